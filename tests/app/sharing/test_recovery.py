"""Trying to recover hidden counts from synthetic registries with pooled and overlapping analyses and a revision."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from auditor import Auditor
from projects import Project, grid
from protecting import shared_tables, tables_of

import lexisdb
from lexisdb.settings.disclosure import Disclosure
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse

# Each site is a registry of its own, with this many cases in a cell at the middle age.
SITES = {"stomach": 0.6, "pancreas": 2, "kidney": 4, "lung": 9}
YEARS, WITHIN = range(2001, 2005), {"both": ["A", "B"]}
ANALYSES = {
    "plain": "",
    "younger": "ages = [50, 74]\ncumulative_ages = [50, 69]\nstandard = 'world_segi'\ncompare = { area = 'A' }",
    "pooled": "by = ['site']",
    "by_area": "by = ['site', 'area']\nage_breaks = [50, 60, 70]\ncompare = { area = 'all' }\ninterval = 'tiwari'",
    "periods": "where = { sex = 'male' }\nperiod_width = 2\nreference_years = [2001, 2002]",
    "late": "where = { area = 'B' }\nperiods = [[2002, 2004]]\nstandard = 'none'",
}
SETTINGS = """
areas = { both = ["A", "B"] }
[[source]]
kind = "population"
path = "population.csv"
[[source]]
kind = "cases"
path = "cases.csv"
[[source]]
kind = "deaths"
path = "deaths.csv"
ages = [0]
[[analysis]]
name = "deaths"
method = "rates"
input = "mortality"
"""


def with_parent(rows, column):
    keys = [name for name in rows if name not in ("area", column)]
    return pd.concat([rows, rows.groupby(keys, as_index=False)[column].sum().assign(area="both")])


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    project, random = Project(tmp_path_factory.mktemp("sparse")), np.random.default_rng(8)
    people = grid(area=["A", "B"], sex=["male", "female"], year=YEARS, age=range(50, 80))
    people["person_years"] = (random.uniform(900, 1100, len(people)) * (100 - people.age) / 30).round(1)
    project.write("population.csv", with_parent(people, "person_years"))
    cases = grid(area=["A", "B"], sex=["male", "female"], site=list(SITES), year=YEARS, age=range(50, 80, 5))
    cases["cases"] = random.poisson(cases.site.map(SITES) * np.exp((cases.age - 62) / 12))
    unknown = cases[cases.age == 50].sample(8, random_state=1).assign(age="unknown", cases=random.integers(1, 7, 8))
    cases = pd.concat([cases.assign(age=[f"{age}-{age + 4}" for age in cases.age]), unknown], ignore_index=True)
    project.write("cases.csv", cases)
    # Deaths come by single age, and for the two areas together as well.
    deaths = grid(area=["A", "B"], sex=["male"], site=["lung"], year=YEARS[:2], age=range(50, 65))
    deaths["deaths"] = random.poisson(np.exp((deaths.age - 52) / 4))
    project.write("deaths.csv", with_parent(deaths, "deaths"))
    analyses = "".join(
        f"[[analysis]]\nname = '{name}'\nmethod = 'rates'\ninput = 'incidence'\n{more}\n"
        for name, more in ANALYSES.items()
    )
    project.refresh(SETTINGS + analyses)
    project.write("cases.csv", cases.assign(cases=cases.cases + (random.random(len(cases)) < 0.05)))
    lexisdb.refresh(project.root, accept_revisions=True)
    with closing(open_warehouse(Layout(project.root))) as connection:
        yield connection


@pytest.fixture(scope="module")
def true(registry):
    return tables_of(registry)


@pytest.fixture(scope="module")
def shown(registry):
    return shared_tables(registry, Disclosure())


def audit(tables, true, site, measure="incidence"):
    auditor = Auditor(tables, measure, site, WITHIN)
    truth = true["agg.rates"].query("measure == @measure and site == @site").events.to_numpy()
    assert auditor.allows(truth), "the auditor's relations, or the shared figures, are untrue"
    return auditor, truth


def only_primary(true):
    """The usual mistake: small counts are blanked with their own rates, and all else is left."""
    tables = dict(true)
    for name in ("agg.rates", "agg.apc_cells", "results.rates", "results.rates_by_age", "results.rates_cumulative"):
        rows = true[name].copy()
        blank = ["events", "rate", "crude_rate", "se", "cumulative_rate_pct", "cumulative_risk_pct", "rate_se"]
        rows.loc[rows.events.between(1, 4), rows.columns.intersection(blank)] = np.nan
        tables[name] = rows
    return tables


def test_the_auditor_recovers_most_cells_when_only_small_ones_are_hidden(true):
    auditor, truth = audit(only_primary(true), true, "kidney")
    assert len(auditor.hidden) > 50
    assert len(auditor.pinned(truth, integers=False)) > 0.9 * len(auditor.hidden)


def test_the_auditor_recovers_cells_from_rates_that_are_not_rounded(true, shown):
    exact = true["results.rates"].mask(shown["results.rates"].events.isna(), shown["results.rates"], axis=0)
    auditor, truth = audit(shown | {"results.rates": exact}, true, "lung")
    assert len(auditor.pinned(truth, integers=False)) > 0.5 * len(auditor.hidden) > 0


@pytest.mark.parametrize("site", SITES)
def test_no_hidden_count_follows_even_if_the_small_cells_are_pointed_out(true, shown, site):
    auditor, truth = audit(shown, true, site)
    small = (truth > 0) & (truth < 5)
    assert small.any() and all(terms.any() for terms in auditor.hidden.values())
    assert auditor.pinned(truth, np.minimum(truth, 1), np.where(small, 4, np.inf)) == []


@pytest.mark.parametrize("site", ["stomach", "pancreas"])
def test_no_small_sum_of_neighbouring_ages_follows(true, shown, site):
    auditor, truth = audit(shown, true, site)
    runs = [
        np.convolve(np.eye(1, len(truth), at)[0], np.ones(width), "same")
        for at in range(len(truth))
        for width in (2, 3, 6)
    ]
    sums = {at: terms for at, terms in enumerate(runs) if 0 < terms @ truth < 5}
    assert len(sums) > 20
    assert auditor.pinned(truth, sums=sums) == []


def test_no_count_follows_from_single_ages_or_from_an_area_beside_its_parts(true, shown):
    auditor, truth = audit(shown, true, "lung", "mortality")
    assert auditor.cells.query("area == 'both'").events.notna().any()
    assert auditor.hidden and auditor.pinned(truth) == []
    naive, _ = audit(only_primary(true), true, "lung", "mortality")
    assert naive.pinned(truth, integers=False)


def test_the_us_rule_hides_everything_under_16_and_none_of_it_follows(registry, true):
    tables = shared_tables(registry, Disclosure(preset="us"))
    assert (true["agg.rates"].events == 0).any()
    for name in ("agg.rates", "agg.apc_cells", "results.rates", "results.rates_by_age"):
        assert tables[name].events.min() >= 16
    auditor, truth = audit(tables, true, "lung")
    cells = {name: terms for name, terms in auditor.hidden.items() if terms.any()}
    assert auditor.pinned(truth, 0, np.where(truth < 16, 15, np.inf), cells) == []


def test_the_revision_table_is_withheld(true, shown):
    assert true["meta.revisions"].change.abs().between(1, 4).any()
    assert shown["meta.revisions"].empty


def test_hidden_rows_all_look_alike(true, shown):
    for name in ("agg.rates", "results.rates", "results.rates_by_age"):
        hidden = shown[name].count_status == "suppressed"
        assert (true[name].events[hidden] >= 5).any() and (true[name].events[hidden] < 5).any()
        assert (hidden == shown[name].events.isna()).all()
        figures = shown[name][hidden].select_dtypes(float).drop(columns=["person_years", "weight"], errors="ignore")
        assert figures.isna().all(axis=None)


def test_rounded_figures_are_the_true_ones_to_the_stated_step(true, shown):
    figures = {
        "results.rates": ["rate", "se", "ci_lower", "ci_upper"],
        "results.rates_cumulative": ["cumulative_risk_pct", "ci_lower", "ci_upper", "cumulative_rate_pct"],
        "results.rates_sir": ["sir", "ci_lower", "ci_upper"],
        "results.rates_ratios": ["rate_ratio", "ci_lower", "ci_upper"],
    }
    for name, columns in figures.items():
        rows = shown[name]
        assert rows.rounded_to.notna().sum() > 10
        error = (rows[columns] - true[name][columns]).abs().max(axis=1).fillna(0)
        assert (error <= rows.rounded_to.fillna(0) / 2 + 1e-12).all()


def test_headline_figures_with_large_counts_come_through(true, shown):
    large = (true["results.rates"].events >= 30) & true["results.rates"].analysis.isin(["plain", "pooled"])
    assert shown["results.rates"].rate[large].notna().mean() > 0.9
