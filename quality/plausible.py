"""Rates that no population has, which mostly come from a wrong unit.

The rates here are round figures per 100,000. They need only be of the right order, as the limits lie far beyond.
"""

from collections.abc import Sequence
from typing import Any

import ibis
import numpy as np
import pandas as pd
from ibis import _

from lexisdb.quality.catalogue import Outcome, found
from lexisdb.quality.places import number, place
from lexisdb.transforms.classes import OPEN, PER, UNKNOWN

# The incidence of all cancers but skin where it is highest, by the first age of each band.
HIGH_BY_AGE = {0: 20, 15: 60, 30: 250, 45: 900, 60: 2500, 75: 3500}
HIGH_AT_ALL_AGES = 500
# A site's incidence at the age and in the population where it is highest.
HIGH_BY_SITE = {
    site: rate
    for rate, sites in {
        2500: "prostate",
        1000: "lung stomach oesophagus liver colorectal",
        500: "breast colon bladder melanoma lip_oral_cavity_pharynx",
        300: "rectum cervix thyroid pancreas mesothelioma uterus corpus_uteri non_hodgkin_lymphoma leukaemia",
        150: "kidney larynx gallbladder ovary myeloma brain_cns",
        50: "testis penis vulva vagina uterus_unspecified anus small_intestine bone hodgkin_lymphoma",
    }.items()
    for site in sites.split()
}
# The rates from age 50 where they are lowest, of the sites that are common everywhere. At all ages they are half.
LOW_BY_SITE = {"all": 100, "all_but_skin": 100, "lung": 3, "colorectal": 3, "colon": 2, "stomach": 2, "prostate": 2}
LOW_BREAST, LOW_FROM_AGE = 10, 50
TOO_HIGH, TOO_LOW = 30, 10
# A population with fractions of people is suspect sooner. A site that is not listed may hold skin cancer.
TOO_HIGH_IN_FRACTIONS, TOO_HIGH_IN_FRACTIONS_UNLISTED = 3, 10
# A man counts as tested in a year of which he lives only a part, so even this rate can pass one a person-year.
MOST_PER_PERSON = 2
ERRORS = 5
_BOUNDS = ["age_from", "age_to"]


def beyond_chance(more: Any, less: Any, errors: float = ERRORS) -> Any:
    """Tell whether one Poisson count or mean exceeds another. The square root of a count has an error of a half."""
    return more**0.5 - less**0.5 > errors / 2


def rate_cells(source: str, cells: ibis.Table, strata: Sequence[str], *, cancer: bool, floor: bool) -> list[Outcome]:
    """Judge the bounded cells of one source and measure. Only `cancer` is held to a site and an age, and only with
    `floor` to the lowest rates."""
    cells = cells.filter(_.age_from != UNKNOWN, _.events >= 0, _.person_years > 0)
    crowded = cells.filter(beyond_chance(_.events, MOST_PER_PERSON * _.person_years))
    worst = crowded.order_by(*strata, "year_from", "age_from").to_pandas()
    places = [f"{_counted(row, strata)}, more events than people" for row in worst.to_dict("records")]
    bands = _in_bands(cells, strata)
    if cancer and not places:
        places = _too_high(bands, strata, _high(bands)) or (_too_low(bands, strata) if floor else [])
    return found("impossible_rates", source, max(len(bands), len(places)), places)


