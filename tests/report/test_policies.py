"""The models of natural history side by side. The figures are invented."""

import pandas as pd
from hiding import analysis_of

from lexisdb import sql
from lexisdb.presentation.results import Results
from lexisdb.report.overviews import overviews

STRATUM = {"area": "north", "sex": "male", "site": "prostate"}


def model(method, overdiagnoses, averted, year_to=2040):
    outcomes = {
        "overdiagnoses": overdiagnoses,
        "deaths_averted": averted,
        "overdiagnoses_per_death_averted": overdiagnoses / averted,
    }
    span = {"method": method, "age_from": 50, "age_to": 84, "year": 2021, "year_to": year_to, "uncertainty": "chance"}
    rows = [
        STRATUM | span | {"policy": policy, "outcome": outcome, "estimate": value * share}
        for policy, share in (("continues", 1), ("stops", 0), ("an own scenario", 9))
        for outcome, value in outcomes.items()
    ]
    tables = {
        short: pd.DataFrame(columns=sql.tables()[table].column_names)
        for short, table in sql.method_tables(method).items()
    }
    tables["overdiagnosis"] = tables["overdiagnosis"].astype({"overall": bool})
    tables["testing_policies"] = pd.DataFrame(rows).eval("ci_lower = estimate / 2\nci_upper = estimate * 2")
    tables["fits"] = pd.DataFrame([STRATUM | {"status": "ok", "message": None}])
    analysis = analysis_of(method, Results.of_frames(method, tables, list(STRATUM), {}), "")
    analysis.name = method
    return analysis


def test_two_models_give_a_range_for_each_outcome():
    [overview] = overviews([model("umich", 7000, 200), model("fhcrc", 6000, 300)])
    assert overview.findings == [
        "Testing continues, ages 50–84 in 2021–2040: overdiagnoses 6,000 to 7,000; deaths averted 200 to 300; "
        "overdiagnoses per death averted 20 to 35."
    ]
    assert overview.table_block().cells[:2] == [
        ["Overdiagnoses", "Testing continues", "Umich", "7,000", "3,500 to 14,000"],
        ["Overdiagnoses", "Testing continues", "FHCRC", "6,000", "3,000 to 12,000"],
    ]
    figure = overview.figure_block()
    assert len(figure.images) == 3 and [label for label, _sample in figure.key] == ["Umich", "FHCRC"]


def test_sums_over_different_years_are_never_set_side_by_side():
    assert overviews([model("umich", 7000, 200), model("fhcrc", 6000, 300, year_to=2030)]) == []
    assert overviews([model("umich", 7000, 200)]) == []
