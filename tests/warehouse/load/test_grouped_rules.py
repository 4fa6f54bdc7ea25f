"""What is settled in any grouped table, and what stops. All data are synthetic."""

import math

import pytest
from projects import read

from lexisdb.errors import CheckError, InputError
from lexisdb.warehouse.load.files import read_table
from lexisdb.warehouse.load.settings.sources import parse_source
from lexisdb.warehouse.readers.rows import text_batch
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.labels import Span

pytestmark = pytest.mark.long


def by_year(header, **levels):
    lines = [f"{level},{2000 + i},{n}" for level, counts in levels.items() for i, n in enumerate(counts)]
    return "\n".join([f"{header},year,cases", *lines])


NORTH, SOUTH = [210, 180, 260, 300], [330, 390, 310, 280]


@pytest.mark.parametrize(
    "levels",
    [
        {"North": NORTH, "South": SOUTH, "Land": [551, 570, 583, 590]},
        {"North": [32, 64, 97, 129], "South": [18, 37, 54, 72], "Land": [50, 101, 151, 201]},
        {"N": [50, 70], "S": [60, 65], "a": [20, 30], "b": [30, 40], "c": [35, 30], "d": [25, 35], "Land": [110, 135]},
    ],
    ids=["nearly the sum", "half by coincidence", "two tiers"],
)
def test_an_area_that_may_be_a_total_is_asked_about(project, levels):
    with pytest.raises(InputError, match=r'totals = \{ area = \["Land"\] \}'):
        read(project.write("a.csv", by_year("area", **levels)))


def test_totals_says_which_levels_hold_others(project):
    path = project.write("a.csv", by_year("area", North=NORTH, South=SOUTH, Land=[551, 570, 583, 590]))
    assert read(path, "totals.area=land").cases.sum() == 2260
    assert read(path, "totals.area=[]").cases.sum() == 2260 + 2294
    with pytest.raises(InputError, match="no row has the area 'Lnd'"):
        read(path, "totals.area=Lnd")


@pytest.mark.parametrize(
    "more",
    [{"Big": [600, 520, 540, 610]}, {"Big": [540, 570, 570, 580], "Total": [1080, 1140, 1140, 1160]}],
    ids=["often below the rest", "inside a labelled total"],
)
def test_an_area_that_is_plainly_no_total_is_kept(project, more):
    rows = read(project.write("a.csv", by_year("area", North=NORTH, South=SOUTH, **more)))
    assert set(rows.area) == {"North", "South", "Big"}


def test_overlapping_age_groups_leave_the_finest(project):
    ages = {"0-49": 5, "50-59": 10, "60-69": 20, "70+": 40, "50-69": 30, "55+": 66, "65-74": 25, "All ages": 75}
    text = "year,age,cases\n" + "".join(f"2000,{age},{n}\n" for age, n in ages.items())
    rows = read(project.write("a.csv", text))
    assert list(zip(rows.age_from, rows.cases, strict=True)) == [(0, 5), (50, 10), (60, 20), (70, 40)]
    with pytest.raises(CheckError, match="overlapping_cells"):
        read(project.write("a.csv", text.replace("55+,66", "55+,6")))


def test_a_dash_is_zero_only_where_a_total_proves_it(project):
    lines = ["area,2000,2001,2002,Total", "A,4,-,3,7", "B,4,-,3,9", "C,4,..,3,7", "D,400,-,380,780"]
    rows = read(project.write("a.csv", "\n".join(lines)), kind="deaths").query("year_from == 2001")
    assert list(rows.count_status) == ["observed", "missing", "missing", "missing"]
    assert rows.deaths.iloc[0] == 0


def test_an_empty_line_with_a_total_of_zero_is_no_total(project):
    text = "year,sex,0-49,50+,Total\n2000,Male,2,50,52\n2000,Female,,,0\n2000,Persons,,,0\n"
    assert read(project.write("a.csv", text), kind="deaths").deaths.sum() == 52


def test_events_of_unknown_sex_are_reconciled_and_said_to_be_left_out(project):
    rows = read(project.write("a.csv", "Ano do Óbito;Masc;Fem;Ign;Total\n2000;40;30;1;71\n"), kind="deaths")
    assert list(zip(rows.sex, rows.deaths, strict=True)) == [("male", 40), ("female", 30)]
    assert "unknown sex (1 of 71)" in rows.attrs["said"]
    with pytest.raises(InputError, match="30 of its 70 cases are of unknown sex"):
        read(project.write("a.csv", "year,sex,cases\n2000,M,40\n2000,Unknown,30\n"))


