"""The raw files of the WHO Mortality Database."""

import pytest
from projects import Project, read

from lexisdb.detect.plan import plan
from lexisdb.errors import InputError, LexisError
from lexisdb.progress import silent
from lexisdb.warehouse.layout import Layout

pytestmark = pytest.mark.long

# The columns that each format fills, between the total and the unknown age.
COLUMNS = {"00": range(2, 26), "02": [2, 3, *range(7, 24)], "07": [2, 3, *range(7, 22, 2)], "09": []}


def ages(form, each):
    return [each * len(COLUMNS[form]) or each, *(each if n in COLUMNS[form] else "" for n in range(2, 26)), 0]


def deaths(folder, *lines):
    """Each line is an area, a list, a cause and a format, with one death in each class."""
    header = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat".split(",")  # noqa: SIM905
    rows = [[*header, *(f"Deaths{n}" for n in range(1, 27)), "IM_Deaths1", "IM_Deaths2"]]
    rows += [
        [area, "", 2010, listed, cause, 1, form, "01", *ages(form, 1), 0, 0] for area, listed, cause, form in lines
    ]
    return Project(folder).write("Morticd10_part1", "".join(",".join(map(str, row)) + "\n" for row in rows))


def test_each_line_has_the_ages_of_its_format(tmp_path):
    rows = read(deaths(tmp_path, *((f"99{form},", "104", "C169", form) for form in COLUMNS)))
    starts = rows.groupby("area").age_from.agg(list)
    assert starts["9900"] == [0, 1, 2, 3, 4, *range(5, 96, 5)]
    assert starts["9902"] == [0, 1, *range(5, 86, 5)]
    assert starts["9907"] == [0, 1, *range(5, 76, 10)]
    assert starts["9909"] == [0]
    assert rows.deaths.sum() == 24 + 19 + 10 + 1


def test_other_causes_and_parts_of_a_country_are_not_cancer_deaths(tmp_path):
    causes = [("104", c) for c in ("AAA", "C61", "I219", "B08", "D075")] + [("09C", "C001")]
    lines = [("9990,", *cause, "09") for cause in causes] + [("9990,901", "104", "C61", "09")]
    lines += [("9991,", "101", cause, "09") for cause in ("1000", "1026", "1040", "1047", "1064")]
    path = deaths(tmp_path, *lines)
    rows = read(path)
    assert rows[["area", "site", "cause", "deaths"]].to_numpy().tolist() == [
        [area, "prostate", "cancer", 1] for area in ("9990", "9991")
    ]
    rows = read(path, "cause=all_causes", "where.Country=9991", "columns.site=Cause", kind="deaths")
    assert rows[["site", "cause", "deaths"]].to_numpy().tolist() == [["all", "all_causes", 1]]


def test_a_country_that_is_not_in_the_file_is_named(tmp_path):
    with pytest.raises(InputError, match="No row has the Country"):
        read(deaths(tmp_path, ("9990,", "104", "C61", "09")), "where.Country=1")


def test_icd9_s_tabulation_list_is_translated(tmp_path):
    assert read(deaths(tmp_path, *(("9990,", "09B", c, "09") for c in ("B00", "B124", "B27")))).site.tolist() == [
        "prostate"
    ]


def test_lists_that_divide_the_cancers_differently_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match=r"where = \{ List"):
        read(deaths(tmp_path, ("9990,", "104", "C189", "09"), ("9991,", "101", "1030", "09")))


def test_init_finds_both_files_although_they_have_no_ending(tmp_path):
    deaths(tmp_path, ("9990,", "104", "C61", "02"))
    header = ",".join(f"Pop{n}" for n in range(1, 27))
    people = ",".join(map(str, ages("02", 1000)))
    Project(tmp_path).write("pop", f"Country,Admin1,SubDiv,Year,Sex,Frmat,{header},Lb\n9990,,,2010,1,02,{people},9\n")
    planned = plan(Layout(tmp_path), [tmp_path], silent)
    assert [(e.kind, e.problem, e.basis_needed) for e in planned] == [
        ("deaths", None, False),
        ("population", None, False),
    ]


def test_a_list_of_icd8_names_the_setting_and_is_not_read_as_all_causes(tmp_path):
    path = deaths(tmp_path, *(("9990,", "08A", cause, "09") for cause in ("A000", "A057")))
    with pytest.raises(InputError, match=r"List 08A .* recode = \{ site"):
        read(path)
    assert read(path, "recode.site.A057=prostate").site.tolist() == ["prostate"]


def test_a_country_with_an_exponent_is_read_only_if_it_has_all_its_digits(tmp_path):
    assert read(deaths(tmp_path, ("4.308E+03,", "104", "C61", "09"))).area.tolist() == ["4308"]
    with pytest.raises(LexisError, match="line 3: Country is not a code"):
        read(deaths(tmp_path, ("4220,", "104", "C61", "09"), ("4.31e+03,", "104", "C61", "09")))
