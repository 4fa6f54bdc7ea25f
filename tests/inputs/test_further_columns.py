"""Requests for stage, grade, treatment and PSA values, in a project and in Python. All data are synthetic."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from projects import grid

import lexisdb
from lexisdb.cells import BOUNDS
from lexisdb.inputs.base import NoDataError
from lexisdb.inputs.frames import FrameInputs
from lexisdb.inputs.options import Options, PatientOptions
from lexisdb.inputs.reads import Reads
from lexisdb.inputs.warehouse import WarehouseInputs
from lexisdb.progress import silent
from lexisdb.settings.file import read_settings
from lexisdb.warehouse.load.aggregate.rates import build_rates
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.project import apply_rules, build_cells
from lexisdb.warehouse.load.read_source import load_source
from lexisdb.warehouse.store import Store

COLUMNS = ["stage", "grade", "treatment"]
CLASSES = {"0-59": 0, "60-69": 60, "70+": 70}
PEOPLE = grid(area=["north", "south"], sex=["male"], year=[2000, 2001, 2002], age=list(CLASSES)).assign(
    person_years=5e4
)
CHOICES = {
    "apart": {},
    "pooled": {"by": []},
    "by stage": {"by": ["area", "stage"]},
    "chosen": {"where": {"area": ["north"]}, "years": (2001, 2002)},
    "one stage": {"where": {"stage": ["local"]}, "by": []},
}
# Stage is a stratum here, and grade and treatment are only columns of the listing.
SETTINGS = """
strata = ["stage"]
source = [
    { kind = "population", path = "people.csv" },
    { kind = "cases", path = "cases.csv" },
    { kind = "psa_tests", path = "tests.csv", washout = 0 },
]
analysis = [{ name = "rates", method = "rates", input = "incidence" }]
"""


def listing(size=400):
    rng = np.random.default_rng(5)
    diagnosed = pd.Timestamp("2000-01-01") + pd.to_timedelta(rng.integers(0, 1096, size), "D")
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "area": rng.choice(["north", "south"], size),
            "sex": "male",
            "site": "prostate",
            "birth_date": (diagnosed - pd.to_timedelta(rng.integers(18_000, 33_000, size), "D")).where(
                np.arange(size) >= 3
            ),
            "diagnosis_date": diagnosed,
            "age": np.where(np.arange(size) < 3, "unknown", None),
            "exit_date": diagnosed + pd.to_timedelta(rng.integers(1, 2000, size), "D"),
            "status": rng.choice(["alive", "dead"], size),
            "stage": rng.choice(["local", "distant", None], size),
            "grade": rng.choice(["low", "high", None], size),
            "treatment": rng.choice(["surgery", "none"], size),
        }
    )


CASES = listing()
TESTS = pd.DataFrame(
    {
        "id": [10, 10, 10, 9000, 9000, 9001],
        "area": "north",
        "birth_date": [CASES.birth_date[10]] * 3 + [pd.Timestamp("1940-07-02")] * 3,
        "test_date": pd.to_datetime(["2001-01-01", "2000-01-01", "2002-07-02"] * 2),
        "PSA (ng/mL)": ["4,5", "<0,1", ">1000", "haemolysed", "1.234", ""],
    }
)


def answers(inputs, options):
    pooled = inputs.pooling(options, COLUMNS)
    return inputs.cases_by(options, COLUMNS).frame, inputs.cells(pooled).frame


@pytest.fixture(scope="module")
def stored(new_project):
    """The inputs of a project's one analysis, loaded as a refresh would load them but without its checks."""
    project = new_project("further")
    project.write("people.csv", PEOPLE)
    # The last record repeats another, so it does not count.
    project.write("cases.csv", pd.concat([CASES, CASES.tail(1)]))
    project.write("tests.csv", TESTS)

    settings = read_settings(project.configure(SETTINGS).root / "lexisdb.toml")
    with closing(Store(settings.general.strata)) as store:
        context = Context(project.root, settings, store, silent)
        sources = [load_source(context, source) for source in settings.sources]
        for source in sources:
            apply_rules(context, source, sources)
            build_cells(context, [source], sources)
        build_rates(context, sources[:2])
        yield WarehouseInputs(Reads(context), sources, {"rates": settings.analyses[0]}, "rates", run=None)


def counted():
    """Count the listing's cases directly, as a grouped table with every combination."""
    born, day = CASES.birth_date.dt, CASES.diagnosis_date.dt
    age = day.year - born.year - (100 * day.month + day.day < 100 * born.month + born.day)
    classes = pd.cut(age, [*CLASSES.values(), 200], right=False, labels=list(CLASSES)).astype(object)
    keys = ["area", "sex", "site", "year", "age", *COLUMNS]
    cases = CASES.assign(year=day.year, age=classes)[keys].fillna("unknown").astype("category")
    table = cases.groupby(keys, observed=False).size().rename("cases").reset_index().astype({"year": int})
    return table.astype({"age": str}).merge(PEOPLE, how="left")


