"""A registry's quality indicators (Bray and Parkin 2009)."""

import ibis
from ibis import _

from lexisdb.cells import YEARS
from lexisdb.transforms.classes import total

_KEYS = ["area", "sex", "site", *YEARS]


def indicators(cases: ibis.Table, deaths: ibis.Table, coverage: ibis.Table, records: ibis.Table) -> ibis.Table:
    """Compute the quality indicators by stratum and period.

    They include the shares verified, from a death certificate only and of unknown primary site.

    The ratio of deaths to cases is given only where the deaths cover the same period and ages as the cases. `records`
    are the tumours that count.
    """
    yearly = cases.group_by(_KEYS).agg(cases=total(cases.cases))
    whole = coverage.filter(_.measure == "incidence").select("area", *YEARS).distinct()
    yearly = yearly.semi_join(whole, ["area", yearly.year_from >= whole.year_from, yearly.year_from <= whole.year_to])

    deaths = deaths.filter(_.cause == "cancer")
    spans = [
        coverage.filter(_.measure == measure).select(*_KEYS, "age_from", age_to=_.age_to.fill_null(-1)).distinct()
        for measure in ("incidence", "mortality")
    ]
    same = ["area", "sex", "site", "age_from", "age_to"]
    both = spans[0].join(spans[1], same).select(
        "area", "sex", "site",
        first=ibis.greatest(spans[0].year_from, spans[1].year_from),
        last=ibis.least(spans[0].year_to, spans[1].year_to),
    )  # fmt: skip
    periods = yearly.semi_join(both, [*_KEYS[:3], yearly.year_from >= both.first, yearly.year_to <= both.last])
    deaths = deaths.group_by(*_KEYS[:3], first=_.year_from, last=_.year_to).agg(deaths=total(deaths.deaths))
    met = periods.left_join(deaths, [*_KEYS[:3], deaths.first <= periods.year_to, deaths.last >= periods.year_from])
    inside = (met.first >= met.year_from) & (met.last <= met.year_to)
    met = met.mutate(deaths=ibis.cases((met.first.isnull(), 0.0), (inside, met.deaths)))
    died = met.group_by(_KEYS).agg(deaths=total(met.deaths))

    year, basis, coded = _.diagnosis_date.year(), _.diagnosis_basis, _.icd10.notnull().any()
    shares = records.group_by(*_KEYS[:3], year_from=year, year_to=year).agg(
        microscopically_verified_pct=100 * _.verified.sum() / basis.count().nullif(0),
        dco_pct=100 * (basis == "death_certificate_only").sum() / basis.count().nullif(0),
        unknown_primary_pct=coded.ifelse(100 * _.icd10.startswith("C80").sum() / _.count(), ibis.null("float64")),
    )
    table = yearly.left_join(died, _KEYS).left_join(shares, _KEYS, rname="{name}_shares")
    return table.select(
        *_KEYS,
        *("cases", "deaths", "microscopically_verified_pct", "dco_pct", "unknown_primary_pct"),
        mortality_incidence_ratio=_.deaths / _.cases.nullif(0),
    )
