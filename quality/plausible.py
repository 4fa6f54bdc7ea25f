"""Rates that no population has, which mostly come from a wrong unit.

The rates here are round figures per 100,000. They need only be of the right order, as the limits lie far beyond.
"""

from collections.abc import Callable, Sequence
from typing import Any

import ibis
import numpy as np
import pandas as pd
from ibis import _

from lexisdb.cells import OPEN, UNKNOWN
from lexisdb.quality.catalogue import Outcome, found
from lexisdb.quality.places import number, place
from lexisdb.transforms.classes import PER
from lexisdb.transforms.prepared import prepared


def _by_site(rates: dict[float, str]) -> dict[str, float]:
    return {site: rate for rate, sites in rates.items() for site in sites.split()}


# The incidence of all cancers but skin where it is highest, by the first age of each band.
HIGH_BY_AGE = {0: 20, 15: 60, 30: 250, 45: 900, 60: 2500, 75: 3500}
HIGH_AT_ALL_AGES = 500
# A site's incidence at the age and in the population where it is highest.
HIGH_BY_SITE = _by_site(
    {
        2500: "prostate",
        1000: "lung stomach oesophagus liver colorectal",
        500: "breast colon bladder melanoma lip_oral_cavity_pharynx",
        300: "rectum cervix thyroid pancreas mesothelioma uterus corpus_uteri non_hodgkin_lymphoma leukaemia",
        150: "kidney larynx gallbladder ovary myeloma brain_cns",
        50: "testis penis vulva vagina uterus_unspecified anus small_intestine bone hodgkin_lymphoma",
    }
)
# The same for any other site, by the first of these ranges that holds its codes. Skin and in situ tumours have none.
HIGH_BY_CODES = {
    "C07-C08, C30-C31, C37-C41, C47-C48, C58, C63, C69-C70, C72, C74-C75": 20,
    "C00-C14, C23-C26, C45-C49, C57, C64-C66, C68, C71, C76-C96": 300,
    "C00-C43, C45-C97": 2500,
}
# The rates from age 50 where they are lowest, of the sites that are common everywhere. At all ages they are half.
LOW_BY_SITE = {"all": 100, "all_but_skin": 100, "lung": 3, "colorectal": 3, "colon": 2, "stomach": 2, "prostate": 2}
LOW_BREAST, LOW_FROM_AGE = 10, 50
# The lowest rates belong to small countries. No population of `MANY` people has a rate at all ages under these.
LEAST_IN_MANY = _by_site(
    {
        10: "all all_but_skin",
        1: "breast colorectal",
        0.5: "prostate cervix ovary leukaemia non_hodgkin_lymphoma liver",
        0.3: "lung colon lip_oral_cavity_pharynx",
        0.15: "stomach rectum pancreas brain_cns corpus_uteri uterus kidney",
    }
)
_SEX = {"prostate": "male"} | dict.fromkeys(["breast", "cervix", "ovary", "corpus_uteri", "uterus"], "female")
MANY, MORE_THAN_LIVE = 1e8, 2e10
TOO_HIGH, TOO_LOW = 30, 10
# A site as a whole is held closer, and closer still if its population has fractions of people. One without a high rate
# of its own may hold skin cancer, except in children.
TOO_HIGH_OVERALL, TOO_HIGH_WITH_SKIN = 10, 15
TOO_HIGH_IN_FRACTIONS, TOO_HIGH_IN_FRACTIONS_WITH_SKIN = 3, 10
ADULT = 15
# A man counts as tested in a year of which he lives only a part, so even this rate can pass one a person-year.
MOST_PER_PERSON = 2
ERRORS = 5
_BOUNDS = ["age_from", "age_to"]
# Tells whether a range of codes holds a site.
Holds = Callable[[str, str], bool]


def beyond_chance(more: Any, less: Any, errors: float = ERRORS) -> Any:
    """Say whether one Poisson count or mean exceeds another beyond chance.

    The square root of a count has an error of a half.
    """
    return more**0.5 - less**0.5 > errors / 2


