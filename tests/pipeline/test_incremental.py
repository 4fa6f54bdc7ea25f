"""A refresh that reuses earlier work gives the tables of one that starts from nothing. The registry is synthetic."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import registry
from projects import Project
from registry import FILES, contents

import lexisdb
from lexisdb.inputs.data import Selection
from lexisdb.pipeline.incremental.content import content_hash
from lexisdb.pipeline.incremental.fits import Fits

OUTPUTS = shutil.ignore_patterns("private", "releases", "warehouse.duckdb", "report.html")


def rewritten(name):
    return lambda project, random: project.write(name, FILES[name](random))


def swapped(name, one, other):
    def edit(project, _random):
        text = (project.root / name).read_text()
        project.write(name, text.replace(one, other) if one in text else text.replace(other, one))

    return edit


def toggled(text, at_top=False):
    def edit(project, _random):
        old = (project.root / "lexisdb.toml").read_text()
        project.configure(old.replace(text, "") if text in old else text + old if at_top else old + text)

    return edit


def next_year(project, random):
    path = project.root / "cases_2.csv"
    path.unlink() if path.exists() else project.write(path.name, registry.cases(random, [2010], 40, 400))


def deaths_as_a_listing(project, random):
    rows = registry.cases(random, count=300, first_id=500).rename(columns={"diagnosis_date": "death_date"})
    project.write("deaths.csv", rows.drop(columns=["exit_date", "status"]).assign(cause=["cancer", "all_causes"] * 150))


def damaged_cache(project, random):
    for path in project.root.glob("private/cache/fits/*/*"):
        content = bytearray(path.read_bytes())
        content[random.integers(len(content))] ^= 0xFF
        path.write_bytes(content)
    rewritten("standard.csv")(project, random)


EDITS = {name: rewritten(name) for name in FILES} | {
    "next year": next_year,
    "deaths as a listing": deaths_as_a_listing,
    "damaged cache": damaged_cache,
    "spelling": swapped("population.csv", "North", "NORTH"),
    "washout": swapped("lexisdb.toml", "washout = 1", "washout = 2"),
    "joinpoints": swapped("lexisdb.toml", "max_joinpoints = 1", "max_joinpoints = 0"),
    "widths": toggled("age_width = 10\n", at_top=True),
    "rejections": toggled("max_rejected = 0.5\n", at_top=True),
    "waiver": toggled('\n[[waive]]\ncheck = "mortality_incidence_ratio"\nreason = "synthetic"\n'),
    "analysis": toggled('\n[[analysis]]\nname = "tested"\nmethod = "rates"\ninput = "psa_testing"\nages = [50, 89]\n'),
}


@pytest.fixture(scope="module")
def first(new_project):
    project = registry.registry(new_project("registry").root)
    project.refresh_bare()
    return project.root


@pytest.fixture
def copy(first, tmp_path):
    return Project(shutil.copytree(first, tmp_path / "copy"))


def ran(summary):
    return {step["step"] for step in summary.steps if not step["reused"]}


def assert_equals_a_rebuild(project, folder):
    fresh = shutil.copytree(project.root, folder, ignore=OUTPUTS)
    Project(fresh).refresh_bare()
    found, expected = contents(project.root), contents(fresh)
    assert [name for name in expected if found[name] != expected[name]] == []
    assert all(expected[f"warehouse.{name}"] for name in ("lexis.psa_exposure", "results.survival", "meta.checks"))
    shutil.rmtree(fresh)


def test_each_change_runs_what_depends_on_it_as_the_dry_run_says(copy, tmp_path):
    """Reused rows are carried from one release to the next, so one comparison at the end covers every change."""
    random = np.random.default_rng(2)
    aggregates = {"quality indicators", "age-period-cohort cells"}
    expected = {
        "deaths.csv": {"cells of 'deaths'", "rates of deaths", "analysis mortality", *aggregates},
        "standard.csv": {"analysis incidence", "analysis trend"},
        "life.csv": {"cells of 'life_table'", "PSA exposure", "analysis survival"},
    }
    for name, steps in expected.items():
        EDITS[name](copy, random)
        planned = lexisdb.preview(copy.root)
        assert planned.changes == [f"{name} has changed"]
        assert ran(copy.refresh_bare()) == steps
        actions = {each["step"]: each["action"] for each in planned.steps}
        assert {step for step in actions if actions[step] == "run"} <= steps
        assert not {step for step in actions if actions[step] == "keep"} & steps
    assert_equals_a_rebuild(copy, tmp_path / "fresh")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7))
def test_random_changes_give_the_tables_of_a_rebuild(copy, tmp_path, seed):
    random = np.random.default_rng(seed)
    for name in random.choice(list(EDITS), 8 if seed else 2, replace=False):
        print(name)
        EDITS[name](copy, random)
        assert copy.refresh_bare().published
        assert_equals_a_rebuild(copy, tmp_path / "fresh")


@pytest.mark.slow
@pytest.mark.parametrize("name", EDITS)
def test_every_change_alone_gives_the_tables_of_a_rebuild(copy, tmp_path, name):
    EDITS[name](copy, np.random.default_rng(3))
    assert copy.refresh_bare().published
    assert_equals_a_rebuild(copy, tmp_path / "fresh")


def test_kept_tables_come_back_whole_or_are_fitted_again(tmp_path):
    rows = pd.DataFrame({"area": ["a", "b"], "rate": [1.5, np.nan], "year": pd.array([None, 2000], "Int64")})
    tables = {"some": rows, "none": rows.head(0), "fits": rows[["area"]]}
    method = SimpleNamespace(name="made_up", tables=["some", "none"], passes_errors=False)
    analysis = SimpleNamespace(name="one", method=method, options=None)

    def is_reused():
        fits = Fits(SimpleNamespace(fits=tmp_path / "fits", work=tmp_path), ["area"], reuse=True)
        found, _rows = fits.tables(analysis, Selection(rows), lambda: tables)
        for name, table in tables.items():
            pd.testing.assert_frame_equal(found[name], table, check_exact=True)
        return bool(fits.reused)

    assert [is_reused(), is_reused()] == [False, True]
    [path] = tmp_path.glob("fits/*/*")
    whole, noticed = path.read_bytes(), []
    for at in range(0, len(whole), 31):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :])
        noticed.append(not is_reused())
    # Only bytes that say nothing of the tables, such as the time of writing, may change unnoticed.
    assert np.mean(noticed) > 0.8
    path.write_bytes(whole[:-40])
    assert not is_reused()


def test_the_hash_of_a_selection_follows_its_content_alone():
    def frame():
        return pd.DataFrame(
            {
                "number": [1.0, np.nan],
                "text": pd.array(["a", None], "str"),
                "count": pd.array([1, None], "Int64"),
                "level": pd.Categorical(["x", "y"]),
                "setting": [{"ages": {50, 60}, "table": pd.DataFrame({"weight": [1, 2]})}] * 2,
            }
        )

    deep, marked = frame(), frame()
    deep.setting[0]["table"].loc[1, "weight"] = 3
    marked.attrs["dated"] = True
    others = [
        frame(),
        frame()[::-1],
        frame().rename(columns={"number": "rate"}),
        frame().assign(number=[np.nextafter(1, 2), np.nan]),
        frame().assign(text=pd.array(["a", ""], "str")),
        frame().assign(count=pd.array([1, 0], "Int64")),
        frame().assign(level=pd.Categorical(["x", "z"])),
        deep,
        marked,
    ]
    assert len({content_hash(each) for each in others} - {None}) == len(others)
    assert content_hash(pd.concat([frame()[:1], frame()[1:]]).reset_index(drop=True)) == content_hash(frame())
    assert content_hash(frame().assign(setting=[lambda: 1] * 2)) is None
