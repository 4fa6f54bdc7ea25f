"""A synthetic registry of prostate cancer, written as the ordinary files that a registry would hold."""

from numbers import Integral
from pathlib import Path

import numpy as np
import pyarrow as pa

from lexisdb.analytics.fhcrc import Simulation
from lexisdb.errors import SettingsError

from . import demography, files, truth
from .dates import to_dates
from .events import Events, cell_table, within
from .lives import FIRST_YEAR, LAST_YEAR, simulate_men

# Men are tested before and after these years too, unseen, as with a real archive.
_ARCHIVE = range(1998, 2013)
_FORECAST_YEARS = 20
_TOTAL_PSA_CODE = "90.56.5"
_TREATMENTS = ("conservative", "surgery", "radiation")


def write_registry(
    folder: Path, *, births_per_year: int = 8300, seed: int = 1, years: tuple[int, int] = (FIRST_YEAR, LAST_YEAR)
) -> None:
    """Write the registry's input files to `folder/data`, and the truth about its men to `folder/truth`.

    `years` are the first and last that the registry observes; follow-up ends with the last. They do not change the
    men. Fewer births scale the counts and leave the rates. Files of the same names are replaced.
    """
    if not isinstance(births_per_year, Integral) or births_per_year < 1:
        raise SettingsError(f"births_per_year must be a whole number, 1 or more, not {births_per_year!r}.")
    if not FIRST_YEAR <= years[0] <= years[1] <= LAST_YEAR:
        raise SettingsError(f"years must be a first and a last year within {FIRST_YEAR}-{LAST_YEAR}, not {years}.")
    observed = range(years[0], years[1] + 1)
    new_years = range(observed.start, observed.stop + 1)
    archive = range(max(_ARCHIVE.start, observed.start), min(_ARCHIVE.stop, observed.stop))

    men = simulate_men(births_per_year, seed)
    assert men.records is not None
    cases = Events.at(men, men.diagnosis_age, observed)
    deaths = Events.at(men, np.where(men.dies_of_cancer, men.cancer_death_age, np.inf), observed)
    tests = Events.of(men, men.records.man, men.records.age, archive)

    def write(subfolder: str, name: str, table: pa.Table, **labels: str) -> None:
        table = files.labelled(table, area="synthetic", sex="male", **labels)
        files.write(table, folder / subfolder / f"synthetic_{name}")

    write("data", "population.csv", cell_table(new_years, population=demography.population(men, new_years)))
    ahead = range(observed.stop, observed.stop + _FORECAST_YEARS + 1)
    write("data", "projected_population.csv", cell_table(ahead, population=demography.projected_population(men, ahead)))
    write("data", "life_table.csv", cell_table(observed, hazard=demography.death_hazard(men, observed).round(9)))
    write("data", "deaths.csv", cell_table(observed, deaths=deaths.count(observed)), site="prostate")
    write("data", "cases.csv", _case_listing(men, cases, observed), site="prostate")
    write("data", "psa_tests.parquet", _test_listing(men, tests, archive))

    counts = truth.counts_table(men, observed, cases=cases, deaths=deaths, tests=tests, archive=archive)
    write("truth", "counts.csv", counts)
    write("truth", "men.parquet", truth.men_table(men))
    write("truth", "all_tests.parquet", truth.tests_table(men))
    write("truth", "testing_intensities.csv", truth.intensities_table())


def _case_listing(men: Simulation, cases: Events, observed: range) -> pa.Table:
    """Build the listing of cases.

    Nobody is lost: a case leaves at his death, or alive on 31 December of the last year.
    """
    death = (men.birth + men.death_age)[cases.man]
    dead = death < observed.stop
    return pa.table(
        {
            "id": cases.man,
            "birth_date": cases.birth_date,
            "diagnosis_date": cases.date,
            "exit_date": np.minimum(to_dates(death), np.datetime64(f"{observed[-1]}-12-31")),
            "status": dead.astype(np.int8),
            "cause": pa.array(np.where(men.dies_of_cancer[cases.man], "cancer", "other"), mask=~dead),
            "stage": np.where(men.distant[cases.man], "distant", "local"),
            "grade": np.where(men.high_grade[cases.man], "high", "low"),
            "treatment": np.array(_TREATMENTS)[men.treatment[cases.man]],
        }
    )


def _test_listing(men: Simulation, tests: Events, archive: range) -> pa.Table:
    """Build the listing of tests. Values have two decimals, as a laboratory reports them, and none is zero."""
    assert men.records is not None
    value = men.records.psa[within(men.birth[men.records.man] + men.records.age, archive)].round(2).clip(0.01)
    code = files.constant(_TOTAL_PSA_CODE, len(tests.man))
    return pa.table(
        {"id": tests.man, "birth_date": tests.birth_date, "test_date": tests.date, "code": code, "value": value}
    )
