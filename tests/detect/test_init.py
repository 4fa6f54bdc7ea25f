"""From a folder of synthetic files to a project that refreshes."""

import tomllib

import pytest
from projects import grid

from lexisdb import SettingsError
from lexisdb.cli import init


def sources(project):
    return {
        source["path"]: source for source in tomllib.loads((project.root / "lexisdb.toml").read_text("utf-8"))["source"]
    }


@pytest.mark.refresh
def test_a_folder_becomes_a_working_project(project):
    people = grid(sex=["M", "F"], year=range(2000, 2004), age=range(91)).assign(population=1000)
    project.write("data/residents.csv", people)
    for year in (2000, 2001, 2002):
        text = f"id;sex;date of birth;date of diagnosis;site\n{year};1;13/01/1905;31/12/{year};C61\n"
        project.write(f"data/tumours_{year}.csv", text)
    deaths = grid(sex=["M", "F"], year=range(1998, 2003), ethnicity=["a", "b"]).assign(**{"0-49": 1, "50+": 2})
    project.write("data/cancer deaths [final].csv", deaths)
    project.write("data/readme.txt", "These files are synthetic.\nThey were made for a test.\n")
    result = project.cli("init")
    assert result.returncode == 0 and "Not used: data/readme.txt" in result.stderr

    found = sources(project)
    assert {path: source["kind"] for path, source in found.items()} == {
        "data/residents.csv": "population",
        "data/tumours_*.csv": "cases",
        "data/cancer deaths [final].csv": "deaths",
    }
    assert (found["data/residents.csv"]["basis"], found["data/residents.csv"]["open_last_age"]) == ("january_1", True)
    assert found["data/cancer deaths [final].csv"]["years"] == [2000, 2002]
    project.refresh()
    assert project.rows("SELECT DISTINCT ethnicity FROM agg.rates") == [("all",)]
    assert project.rows("SELECT measure, sum(events) FROM agg.rates GROUP BY 1 ORDER BY 1") == [
        ("incidence", 3),
        ("mortality", 36),
    ]
    with pytest.raises(SettingsError, match="exists"):
        init.run([project.root], project.root)


def test_of_two_submissions_only_the_later_is_used(project):
    project.write("cases_2020.csv", "year,cases\n2018,1\n2019,2\n")
    project.write("cases_2021.csv", "year,cases\n2018,1\n2019,3\n2020,4\n")
    init.run([project.root], project.root)
    assert list(sources(project)) == ["cases_2021.csv"]
    assert "cases_2020.csv covers cells that cases_2021.csv has too" in (project.root / "lexisdb.toml").read_text(
        "utf-8"
    )


def test_an_empty_folder_gets_an_example(project):
    init.run([project.root], project.root)
    with pytest.raises(SettingsError, match=r"has no \[\[source\]\]"):
        project.refresh()
