"""The limits of the checks, on small synthetic tables."""

import ibis
import numpy as np
import pandas as pd
import pytest
from projects import grid

from lexisdb.quality import cells, gx, trends
from lexisdb.quality.catalogue import MAX_PLACES
from lexisdb.quality.gx import Rule, between, unique, validate

RULE = {"code": Rule(between("x", high=0), lambda row: str(row["x"]))}


def failures(outcomes):
    return {outcome.code: outcome.failed for outcome in outcomes if outcome.failed}


def yearly(amounts):
    years = range(2000, 2000 + len(amounts))
    return pd.DataFrame({"area": "a", "year_from": years, "year_to": years, "amount": amounts}).astype(
        {"amount": float}
    )


def test_a_null_is_no_pass():
    assert failures(validate("s", pd.DataFrame({"x": [np.nan, np.nan]}), RULE)) == {"code": 2}
    assert failures(validate("s", pd.DataFrame({"x": [0, np.nan, np.inf]}), RULE)) == {"code": 2}


def test_an_absent_column_is_no_pass():
    with pytest.raises(RuntimeError, match="could not be evaluated"):
        validate("s", pd.DataFrame({"y": [0]}), RULE)


def test_all_rows_at_fault_are_counted_and_the_first_are_named():
    [outcome] = validate("s", pd.DataFrame({"x": range(2500)}), RULE)
    assert (outcome.checked, outcome.failed, len(outcome.places), outcome.places[0]) == (2500, 2499, MAX_PLACES, "1")


@pytest.mark.parametrize(
    ("amounts", "expected"),
    [
        ([1000, 1290, 1290], {}),
        ([1000, 1310, 1310], {"count_jump": 1}),
        ([3, 12, 2], {}),
        ([40, 0, 40], {"count_jump": 2}),
        ([1000, 1000, 810], {}),
        ([1000, 1000, 790], {"last_year_incomplete": 1}),
        ([1000, None, 100], {}),
    ],
)
def test_limits_of_a_jump(amounts, expected):
    assert failures(trends.count_trends("s", yearly(amounts), ["area"])) == expected


def test_chance_alone_does_not_warn_in_a_registry_with_thousands_of_strata():
    totals = grid(area=range(3000), year_from=range(2000, 2020)).astype({"area": str})
    totals = totals.assign(year_to=totals.year_from, amount=np.random.default_rng(1).poisson(60.0, len(totals)))
    assert failures(trends.count_trends("s", totals, ["area"])) == {}


def test_a_lost_delivery_shows_in_the_whole_when_every_stratum_is_small():
    totals = pd.concat(yearly([4, 2, 4]).assign(area=str(area)) for area in range(100))
    assert failures(trends.count_trends("s", totals, ["area"])) == {}
    assert failures(trends.count_trends("s", trends.with_whole(totals, ["area"]), ["area"])) == {"count_jump": 2}


def test_a_rare_site_does_not_fail_the_indicators_by_chance():
    table = pd.DataFrame({"area": "a", "sex": "male", "site": ["lung", "eye"], "cases": [1000.0, 2.0]})
    table = table.assign(microscopically_verified_pct=[90, 50], dco_pct=[2, 50], mortality_incidence_ratio=[0.8, 1.5])
    outcomes = trends.indicators(table)
    assert failures(outcomes) == {}
    assert [outcome.observed for outcome in outcomes] == pytest.approx([90_100 / 1002, 2100 / 1002, 803 / 1002])
    assert len(failures(trends.indicators(table.assign(cases=[1000.0, 200.0])))) == 3


def test_only_the_very_old_may_have_an_event_without_person_years():
    rows = [(60, 60, 0), (85, 999, 0), (100, 999, None), (91, 91, 0), (95, 99, 0), (100, 999, 0)]
    frame = pd.DataFrame(rows, columns=["age_from", "age_to", "person_years"])
    frame = frame.assign(measure="incidence", area="all", year_from=2000, year_to=2000, events=1.0)
    stranded, _ageless = cells.rate_cells("s", ibis.memtable(frame), ["area"])
    assert [place.split(",")[0] for place in stranded.places] == ["age 60", "age 85+", "age 100+"]


def test_batches_give_the_verdict_of_the_whole(monkeypatch):
    rows = pd.DataFrame(
        {"cell": [1, 2, 2, 2, 2, 2, 3, 4, 4, 5], "part": [0, 1, 2, 3, 4, 1, 0, 0, 0, 0], "x": range(10)}
    )
    rules = RULE | {"repeats": Rule(unique(["cell", "part"]), lambda row: str(row["x"]))}
    monkeypatch.setattr(gx, "BATCH_ROWS", 4)
    found = validate("s", ibis.memtable(rows).order_by("x"), rules, together=["cell"])
    assert found == validate("s", rows, rules)
    assert found[1].places == ("1", "5", "7", "8")


def test_the_first_rows_at_fault_are_found_across_unsorted_batches(monkeypatch):
    rows = pd.DataFrame({"x": np.random.default_rng(1).permutation(np.arange(-500, 2500))})
    monkeypatch.setattr(gx, "BATCH_ROWS", 700)
    [outcome] = validate("s", ibis.memtable(rows), RULE, order=["x"])
    assert (outcome.checked, outcome.failed) == (3000, 2499)
    assert outcome.places == tuple(map(str, range(1, MAX_PLACES + 1)))


def test_gaps_of_numbered_units_are_named_by_their_strata():
    units = pd.DataFrame({"sex": ["female", "male"], "site": ["lung", "colon"], "unit": [0, 1]})
    rows = [(unit, year, year, age, age + 4) for unit in (1, 0) for year in (2000, 2001, 2002) for age in (0, 5, 10)]
    numbered = pd.DataFrame(rows, columns=["unit", "year_from", "year_to", "age_from", "age_to"])
    numbered = numbered.query("not (year_from == 2000 and age_from == 5) and not (unit == 1 and year_from == 2001)")
    found = cells.population_gaps("s", ibis.memtable(numbered), ["sex", "site"], units=units)
    assert [outcome.places for outcome in found] == [
        ("female, lung, 2000: no population for age 5-9", "male, colon, 2000: no population for age 5-9"),
        ("male, colon: no population for 2001",),
    ]
    assert found == cells.population_gaps("s", ibis.memtable(numbered.merge(units)), ["sex", "site"])
