"""Results of two synthetic releases, and what is named as the cause."""

import math

import pytest
from releases import Compared, release

from lexisdb import methods, sql
from lexisdb.history.figures import compared_figures

RATES, TREND = {"method": "rates", "input": "incidence"}, {"method": "joinpoint", "input": "rates"}


@pytest.mark.parametrize("name", methods.names())
def test_every_method_has_figures_of_its_own_to_compare(name):
    own = set(methods.get(name).tables.values()) - {"results.overdiagnosis"}
    assert own & {figures.table for figures in compared_figures()}, "Tag its main figures with @diff"


def test_every_declared_figure_is_compared():
    """A misspelt column would pass for one that an older release lacks."""
    declared = compared_figures()

    def side(value):
        tables = {}
        for figures in declared:
            columns = sql.tables()[figures.table].columns
            row = {c.name: {"VARCHAR": "all", "BOOLEAN": True}.get(c.type, 1) for c in columns}
            tables[figures.table] = [row | dict.fromkeys(figures.values, value)]
        return release(tables, analyses={"all": RATES})

    found = Compared(side(2), side(3)).rows("table_name, quantity, status, change")
    assert found == sorted((f.table, column, "revised", 1) for f in declared for column in f.values)


@pytest.fixture(scope="module")
def results():
    def rates(*rows):
        return [dict(zip(("year", "rate", "se"), row, strict=True), analysis="rates") for row in rows]

    def segments(*rows):
        names = ("start_year", "end_year", "annual_change_pct", "ci_lower", "ci_upper")
        return [dict(zip(names, row, strict=True), analysis="trend") for row in rows]

    def fits(**statuses):
        rows = [{"analysis": "rates", "method": "rates", "area": a, "status": s} for a, s in statuses.items()]
        others = {"trend": "joinpoint", "apc": "apc"}
        return rows + [{"analysis": n, "method": m, "area": "all", "status": "ok"} for n, m in others.items()]

    def effect(estimate):
        return [{"analysis": "apc", "term": "age", "midpoint": 62.5, "estimate": estimate, "log_se": 0.1}]

    shared = {"rates": RATES, "trend": TREND | {"alpha": 0.3173105}, "apc": {"method": "apc"}}
    old = {
        "results.rates": rates((1999, 9, 1), (2000, 10, 1), (2001, 10, 1), (2002, 10, 1), (2003, 10, 1), (2004, 0, 0)),
        "results.joinpoint_segments": segments((1990, 2000, 2, 1, 3), (2000, 2004, -1, -2, 0)),
        "results.joinpoint_locations": [{"analysis": "trend", "joinpoint": 1, "year": 2000}],
        "results.apc_effects": effect(100),
        "results.fits": fits(all="ok", gone="ok", broke="warning", mended="failed", never="failed"),
    }
    new = {
        "results.rates": rates(
            (2000, 10 + 1e-12, 1), (2001, 13, 2), (2002, 7, 1), (2003, None, 1), (2004, 0, 0), (2005, 8, 1)
        ),
        "results.joinpoint_segments": segments((1990, 2001, 5, 4, 6), (2001, 2005, -1, -2, 0)),
        "results.joinpoint_locations": [{"analysis": "trend", "joinpoint": 1, "year": 2001}],
        "results.apc_effects": effect(100 * math.exp(0.25)),
        "results.fits": fits(all="warning", come="ok", broke="failed", mended="ok", never="failed"),
    }
    return Compared(
        release(old, analyses=shared | {"dropped": RATES}), release(new, analyses=shared | {"fresh": RATES})
    )


def test_a_change_is_measured_in_the_larger_standard_error(results):
    assert results.rows("year_from, status, change, z_score, beyond_chance", "table_name = 'results.rates'") == [
        (1999, "removed", None, None, None),
        (2001, "revised", 3, 1.5, False),
        (2002, "revised", -3, -3, True),
        (2003, "became_missing", None, None, None),
        (2005, "added", None, None, None),
    ]
    assert results.rows("item, z_score", "analysis = 'apc'") == [("term=age, midpoint=62.5", pytest.approx(2.5))]


def test_a_moved_joinpoint_pairs_only_segments_with_the_same_start(results):
    # At this alpha the limits lie one standard error from the estimate.
    assert results.rows("item, status, old_value, new_value, round(z_score, 4)", "analysis = 'trend'") == [
        ("joinpoint=1, out_of=1", "revised", 2000, 2001, None),
        ("start_year=1990, end_year=2001 (was 2000)", "revised", 2, 5, 3),
        ("start_year=2000, end_year=2004", "removed", -1, None, None),
        ("start_year=2001, end_year=2005", "added", None, -1, None),
    ]


