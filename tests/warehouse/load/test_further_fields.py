"""A listing's grade, treatment and PSA values, which decide no count. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from listings import load
from projects import read

from lexisdb import sql
from lexisdb.errors import InputError
from lexisdb.warehouse.load import fields
from lexisdb.warehouse.load.psa_values import read_value
from lexisdb.warehouse.load.settings.sources import parse_source

CASE, TEST = ["id", "age", "diagnosis_date"], ["id", "age", "test_date"]


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("4,5", ".", (4.5, False)),
        ("<0.1", ",", (0.05, True)),
        ("≤ 0,02 µg/L", None, (0.01, True)),
        (">1,000", None, (1000, True)),
        (">=150", None, (150, True)),
        ("1,234", None, (1.234, False)),
        ("1,234", ".", (1234, False)),
        ("1.234,5 ng/mL", None, (1234.5, False)),
        ("1e-2", None, (0.01, False)),
        *((text, None, (None, False)) for text in ("-1", "4 nmol/L", "3-4", "positive", "inf", "1e999", "", ".")),
    ],
)
def test_a_psa_value_is_read_or_left_empty(text, decimal, expected):
    assert read_value(text, decimal) == expected


@pytest.mark.parametrize(
    ("kind", "header", "settings", "strata", "expected"),
    [
        ("cases", [*CASE, "Gleason", "Tumour grade", "Therapy"], {}, [], {"grade": 4, "treatment": 5}),
        ("cases", [*CASE, "grade", "rx"], {"columns": {"treatment": "rx"}, "ignore": ["grade"]}, [], {"treatment": 4}),
        ("cases", [*CASE, "Treatment", "Treatment"], {}, [], {}),
        ("cases", [*CASE, "grade"], {"columns": {"stage": "grade"}}, [], {"stage": 3}),
        ("cases", [*CASE, "Tumour grade", "therapy"], {}, ["grade", "therapy"], {"therapy": 4}),
        ("psa_tests", [*TEST, "result", "PSA (ng/mL)"], {}, [], {"value": 4}),
        ("psa_tests", [*TEST, "result"], {}, ["result"], {"result": 3}),
        ("psa_tests", [*TEST, "value"], {"columns": {"code": "value"}}, [], {"code": 3}),
        ("psa_tests", ["area", "age", "year", "value"], {}, [], {"tested": 3}),
    ],
)
def test_a_further_field_takes_only_a_column_that_has_no_other_use(kind, header, settings, strata, expected):
    found = fields.match(
        header, parse_source({"kind": kind, "path": "a", **settings}), ["area", "sex", "site", *strata]
    )
    assert {name: position for name, position in found.columns.items() if position > 2} == expected


def test_a_named_value_is_never_taken_for_a_count_of_men():
    source = parse_source({"kind": "psa_tests", "path": "a", "columns": {"value": "psa"}})
    with pytest.raises(InputError, match="no column for tested, first_tested or test_date"):
        fields.match(["age", "year", "psa"], source, ["area", "sex", "site"])


def test_a_stratum_takes_the_place_of_the_listing_s_column():
    names = sql.tables()["records.cases"].with_strata(["treatment", "stage"]).column_names
    assert sorted(name for name in names if name.startswith(("stage", "grade", "treatment"))) == [
        "grade",
        "stage",
        "treatment",
    ]


@pytest.mark.long
def test_records_that_differ_only_in_grade_and_treatment_count_once_with_what_is_known(project):
    found = load(
        project,
        """
        id,age,diagnosis_date,grade,treatment
        1,60,2000-03-04,,surgery
        1,60,2000-03-04,2.0,
        2,70,2000-05-06,NA,None
        """,
    )
    assert found.counts() == {"all": 2}
    counted = found.cases.query("counted").fillna({"grade": ""})
    assert counted[["line", "grade", "treatment"]].to_numpy().tolist() == [[2, "2", "surgery"], [4, "", "None"]]


def listing_of(values, **more):
    return pd.DataFrame({"id": range(len(values)), "age": 60, "test_date": "2000-03-04", "result": values, **more})


@pytest.mark.long
def test_a_test_counts_whatever_its_value(project):
    tests = listing_of(["4.5", "1,234", "<0.1", "haemolysed", "", "0.9"], code=["90.56.5"] * 5 + ["90.56.6"])
    rows = read(project.write("tests.csv", tests), kind="psa_tests")
    assert rows.value.tolist() == pytest.approx([4.5, 1234, 0.05, np.nan, np.nan, np.nan], nan_ok=True)
    said = " ".join(rows.attrs["said"].split())
    assert all(words in said for words in ("beyond a limit (1)", "no number in ng/mL (1)", "free PSA"))


@pytest.mark.long
def test_stored_numbers_are_taken_as_they_are_unless_they_are_codes(project):
    numbers = read(project.write("a.parquet", listing_of([1.234, 0, -1, np.nan])), kind="psa_tests")
    assert numbers.value.tolist() == pytest.approx([1.234, 0, np.nan, np.nan], nan_ok=True)
    codes = read(project.write("b.csv", listing_of([0, 1, 1])), kind="psa_tests")
    assert (codes.value.isna().all(), "not read as PSA" in " ".join(codes.attrs["said"].split())) == (True, True)