def series(source: str, rows: ibis.Table, strata: Sequence[str], *, counted: bool, floor: bool) -> list[Outcome]:
    """Judge the bounded rows of a series. One without a listed site may be of tests or of deaths from all causes.

    `counted` says that its rates come from cases of cancer and a population whose unit nobody has confirmed.
    """
    rows = rows.filter(_.age_from != UNKNOWN, _.rate > 0)
    crude = PER * _.events.nullif(0) / _.person_years.nullif(0)
    classes = rows.group_by(*strata, *_BOUNDS).agg(
        rate=_.rate.median(), highest=_.rate.max(), events=_.events.sum(), apart=(_.rate / crude).median()
    )
    table = classes.order_by(*strata, *_BOUNDS).to_pandas()
    high, listed = _high(table), table.site.isin(HIGH_BY_SITE)
    unlisted = TOO_HIGH * np.maximum(high, HIGH_AT_ALL_AGES) if counted else MOST_PER_PERSON * PER
    limit = (TOO_HIGH * high).where(listed, unlisted)
    # Without counts, one class may be extreme by chance. A wrong unit shows in most of a stratum's.
    most = (table.rate > limit).groupby([table[name] for name in strata]).transform("mean") >= 0.5
    clear = beyond_chance(table.events, table.events * limit / table.rate).where(table.events.notna(), most)
    low = _low(table) / TOO_LOW if floor else 0 * high
    short = (low > 0) & (table.highest < low).where(low > 0, True).groupby(table.area).transform("all")
    faults = {
        "far above any population's": (table.rate > limit) & clear,
        "far below any population's": short,
        "which its own count and population deny": (np.abs(np.log(table.apart)) > np.log(TOO_HIGH))
        & (table.events >= ERRORS**2),
    }
    why = pd.Series(np.select([each.astype(bool) for each in faults.values()], list(faults), ""), table.index)
    places = [
        f"{place(row, strata)}: {row['rate']:,.6g} per 100,000, {row['why']}"
        for row in table.assign(why=why)[why != ""].to_dict("records")
    ]
    return found("impossible_rates", source, len(table), places)


def _in_bands(cells: ibis.Table, strata: Sequence[str]) -> pd.DataFrame:
    """Add up each stratum's cells over the years, in bands of age. A class is in the band of its last age."""
    band = sum((cells.age_to >= age).cast("int32") for age in HIGH_BY_AGE)
    whole = (cells.age_from == 0) & (cells.age_to == OPEN)
    # The mean of two counts can end in a half.
    fraction = ((2 * _.person_years) - (2 * _.person_years).round()).abs() > 1e-6
    sums = cells.group_by(*strata, band=whole.ifelse(0, band), old=_.age_from >= LOW_FROM_AGE).agg(
        age_from=_.age_from.min(),
        age_to=_.age_to.max(),
        events=_.events.sum(),
        person_years=_.person_years.sum(),
        fractions=fraction.cast("float64").mean(),
    )
    return sums.order_by(*strata, *_BOUNDS).to_pandas()


def _high(table: pd.DataFrame) -> pd.Series:
    """Give the high rate for each row's site and last age."""
    by_age = np.array([*HIGH_BY_AGE.values()])[np.searchsorted([*HIGH_BY_AGE], table.age_to, "right") - 1]
    by_age = np.where(_of_all_ages(table), HIGH_AT_ALL_AGES, by_age)
    return pd.Series(np.fmin(by_age, table.site.map(HIGH_BY_SITE).to_numpy(float)), table.index)


def _low(table: pd.DataFrame) -> pd.Series:
    """Give the low rate for each row's site and ages, which is zero for most."""
    by_site = table.site.map(LOW_BY_SITE).astype(float).fillna(0)
    by_site = by_site.mask((table.site == "breast") & (table.sex == "female"), LOW_BREAST)
    return by_site * np.select([table.age_from >= LOW_FROM_AGE, _of_all_ages(table)], [1, 0.5], 0)


def _of_all_ages(table: pd.DataFrame) -> pd.Series:
    return (table.age_from == 0) & (table.age_to == OPEN)


def _too_high(bands: pd.DataFrame, strata: Sequence[str], high: pd.Series) -> list[str]:
    """Find the bands that are too high; or else the sites that are, with all their strata and ages together."""
    bands = bands.assign(expected=high * bands.person_years / PER)
    wrong = bands[beyond_chance(bands.events, TOO_HIGH * bands.expected)]
    if wrong.empty:
        sooner = np.where(bands.site.isin(HIGH_BY_SITE), TOO_HIGH_IN_FRACTIONS, TOO_HIGH_IN_FRACTIONS_UNLISTED)
        bands["allowed"] = bands.expected * np.where(bands.fractions > 0.5, sooner, TOO_HIGH)
        sites = bands.groupby("site", as_index=False)[["events", "person_years", "expected", "allowed"]].sum()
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


def _counted(row: Any, strata: Sequence[str]) -> str:
    return f"{place(row, strata)}: {number(row['events'])} in {number(row['person_years'])} person-years"