@pytest.mark.parametrize(
    ("last", "notes"),
    [
        ([["Note:", "", ""], ["In 2018", " the form changed", " and so did the counts"]], 2),
        ([["Source: Registry", " 2018", " table 3"]], 1),
        ([["Counts are rounded", " to the nearest five", " and may not add up"]], 1),
        ([["Source: Registry", "", ""], ["North East Coast", "4", "5"]], 1),
        ([["North East Coast", "", "suppressed"]], 0),
    ],
)
def test_a_footer_may_hold_the_separator(last, notes):
    rows = text_batch(enumerate([["A", "1", "2"], *last]), ["area", "2018", "2019"])
    assert len(rows["flaw"].drop_null()) == notes


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("20 to 24, 25 to 29, 30 to 34", Span("range", 20, 34)),
        ("80-84; 85 and over", Span("open", 80)),
        ("20-24, 30-34", None),
        ("1,2", None),
        ("Menor 1 ano", Span("range", 0, 0)),
        ("De 5 a 9 anos", Span("range", 5, 9)),
        ("80 anos e mais", Span("open", 80)),
        ("Idade ignorada", Span("unknown")),
        ("85+ and unknown", None),
    ],
)
def test_ages_as_lists_and_in_portuguese(text, span):
    assert labels.parse_age(text) == span


def test_a_level_that_plainly_says_unknown_is_unknown(project):
    rows = read(
        project.write("a.csv", by_year("race", A=[9], **{"Unknown Race": [2], "Other/unknown": [3]})), "strata=race"
    )
    assert list(rows.race) == ["A", "unknown", "Other/unknown"]


def test_survivors_give_hazards(project):
    text = "year,sex,age,lx\n" + "".join(
        f"2000,{s},{a}\n" for s in "MF" for a in ("0,1000", "1-4,990", "5-9,900", "10+,0")
    )
    rows = read(project.write("a.csv", text))
    assert list(rows.hazard) == pytest.approx([-math.log(0.99), -math.log(900 / 990) / 4] * 2)


def test_rates_by_age_are_not_counts(project):
    path = project.write(
        "mortality.csv", "Year at death,All ages,0-49 yrs.,50+ yrs.\n2000,40.250000,1.500000,99.125000\n"
    )
    assert list(read(path).rate) == [40.25, 1.5, 99.125]
    with pytest.raises(InputError, match='kind = "series"'):
        read(path, kind="deaths")


def test_where_takes_a_value_as_written_or_as_recoded(project):
    path = project.write("a.csv", by_year("Geography_name", A=[1], B=[2]))
    assert list(read(path, "recode.area.A=North", "where.area=A", "where.Geography_name=North").cases) == [1]
    assert list(read(path, "recode.area={A='B', B='A'}", "where.area=A").cases) == [2]


def test_a_partial_year_is_left_out_unless_it_is_said_to_be_complete(project):
    path = project.write("a.csv", "year,cases\n2000,9\n2001 (year to date),4\nTotal,13\n")
    assert list(read(path).cases) == [9]
    assert list(read(path, "complete_years=2001").cases) == [9, 4]


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("year,age,cases\n" + "".join(f"2000,{age},1\n" for age in range(7, 19)), "age_index"),
        ("year,age,cases\n" + "".join(f"2000,{age},1\n" for age in range(2, 90, 5)), "age_width = 5"),
        ("year,cases,crude rate\n2000,987,12.5\n2001,1.023,13.1\n", "decimal"),
        ("year,age,cases\n2000,young,1\n", r"\(see `recode`\)"),
    ],
)
def test_a_doubt_names_its_setting(project, text, setting):
    with pytest.raises((InputError, CheckError), match=setting):
        read(project.write("a.csv", text))


def test_a_year_without_events_takes_its_person_years_from_the_nearest(project):
    people = {"male": [0, 1000, 0, 0, 4000, 0], "female": [500, 0, 2000, 0, 0, 0]}
    lines = [
        f"{sex},{2000 + i},60-64,{2 if n else 0},{200_000 / n if n else 0}"
        for sex, years in people.items()
        for i, n in enumerate(years)
    ]
    rows = read(project.write("a.csv", "\n".join(["sex,year,age,cases,crude rate", *lines])))
    assert list(rows.person_years) == [1000, 1000, 2000, 3000, 4000, 4000, 500, 1250, 2000, 2000, 2000, 2000]


def test_a_header_is_found_by_a_number_that_a_setting_names(project):
    path = project.write("a.csv", "Region,North\n\nyear,61\n2000,5\n2001,7\n")
    source = parse_source({"kind": "cases", "path": "a.csv", "columns": {"cases": "61"}})
    assert read_table(path.parent, source, "a.csv", []).header == ["year", "61"]