# The roots are taken only where the plain comparison holds.
_IS_CROWDED = (_.events > MOST_PER_PERSON * _.person_years).ifelse(
    beyond_chance(_.events, MOST_PER_PERSON * _.person_years), False
)


def rate_cells(
    source: str, cells: ibis.Table, strata: Sequence[str], holds: Holds, *, cancer: bool, floor: bool
) -> list[Outcome]:
    """Check the bounded cells of one source and measure for impossible rates.

    Only `cancer` is held to a site and an age, and only with `floor` to the lowest rates.
    """
    bands = _in_bands(cells, strata).to_pyarrow().to_pandas().sort_values([*strata, *_BOUNDS], ignore_index=True)
    places = more_than_people(_crowded(cells, strata).to_pandas(), strata) if bands.crowded_.any() else []
    if cancer and not places:
        places = _too_high(bands, strata, holds)
    if cancer and floor and not places:
        places = _too_low(bands, strata) or _too_low_in_many(bands, strata)
    return found("impossible_rates", source, max(len(bands), len(places)), places)


def more_than_people(cells: pd.DataFrame, strata: Sequence[str] = ()) -> list[str]:
    """Describe the cells that have more events than their people can have had."""
    events, time = (cells[name].to_numpy(float) for name in ("events", "person_years"))
    rows = np.flatnonzero((events > MOST_PER_PERSON * time) & (time > 0))
    rows = rows[beyond_chance(events[rows], MOST_PER_PERSON * time[rows])]
    crowded = cells.iloc[rows].to_dict("records") if len(rows) else []
    return [f"{_counted(row, strata)}, more events than people" for row in crowded]


def frame_cells(cells: pd.DataFrame, strata: Sequence[str], holds: Holds, *, cancer: bool) -> list[str]:
    """Judge a data frame's bounded cells. Only the `cancer` of a site that has a high rate is held to that."""
    if (places := more_than_people(cells, strata)) or not cancer:
        return places
    sites = pd.Categorical(cells["site"].array)
    if all(np.isnan(_peak_of(site, holds)) for site in sites.categories.tolist()):
        return []
    peak = _peak(cells, holds)
    events, time = (cells[name].to_numpy(float) for name in ("events", "person_years"))
    judged = peak.notna().to_numpy() & (cells.age_from.to_numpy() != UNKNOWN) & (events >= 0) & (time > 0)
    # Most frames are far below the limits, and that is quicker to see in arrays.
    events, expected = (np.where(judged, each, 0) for each in (events, _high(cells, peak).to_numpy() * time / PER))
    part = 2 * sites.codes.astype(int) + (cells.age_to.to_numpy() < ADULT)
    above = np.bincount(part, events) > TOO_HIGH_OVERALL * np.bincount(part, expected)
    if not (above.any() or beyond_chance(events, TOO_HIGH * expected).any()):
        return []
    return _too_high(cells[judged].assign(fractions=0), strata, holds)