def tidy(frame, keys):
    sums = frame.groupby(keys).events.sum()
    return sums[sums > 0].to_dict()


@pytest.mark.parametrize(
    "choice",
    ["pooled", "chosen", *(pytest.param(name, marks=pytest.mark.slow) for name in ("apart", "by stage", "one stage"))],
)
def test_divided_cases_add_up_to_the_cells_and_agree_with_a_direct_count(stored, choice):
    options, keys = Options(**CHOICES[choice]), ["area", "sex", "site", *BOUNDS]
    direct = answers(FrameInputs(counted(), options, {"strata": COLUMNS}), options)
    listed = answers(stored, options)
    for divided, cells in (listed, direct):
        assert tidy(divided, keys) == tidy(cells, keys)
        assert len(divided.drop_duplicates(keys)) == len(cells)
        assert not divided.duplicated([*keys, *COLUMNS]).any()
    assert tidy(listed[0], [*keys, *COLUMNS]) == tidy(direct[0], [*keys, *COLUMNS])


def test_every_counted_tumour_is_in_the_divided_cases_once(stored):
    divided = stored.cases_by(Options(by=[]), COLUMNS).frame
    assert tidy(divided, COLUMNS) == CASES[COLUMNS].fillna("unknown").value_counts().to_dict()
    assert divided.events[divided.age_from < 0].sum() == 3


def test_patients_have_their_own_stage_grade_and_treatment(stored):
    options = PatientOptions(by=[])
    own = CASES[COLUMNS].fillna("unknown").assign(days=(CASES.exit_date - CASES.diagnosis_date).dt.days)
    data = CASES.drop(columns="age").rename(columns={"grade": "Tumour grade", "treatment": "rx"})
    frames = [
        FrameInputs(data, options, {"columns": {"treatment": "rx"}, "strata": strata}).patients(options, COLUMNS).frame
        for strata in ([], ["stage"])
    ]
    for frame in (stored.patients(options, COLUMNS).frame, *frames):
        assert sorted(frame[own.columns].to_numpy().tolist()) == sorted(own.to_numpy().tolist())


def test_what_one_analysis_does_to_its_cells_does_not_reach_the_next(stored):
    first = stored.counts("input", "incidence").cells
    events = first.events.tolist()
    first.loc[:, "events"] = -1.0
    assert stored.counts("input", "incidence").cells.events.tolist() == pytest.approx(events, nan_ok=True)


def test_a_column_that_the_data_lack_is_absent():
    table = (
        counted().groupby(["area", "year", "age", "stage"], as_index=False).agg({"cases": "sum", "person_years": "max"})
    )
    table.loc[0, "cases"] = np.nan
    divided = FrameInputs(table, Options(), {"strata": ["stage"]}).cases_by(Options(), COLUMNS).frame
    assert list(divided) == ["area", "sex", "site", *BOUNDS, "stage", "events"]
    # A cell that lacks the count of one stage has none for any.
    assert divided.events.isna().sum() == 3
    data = CASES.drop(columns=["age", "grade"]).assign(treatment=None)
    patients = FrameInputs(data, PatientOptions(), {}).patients(PatientOptions(), COLUMNS).frame
    assert set(COLUMNS) & set(patients) == {"stage"}


def values_of(tests):
    return FrameInputs(PEOPLE, Options(), {}, population=tests).psa_values("population").frame


def test_psa_values_come_with_exact_ages_and_the_age_at_diagnosis(stored):
    found = stored.psa_values("population").frame
    assert (found.man.tolist(), found.value.tolist()) == ([0, 0, 0, 1], [0.05, 4.5, 1000, 1234])
    assert found.year.tolist() == pytest.approx([2000, 2001, 2002.5, 2000], abs=0.002)
    assert found.age.iloc[-1] == pytest.approx(59.5, abs=0.002)
    diagnosed = (CASES.diagnosis_date[10] - CASES.birth_date[10]).days / 365.25
    assert found.diagnosis_age.tolist() == pytest.approx([diagnosed] * 3 + [np.nan], nan_ok=True)
    numbers = ["man", "age", "year", "value", "diagnosis_age"]
    for given in (TESTS.merge(CASES[["id", "diagnosis_date"]], how="left"), found):
        pd.testing.assert_frame_equal(values_of(given)[numbers], found[numbers])


def test_tests_without_values_are_no_data():
    with pytest.raises(NoDataError, match="no PSA test has a value"):
        values_of(TESTS.assign(value=np.nan))
    with pytest.raises(NoDataError, match="a data frame of PSA tests"):
        values_of(None)
    with pytest.raises(lexisdb.InputError, match="no column for value"):
        values_of(TESTS.iloc[:, :-1])