def test_an_analysis_or_fit_that_came_or_went_is_one_row(results):
    assert results.rows("area, status", "table_name = 'results.fits'") == [
        ("broke", "became_missing"),
        ("come", "added"),
        ("gone", "removed"),
        ("mended", "became_known"),
    ]
    assert results.rows("status, cause", "analysis IN ('dropped', 'fresh')") == [
        ("added", "analysis fresh is new"),
        ("removed", "analysis dropped was removed"),
    ]


def side(cases, people, files, value, source="cases", standard="world_segi", **more):
    tables = {
        "lexis.cases": [{"source": source, "year_from": 2000 + n, "cases": count} for n, count in enumerate(cases)],
        "lexis.population": [
            {"source": "population", "year_from": 2000 + n, "person_years": count} for n, count in enumerate(people)
        ],
        "results.rates": [{"analysis": "rates", "year": year, "rate": value} for year in (2000, 2001)],
        "results.joinpoint_averages": [{"analysis": "trend", "span": "full", "annual_change_pct": value}],
        "results.survival": [{"analysis": "net", "years_since_diagnosis": 1, "estimate": value}],
    }
    analyses = {"rates": RATES | {"standard": standard}, "trend": TREND, "net": {"method": "survival", "input": source}}
    sources = {source: {"kind": "cases"}, "population": {}, "life_table": {}, "trial": {}}
    return release(tables, files=files, sources=sources, analyses=analyses, **more)


def causes(old, new):
    return {row[:2]: row[2] for row in Compared(old, new).rows("coalesce(analysis, measure), year_from, cause")}


def test_a_figure_names_only_what_can_reach_it():
    def files(digest):
        names = {"a.csv": "cases", "people.csv": "population", "life.csv": "life_table", "trial.csv": "trial"}
        return {name: (source, name + digest) for name, source in names.items()}

    found = causes(
        side([5, 5], [90, 90], files("1"), 1),
        side([6, 5, 7], [90, 99], files("2") | {"b.csv": ("cases", "b")}, 2),
    )
    assert found == {
        ("incidence", 2000): "a.csv changed",
        ("incidence", 2002): "b.csv is new; a.csv changed",
        ("population", 2001): "people.csv changed",
        ("rates", 2000): "a.csv changed",
        ("rates", 2001): "people.csv changed",
        ("trend", None): "b.csv is new; a.csv changed; people.csv changed",
        ("net", None): "b.csv is new; a.csv changed; life.csv changed",
    }


def test_new_names_are_no_cause_but_a_setting_or_version_is():
    old = side([5], [90], {"a.csv": ("cases", "1")}, 1)
    new = side([5], [90], {"z.csv": ("tumours", "1")}, 2, source="tumours", standard="none", version="2")
    found = causes(old, new)
    setting = 'analysis rates: standard = "none" (was "world_segi"); lexisdb 2 (was 1)'
    assert (found["rates", 2000], found["trend", None]) == (setting, setting)
    assert not [cause for cause in found.values() if ".csv" in cause]
    assert ("incidence", 2000) not in found


def test_ranges_that_share_a_start_are_not_compared_with_each_other():
    def side(last_year, *estimates):
        rows = [
            {"analysis": "s", "year_from": 2000, "year_to": last_year, "age_from": 15, "age_to": last_age}
            | {"years_since_diagnosis": 5, "estimate": estimate}
            for last_age, estimate in estimates
        ]
        return release({"results.survival": rows}, analyses={"s": {"method": "survival"}})

    def moved(new):
        return Compared(side(2004, (44, 0.7), (99, 0.5)), new).rows("status, old_value, new_value")

    assert moved(side(2004, (44, 0.7), (99, 0.5))) == []
    assert moved(side(2004, (99, 0.5))) == [("removed", 0.7, None)]
    assert moved(side(2005, (44, 0.7), (99, 0.6))) == [("revised", 0.5, 0.6)]


def test_the_order_of_files_is_a_cause_where_a_later_one_wins():
    def side(*paths):
        return release({}, sources={"cases": {"path": paths, "overlap": "replace"}})

    assert Compared(side("a", "b"), side("b", "a")).causes.everything() == [
        'source cases: path = ["b", "a"] (was ["a", "b"])'
    ]