def series(
    source: str, rows: ibis.Table, strata: Sequence[str], holds: Holds, *, counted: bool, floor: bool
) -> list[Outcome]:
    """Judge the bounded rows of a series. One without a listed site may be of tests or of deaths from all causes.

    `counted` says that its rates come from cases of cancer and a population whose unit nobody has confirmed.
    """
    rows = rows.filter(_.age_from != UNKNOWN, _.rate > 0)
    crude = PER * _.events.nullif(0) / _.person_years.nullif(0)
    # A rate's count, or the count that its error implies, tells how many people it is of.
    events = _.events.fill_null((_.rate / _.se.nullif(0)) ** 2)
    people = _.person_years.fill_null(PER * events / _.rate) / (_.year_to - _.year_from + 1)
    classes = rows.group_by(*strata, *_BOUNDS).agg(
        rate=_.rate.median(),
        highest=_.rate.max(),
        events=_.events.sum(),
        apart=(_.rate / crude).median(),
        people=people.median(),
    )
    table = classes.order_by(*strata, *_BOUNDS).to_pandas()
    peak = _peak(table, holds)
    high, listed = _high(table, peak), peak.notna()
    unlisted = TOO_HIGH * np.maximum(high, HIGH_AT_ALL_AGES) if counted else MOST_PER_PERSON * PER
    limit = (TOO_HIGH * high).where(listed, unlisted)
    # Without counts, one class may be extreme by chance. A wrong unit shows in most of a stratum's.
    most = (table.rate > limit).groupby([table[name] for name in strata]).transform("mean") >= 0.5
    clear = beyond_chance(table.events, table.events * limit / table.rate).where(table.events.notna(), most)
    low = _low(table) / TOO_LOW if floor else 0 * high
    short = (low > 0) & (table.highest < low).where(low > 0, True).groupby(table.area).transform("all")
    few = floor & _of_all_ages(table) & (table.people > MANY) & (table.highest < _least_in_many(table))
    few |= table.events.notna() & (table.people > MORE_THAN_LIVE)
    faults = {
        "far above any population's": (table.rate > limit) & clear,
        "far below any population's": short,
        "too low for as many people as its count or error implies": few,
        "which its own count and population deny": (np.abs(np.log(table.apart)) > np.log(TOO_HIGH))
        & (table.events >= ERRORS**2),
    }
    why = pd.Series(np.select([each.astype(bool) for each in faults.values()], list(faults), ""), table.index)
    places = [
        f"{place(row, strata)}: {row['rate']:,.6g} per 100,000, {row['why']}"
        for row in table.assign(why=why)[why != ""].to_dict("records")
    ]
    return found("impossible_rates", source, len(table), places)


def _judged(cells: ibis.Table) -> ibis.Table:
    return cells.filter(_.age_from != UNKNOWN, _.events >= 0, _.person_years > 0)


