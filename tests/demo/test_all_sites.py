"""The synthetic registry of all sites: its files against each other, and its warehouse against its true counts."""

import re
import shlex
import tomllib
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from listings import load
from manual import command
from pytest import approx

from lexisdb.cli import demo as demo_command
from lexisdb.demo.all_sites import demography
from lexisdb.demo.all_sites.catalogue import CANCERS
from lexisdb.demo.all_sites.later import SCENARIOS
from lexisdb.demo.all_sites.registry import write_registry
from lexisdb.demo.project import all_sites_settings_text, settings_text
from lexisdb.errors import SettingsError

CELL = ["area", "sex", "site", "year"]
DATES = ["birth_date", "diagnosis_date", "exit_date"]


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    folder = tmp_path_factory.mktemp("full")
    write_registry(folder)
    return folder


@pytest.fixture(scope="module")
def listing(full):
    return pd.read_csv(full / "data/synthetic_tumours.csv", dtype=dict.fromkeys(DATES, str))


@pytest.fixture(scope="module")
def truth(full):
    return pd.read_csv(full / "truth/tumours.csv").assign(year=lambda rows: rows.diagnosis_date.str[:4].astype(int))


@pytest.fixture(scope="module")
def demo(new_project):
    project = new_project("demo")
    project.printed = command("demo", "--all-sites", project.root, "--births", 2000, "--short")
    return project


def test_every_count_equals_the_truth(demo):
    found = demo.query("SELECT area, sex, site, year_from AS year, sum(cases) AS cases FROM lexis.cases GROUP BY ALL")
    true = pd.read_csv(demo.root / "truth/counts.csv")
    assert true.cases.sum() > true.cases_iarc.sum() > 5000
    assert found.set_index(CELL).cases.to_dict() == true.set_index(CELL).cases.to_dict()


def test_counts_by_the_iarc_rules_equal_the_truth(demo, project):
    loaded = load(project, demo.root / "data/synthetic_tumours.csv", general='multiple_primaries = "iarc"')
    true = pd.read_csv(demo.root / "truth/counts.csv").query("cases_iarc > 0")
    assert loaded.counts(["area", "sex", "site", "year_from"]) == true.set_index(CELL).cases_iarc.to_dict()


def test_pooled_quality_indicators_are_those_of_the_tumours(demo):
    true = pd.read_csv(demo.root / "truth/tumours.csv")
    true["basis"] = pd.read_csv(demo.root / "data/synthetic_tumours.csv").diagnosis_basis
    true = true[true.counted & true.diagnosis_date.between("2016", "2021") & (true.site != "other_skin")]
    found = demo.query("FROM quality_indicators(2016, 2020, sites := ['all_but_skin'], apart := ['sex'])")
    assert found.sex.tolist() == ["female", "male"]
    for row in found.itertuples():
        own = true[true.sex == row.sex]
        assert (row.cases, row.dco_pct) == (len(own), approx(100 * (own.basis == 0).mean()))
        assert row.microscopically_verified_pct == approx(100 * own.basis.isin([5, 6, 7]).mean())
        assert row.unknown_primary_pct == approx(100 * (own.site == "C80").mean())
    assert demo.rows("SELECT cases FROM quality_indicators()") == demo.rows("SELECT sum(cases) FROM lexis.cases")


def test_every_row_of_the_grouped_files_is_kept(demo):
    sources = demo.query("FROM meta.sources")
    assert sources.rows_rejected.sum() == sources.rows_excluded[sources.kind != "cases"].sum() == 0


def test_every_analysis_is_fitted(demo):
    fits = demo.query("FROM results.fits")
    assert set(fits.analysis) == {each["name"] for each in tomllib.loads(all_sites_settings_text())["analysis"]}
    assert fits[fits.status == "failed"].message.tolist() == []


def test_the_suggested_queries_find_rows(demo):
    queries = [shlex.split(line[line.index("sql -p") :]) for line in demo.printed.splitlines() if "sql -p" in line]
    assert len(queries) == 3
    for *_, query in queries:
        assert demo.rows(query), query


def test_the_seed_fixes_every_byte(tmp_path):
    for name, seed in [("first", 1), ("again", 1), ("other", 2)]:
        write_registry(tmp_path / name, births_per_year=100, seed=seed)
    assert contents(tmp_path / "first") == contents(tmp_path / "again") != contents(tmp_path / "other")


def test_the_registry_has_every_named_site_and_the_awkward_ones(truth):
    named = re.findall(r"\('(\w+)', 1, ", files("lexisdb.sql").joinpath("data/sites.sql").read_text(encoding="utf-8"))
    assert len(truth) == approx(60_000, rel=0.05)
    assert set(truth.cancer) == {cancer.name for cancer in CANCERS}
    assert set(truth.site[truth.counted]) == {*named, "C46", "C49", "C65", "C69", "C74", "C80", "D45", "D46", "D47"}
    assert truth.cancer.str.startswith("planted").sum() == 6


def test_malignant_tumours_count_and_so_does_the_bladder(listing, truth):
    assert truth.counted.equals((listing.behaviour == 3) | listing.topography.str.startswith("C67"))
    assert set(listing.behaviour[truth.site == "bladder"]) == {1, 2, 3}


