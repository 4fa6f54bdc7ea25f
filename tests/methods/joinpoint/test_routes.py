"""A refresh, the Python functions and the SQL functions give the same rates and trends, on synthetic data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from projects import grid
from pytest import approx

import lexisdb

SOURCES = """
[[source]]
kind = "cases"
path = "cases.csv"
open_last_age = true
synthetic = true
"""
RATES = {"standard": "world", "interval": "tiwari", "alpha": 0.1, "cumulative_ages": [0, 74]}
ANALYSES = {
    "direct": ("rates", "incidence", RATES | {"compare": {"area": "north"}}),
    "pooled": ("rates", "incidence", {"standard": "own.csv", "period_width": 5, "compare": {"area": "all"}}),
    "given": ("rates", "incidence", {"reference_rates": "reference.csv", "ages": [40, 84], "by": []}),
    "crude": ("rates", "incidence", {"standard": "none", "ages": [0, 9]}),
    "jump": ("joinpoint", "direct", {"jump_after": 2007, "autocorrelation": 0.2, "average_last": 5}),
    "ratio": ("joinpoint", "direct", {"jump_after": 2007, "comparability_ratio": 1.2, "comparability_ratio_se": 0.01}),
    "pairs": ("joinpoint", "direct", {"compare": {"area": "north"}, "pairwise": True, "years": [2004, 2014]}),
    "omitted": ("joinpoint", "direct", {"omit_years": [2010], "max_joinpoints": "nci"}),
    "rare": ("joinpoint", "crude", {"errors": "poisson_likelihood"}),
}
CELLS = "list(age_from), list(age_to), list(events), list(person_years)"


def written(value, pair="{} = {}"):
    """A setting as TOML, or with `pair` as SQL."""
    if isinstance(value, dict):
        return "{" + ", ".join(pair.format(repr(key), written(each, pair)) for key, each in value.items()) + "}"
    return str(value).lower() if isinstance(value, bool) else repr(value)


def arguments(settings):
    return "".join(f', "{key}" := {written(value, "{}: {}")}' for key, value in settings.items() if key != "compare")


def assert_same(one, other):
    one, other = (rows.sort_values("hypothesis") if "hypothesis" in rows else rows for rows in (one, other))
    numbers = [name for name in other.select_dtypes("number") if name in one and not name.startswith("reference_y")]
    assert len(one) == len(other) and (numbers or one.empty)
    assert_allclose(*(rows[numbers].astype(float) for rows in (one, other)), rtol=1e-9)


@pytest.fixture(scope="module")
def cases():
    rows = grid(area=["north", "south"], year=range(2000, 2015), age=range(0, 90, 5))
    rows["person_years"] = 4e4 - 300 * rows.age
    risk = np.exp(-12 + 0.085 * rows.age + 0.02 * (rows.year - 2000) + 0.2 * (rows.year > 2007))
    return rows.assign(cases=np.random.default_rng(1).poisson(rows.person_years * risk * (2 + (rows.area == "south"))))


@pytest.fixture(scope="module")
def built(new_project, cases):
    project = new_project("routes")
    rows = cases.astype({"cases": str, "age": str, "person_years": object})
    rows.loc[(rows.area == "south") & (rows.year == 2003) & (rows.age == "30"), "cases"] = "suppressed"
    rows.loc[len(rows)] = {"area": "north", "year": 2001, "age": "unknown", "cases": "7"}
    project.write("cases.csv", rows)
    project.write("own.csv", "age,weight\n0-39,50\n40-64,30\n65+,20\n")
    project.write("reference.csv", "age,rate\n0-39,5\n40-64,100.5\n65+,900\n")
    blocks = [
        f'[[analysis]]\nname = "{name}"\nmethod = "{method}"\ninput = "{source}"\n'
        + "".join(f"{key} = {written(value)}\n" for key, value in settings.items())
        for name, (method, source, settings) in ANALYSES.items()
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(SOURCES + "\n".join(blocks))
    return project


@pytest.fixture(scope="module")
def sql(built):
    connection = lexisdb.connect(built.root)
    yield lambda query: connection.raw_sql(query).df()
    connection.disconnect()


@pytest.mark.parametrize("name", ANALYSES)
def test_the_python_functions_agree_with_the_refresh(built, sql, name, monkeypatch):
    method, source, settings = ANALYSES[name]
    monkeypatch.chdir(built.root)
    data = sql("FROM agg.rates" if method == "rates" else f"FROM results.rates WHERE analysis = '{source}'")
    result = getattr(lexisdb, method)(data, **settings)
    for short, table in lexisdb.methods.get(method).tables.items():
        assert_same(sql(f"FROM {table} WHERE analysis = '{name}'"), result[short])


def test_suppressed_cells_and_unknown_ages(sql, cases):
    rows = sql("FROM results.rates WHERE analysis = 'direct'").set_index(["area", "year"])
    assert rows.index[rows.rate.isna()].tolist() == [("south", 2003)]
    assert rows.count_status["south", 2003] == "incomplete"
    assert rows.events["north", 2001] == cases.query("area == 'north' and year == 2001").cases.sum() + 7
    fits = sql("FROM results.fits").set_index(["analysis", "area"])
    assert "Years without a rate are left out: 2003" in fits.message["jump", "south"]
    assert "failed" not in set(fits.status)


def test_the_sql_function_rates_agrees_with_the_refresh(sql):
    pairs = """(SELECT own.*, other.events AS theirs, other.person_years AS their_time FROM agg.rates own
        JOIN agg.rates other USING (year_from, age_from) WHERE own.area = 'south' AND other.area = 'north')"""
    theirs = "reference_events := list(theirs), reference_person_years := list(their_time)"
    sql(f"""CREATE TEMP TABLE found AS SELECT rates({CELLS}, {theirs}{arguments(RATES)}) AS fit
        FROM {pairs} WHERE year_from < 2005 GROUP BY year_from ORDER BY year_from""")
    for short, table in lexisdb.methods.get("rates").tables.items():
        stored = sql(f"FROM {table} WHERE analysis = 'direct' AND area = 'south' AND year < 2005")
        assert_same(
            sql(f"SELECT unnest(fit.{short}, recursive := true) FROM found"), stored.drop(columns=["year", "year_to"])
        )


@pytest.mark.parametrize("name", ["jump", "ratio", "rare"])
def test_the_sql_function_joinpoint_agrees_with_the_refresh(sql, name):
    _method, source, settings = ANALYSES[name]
    lists = "list(year), list(rate), list(se), events := list(events), person_years := list(person_years)"
    fits = f"SELECT joinpoint({lists}{arguments(settings)}) AS fit FROM results.rates WHERE analysis = '{source}'"
    for short in ("models", "segments", "averages", "fitted", "jumps"):
        found = sql(f"SELECT unnest(fit.{short}, recursive := true) FROM ({fits} GROUP BY area ORDER BY area)")
        assert_same(found, sql(f"FROM results.joinpoint_{short} WHERE analysis = '{name}'"))


def test_pairwise_tests_in_sql(sql):
    rows = sql("FROM results.rates WHERE analysis = 'direct' AND year > 2003")
    north, south = (rows[rows.area == area] for area in ("north", "south"))
    lists = ", ".join(str(south[name].tolist()) for name in ("year", "rate", "se"))
    theirs = f"reference_series := {north.rate.tolist()}, reference_series_se := {north.se.tolist()}"
    found = sql(f"SELECT unnest(joinpoint({lists}, {theirs}, pairwise := true).pairwise, recursive := true)")
    assert_same(found, sql("FROM results.joinpoint_pairwise"))
    assert found.rejected.tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "text"),
    [
        ("rates([0, 0], [4, 4], [1, 2], [10, 10])", "repeat or overlap"),
        ("rates([0], [NULL], [-1], [10])", "negative"),
        ("rates([0], [NULL], [1], [10], period_width := 5)", "period_width needs years"),
        ("rates([], [], [], [])", "No cell has a known age"),
        ("joinpoint([1, 2, 3], [1, 3, 2], pairwise := true)", "needs a second series"),
        ("joinpoint([], [])", "No year has a rate"),
    ],
)
def test_the_sql_functions_give_reasons(sql, call, text):
    [(status, message)] = sql(f"SELECT fit.status, fit.message FROM (SELECT {call} AS fit)").to_numpy()
    assert status == "failed" and text in message


def test_ages_in_sql_are_whole_years(sql):
    assert sql("SELECT rates([0, 40], [39, NULL], [1, 9], [1e5, 1e5], standard := 'world').rate AS r").r[0] == approx(
        3.56
    )
    with pytest.raises(Exception, match="whole years"):
        sql("SELECT rates([2.5], [4], [1], [10])")


def test_an_own_standard_is_kept_with_the_results(sql):
    stored = sql("SELECT age_from, weight FROM ref.standard_populations WHERE standard = 'own:pooled'")
    pd.testing.assert_frame_equal(stored, pd.DataFrame({"age_from": [0, 40, 65], "weight": [50, 30, 20]}), False)


def test_the_report_shows_every_kind_of_result(built):
    page = (built.root / "report.html").read_text(encoding="utf-8")
    for heading in (
        "Rate ratios",
        "Observed and expected events",
        "Cumulative risk",
        "Change of coding",
        "Tests of parallel",
    ):
        assert heading in page


@pytest.mark.parametrize("name", ["jump", "ratio"])
def test_the_drawn_trend_steps_at_the_change_of_coding(sql, name):
    result = lexisdb.joinpoint(
        sql("FROM results.rates WHERE analysis = 'direct' AND area = 'north'"), **ANALYSES[name][2]
    )
    [line] = [line for line in result.plot().axes[0].lines if line.get_label() == "Fitted trend"]
    x, y = line.get_xydata()[np.isfinite(line.get_ydata())].T
    assert np.interp(result.fitted.year, x, y) == approx(result.fitted.fitted, rel=1e-3)