def _crowded(cells: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    return _judged(cells).filter(_IS_CROWDED).order_by(*strata, "year_from", "age_from")


@prepared
def _in_bands(cells: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Add up each stratum's cells over the years, in bands of age. A class is in the band of its last age."""
    cells = _judged(cells)
    band = sum((cells.age_to >= age).cast("int32") for age in HIGH_BY_AGE)
    whole = (cells.age_from == 0) & (cells.age_to == OPEN)
    # The mean of two counts can end in a half.
    fraction = ((2 * _.person_years) - (2 * _.person_years).round()).abs() > 1e-6
    return cells.group_by(*strata, band=whole.ifelse(0, band), old=_.age_from >= LOW_FROM_AGE).agg(
        age_from=_.age_from.min(),
        age_to=_.age_to.max(),
        events=_.events.sum(),
        person_years=_.person_years.sum(),
        first=_.year_from.min(),
        last=_.year_to.max(),
        fractions=fraction.cast("float64").mean(),
        crowded_=_IS_CROWDED.any(),
    )


def _peak(table: pd.DataFrame, holds: Holds) -> pd.Series:
    sites = pd.Categorical(table.site)
    return pd.Series(np.array([_peak_of(site, holds) for site in sites.categories], float)[sites.codes], table.index)


def _peak_of(site: str, holds: Holds) -> float:
    """Give a site's high rate at any age. It has none if it may hold skin cancer."""
    return HIGH_BY_SITE.get(site) or next((n for codes, n in HIGH_BY_CODES.items() if holds(codes, site)), np.nan)


def _high(table: pd.DataFrame, peak: pd.Series) -> pd.Series:
    """Give the high rate for each row's site and last age."""
    by_age = np.array([*HIGH_BY_AGE.values()])[np.searchsorted([*HIGH_BY_AGE], table.age_to, "right") - 1]
    by_age = np.where(_of_all_ages(table), HIGH_AT_ALL_AGES, by_age)
    return pd.Series(np.fmin(by_age, peak.to_numpy()), table.index)


def _low(table: pd.DataFrame) -> pd.Series:
    """Give the low rate for each row's site and ages, which is zero for most."""
    by_site = table.site.map(LOW_BY_SITE).astype(float).fillna(0)
    by_site = by_site.mask((table.site == "breast") & (table.sex == "female"), LOW_BREAST)
    return by_site * np.select([table.age_from >= LOW_FROM_AGE, _of_all_ages(table)], [1, 0.5], 0)


def _least_in_many(table: pd.DataFrame) -> pd.Series:
    """Give the least rate of each row's site in a large population, which is zero for a sex that rarely has it."""
    sex = table.site.map(_SEX)
    return table.site.map(LEAST_IN_MANY).astype(float).where(sex.isna() | (sex == table.sex)).fillna(0)


def _of_all_ages(table: pd.DataFrame) -> pd.Series:
    return (table.age_from == 0) & (table.age_to == OPEN)


def _too_high(bands: pd.DataFrame, strata: Sequence[str], holds: Holds) -> list[str]:
    """Find the bands that are too high; or else the sites that are, in all their children or adults together."""
    peak = _peak(bands, holds)
    bands = bands.assign(expected=_high(bands, peak) * bands.person_years / PER, child=bands.age_to < ADULT)
    wrong = bands[beyond_chance(bands.events, TOO_HIGH * bands.expected)]
    if wrong.empty:
        skin = peak.isna() & ~bands.child
        whole = np.where(skin, TOO_HIGH_WITH_SKIN, TOO_HIGH_OVERALL)
        sooner = np.where(skin, TOO_HIGH_IN_FRACTIONS_WITH_SKIN, TOO_HIGH_IN_FRACTIONS)
        bands["allowed"] = bands.expected * np.where(bands.fractions > 0.5, sooner, whole)
        sums = dict.fromkeys(["events", "person_years", "expected", "allowed"], "sum")
        sites = bands.groupby(["site", "child"], as_index=False).agg({**sums, "age_from": "min", "age_to": "max"})
        wrong = sites[beyond_chance(sites.events, sites.allowed)]
    return [
        f"{_counted(row, strata)}, {row['events'] / row['expected']:,.0f} times a high rate for that site and age"
        for row in wrong.to_dict("records")
    ]


def _too_low(bands: pd.DataFrame, strata: Sequence[str]) -> list[str]:
    """Find the areas that have fewer events in all than one of their strata alone should have."""
    each = bands.assign(least=_low(bands) * bands.person_years / PER).groupby(list(strata))[["events", "least"]].sum()
    areas = each.groupby("area").agg(events=("events", "sum"), least=("least", "max")).reset_index()
    wrong = areas[beyond_chance(areas.least / TOO_LOW, areas.events)]
    return [
        f"{place(row, ['area'])}: {number(row['events'])} events, where the lowest rates give {row['least']:,.0f}"
        for row in wrong.to_dict("records")
    ]


def _too_low_in_many(bands: pd.DataFrame, strata: Sequence[str]) -> list[str]:
    """Find the sexes and sites of all ages that have too few events for so large a population."""
    # A stratum has at most this many bands, and they hold most populations well under the limit.
    if (2 * len(HIGH_BY_AGE) + 2) * (bands.person_years / (bands["last"] - bands["first"] + 1)).max() <= MANY:
        return []
    sums = {name: (name, "sum") for name in ("events", "person_years")}
    ends = {"age_from": "min", "age_to": "max", "first": "min", "last": "max"}
    each = bands.groupby(list(strata), as_index=False).agg(**sums, **{n: (n, end) for n, end in ends.items()})
    # The levels of any further stratum may share one population.
    keys = ["area", "sex", "site"]
    each = each.groupby(keys, as_index=False).agg({"events": "sum", "person_years": "max", **ends})
    many = _of_all_ages(each) & (each.person_years > MANY * (each["last"] - each["first"] + 1))
    wrong = each[many & beyond_chance(_least_in_many(each) * each.person_years / PER, each.events)]
    return [f"{_counted(row, keys)}, too few for so many people" for row in wrong.to_dict("records")]


def _counted(row: Any, strata: Sequence[str]) -> str:
    return f"{place(row, strata)}: {number(row['events'])} in {number(row['person_years'])} person-years"