def test_true_counts_are_those_of_the_true_tumours(full, listing, truth):
    shared = ["id", "tumour_id", "area", "sex"]
    assert listing[shared].equals(truth[shared])
    sums = truth[truth.counted].groupby(CELL)[["counted", "counted_iarc"]].sum().reset_index()
    assert pd.read_csv(full / "truth/counts.csv").to_numpy().tolist() == sums.to_numpy().tolist()


def test_a_persons_rows_agree_and_are_in_different_years(listing, truth):
    people = listing.groupby("id")
    assert (people[["area", "sex", "birth_date", "exit_date", "status"]].nunique() == 1).all(axis=None)
    assert listing.tumour_id.equals(people.cumcount() + 1)
    assert (truth.groupby("id").year.diff().dropna() > 0).all()


def test_tumours_meet_only_in_the_scenarios(truth):
    first = truth.groupby("id").cancer.transform("first")
    met = set(zip(first, truth.cancer, truth.counted & ~truth.counted_iarc, truth.tumour_id > 1, strict=True))
    assert {row[:3] for row in met if row[2] or row[3]} == {(each.first, each.then, each.repeat) for each in SCENARIOS}
    assert truth.counted_iarc[truth.tumour_id == 1].equals(truth.counted[truth.tumour_id == 1])


def test_written_dates_are_the_true_ones_or_their_beginnings(listing, truth):
    for name in DATES:
        assert all(map(str.startswith, truth[name], listing[name]))
        assert set(listing[name].str.len()) == {4, 7, 10}
        assert 0.01 < (listing[name].str.len() < 10).mean() < 0.04
    assert ((truth.birth_date <= truth.diagnosis_date) & (truth.diagnosis_date <= truth.exit_date)).all()
    assert set(listing.exit_date[listing.status == "alive"]) == {truth.exit_date.max()} == {"2023-12-31"}
    assert set(listing.status) == {"alive", "dead", "lost"}
    assert truth.diagnosis_date.str[5:7].value_counts(normalize=True).tolist() == approx([1 / 12] * 12, rel=0.12)


def test_a_case_from_a_death_certificate_ends_when_it_starts(listing):
    cases = listing[listing.diagnosis_basis == 0]
    assert len(cases) > 100
    assert ((cases.exit_date == cases.diagnosis_date) & (cases.status == "dead")).all()


def test_deaths_are_at_their_level_from_the_first_year(full):
    deaths = pd.read_csv(full / "data/synthetic_deaths.csv").groupby("year").deaths.sum()
    assert deaths.index.tolist() == list(range(2005, 2023))
    assert deaths[2005] == approx(deaths.loc[2006:2010].mean(), rel=0.1)


def test_other_causes_kill_by_the_life_table():
    birth, start = np.full(100_000, 1930.25), np.full(100_000, 2010.5)
    death = demography.other_death(np.random.default_rng(1), np.ones(100_000, int), birth, start, range(2009, 2012))
    women = demography.life_table(range(2010, 2012))[1]
    hazard = 0.5 * women[0, 80] + 0.25 * women[1, 80] + 0.75 * women[1, 81]
    assert np.isfinite(death).mean() == approx(1 - np.exp(-hazard), abs=0.003)
    assert death.min() >= 2010.5


def test_the_short_registry_is_the_last_years_less_repeats_of_earlier_tumours(full, tmp_path):
    write_registry(tmp_path, short=True)
    short, long = (pd.read_csv(folder / "truth/counts.csv").query("cases_iarc > 0") for folder in (tmp_path, full))
    assert short.set_index(CELL).cases_iarc.equals(long[long.year >= 2013].set_index(CELL).cases_iarc)


@pytest.mark.parametrize(
    ("name", "text", "all_sites", "message"),
    [
        ("lexisdb.toml", 'title = "Mine"\n', True, "a project of your own"),
        ("lexisdb.toml", settings_text(short=False), True, "the demo of prostate cancer"),
        ("lexisdb.toml", all_sites_settings_text(), False, "the demo of all sites"),
        ("data/synthetic_tumours.csv", "mine", True, "would replace"),
        ("truth/counts.csv", "mine", True, "would replace"),
    ],
    ids=["own", "prostate", "all_sites", "data", "truth"],
)
def test_a_folder_that_holds_something_else_is_left_alone(project, name, text, all_sites, message):
    project.write(name, text)
    before = contents(project.root)
    with pytest.raises(SettingsError, match=message):
        demo_command.run(project.root, births=100, seed=1, short=True, all_sites=all_sites)
    assert contents(project.root) == before


def test_running_it_again_keeps_edited_settings(project, monkeypatch):
    monkeypatch.setattr(demo_command.refresh, "run", lambda *_, **__: None)
    edited = all_sites_settings_text().replace("# multiple_primaries", "multiple_primaries")
    path = project.write("lexisdb.toml", edited)
    demo_command.run(project.root, births=100, seed=1, short=True, all_sites=True)
    assert path.read_text(encoding="utf-8") == edited != all_sites_settings_text()
