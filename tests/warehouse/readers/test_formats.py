"""Small synthetic files in each agency's format."""

import gzip
import math
from datetime import date

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from projects import read

from lexisdb import InputError

DICTIONARY = """
    [System]
    Database name=Mortality - synthetic
    [Session Options]
    Type=Rate
    RatesAsCasesPer=1000000
    [Export Options]
    Variable format={coding}
    Variable names included={named}
    [Variables]
    Var1Name=Sex
    Var2Name=Age recode with <1 year olds
    Var3Name=My years
    Var3Base=Year of death
    Var4Name=Crude Rate
    Var5Name=Count
    Var6Name=Population
    [Format=Sex]
    0=Male and female
    1=Male
    2=Female
    [Format=Age recode with <1 year olds]
    0=00 years
    1=01-04 years
    [Format=My years]
    0=2000-2001
    1=2000
    2=2001
"""
WONDER = """
    "Notes"\t"Year"\t"Year Code"\t"Race"\t"Race Code"\tDeaths\tPopulation\tCrude Rate
    \t"2020"\t"2020"\t"A"\t"1"\t12\t1000\tUnreliable
    \t"2020"\t"2020"\t"B"\t"2"\t30\t2000\t1500.0
    \t"2021 (provisional)"\t"2021"\t"B"\t"2"\tMissing\t2000\tMissing
    "---"
    "Dataset: Synthetic deaths, 2020-2021"
    "Query Parameters:"
    "Gender: Female"
    "Ten-Year Age Groups: 55-64 years; 65-74 years"
    {cause}"Show Suppressed: False"
    "---"
"""


def cells(rows, *columns):
    chosen = rows[list(columns)].astype(object)
    return list(chosen.where(chosen.notna(), None).itertuples(index=False, name=None))


def workbook(path, sheets, merged=()):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for span in merged:
                sheet.merge_range(span, "")
            for number, row in enumerate(rows):
                for column, value in enumerate(row):
                    if value is not None:
                        sheet.write(number, column, value)
    return path


def test_seerstat_codes_flags_and_totals(project):
    project.write("x.dic", DICTIONARY.format(coding="numeric", named="false"))
    lines = ['1,1,0,"1,000.0",7,"7,000"', '1,1,1,1000.0#,3,"3,000"', '1,1,2,1000.0,4+,"4,000"', '2,0,1,^,^,"2,500"']
    lines += ["2,0,2,~,0,0", '0,0,1,^,^,"2,500"']
    rows = read(project.write("x.gz", gzip.compress("\r\n".join(lines).encode())))
    assert cells(rows, "sex", "age_from", "age_to", "year_from", "deaths", "person_years", "rate", "count_status") == [
        ("male", 1, 4, 2000, 3, 3000, 100, "observed"),
        ("male", 1, 4, 2001, 4, 4000, 100, "observed"),
        ("female", 0, 0, 2000, None, 2500, None, "suppressed"),
        ("female", 0, 0, 2001, 0, 0, None, "observed"),
    ]


def test_seerstat_with_labels_and_a_header_row(project):
    path = project.write("x.dic", DICTIONARY.format(coding="quotedlabels", named="true"))
    project.write("x.txt", 'Sex\tAge\tYears\tRate\tCount\tPop\n"Male"\t"01-04 years"\t"2000-2001"\t1.0\t7\t7000\n')
    assert cells(read(path), "line", "year_to", "deaths", "person_years") == [(2, 2001, 7, 7000)]


@pytest.mark.parametrize(
    ("data", "message"), [("1;1;1;2;3", "has 5 columns"), ("1;7;1;2;3;4", "line 1 has the code '7'")]
)
def test_seerstat_refuses_another_export_s_dictionary(project, data, message):
    project.write("x.dic", DICTIONARY.format(coding="numeric", named="false"))
    with pytest.raises(InputError, match=message):
        read(project.write("x.txt", data))


@pytest.mark.long
def test_wonder_takes_its_footer_and_does_not_read_hidden_rows_as_zero(project):
    cause = '"ICD-10 Codes: C50 (Malignant neoplasm of breast)"\n    '
    rows = read(project.write("w.txt", WONDER.format(cause=cause)))
    assert set(cells(rows, "sex", "site", "cause", "age_from", "age_to")) == {("female", "breast", "cancer", 55, 74)}
    assert sorted(cells(rows, "year_from", "race", "count_status")) == [
        (2020, "A", "observed"),
        (2020, "B", "observed"),
        (2021, "A", "suppressed"),
        (2021, "B", "missing"),
    ]
    assert set(read(project.write("w.txt", WONDER.format(cause=""))).cause) == {"all_causes"}


def test_hmd_triangles_and_abridged_life_table(project):
    title = "Nowhere, {} \tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n\n"
    lexis = " Year Age Cohort Female Male Total\n 2000 0 2000 1.125 2.00 3.125\n 2000 0 1999 3.00 4.50 7.50\n"
    rows = read(project.write("a.txt", title.format("Deaths (Lexis triangle)") + lexis))
    assert cells(rows.query("sex == 'female'"), "cohort", "deaths") == [(2000, 1.125), (1999, 3)]
    table = (
        " Year Age mx qx ax lx dx Lx Tx ex\n 2000 0 0.01 0.00991 0.1 1 1 1 1 70\n 2000 1-4 0.001 0.004 2 1 1 1 1 70\n"
    )
    rows = read(project.write("b.txt", title.format("Life tables (period 5x1), Females") + table))
    assert cells(rows, "sex", "age_to", "hazard") == [("female", 0, 0.01), ("female", 4, 0.001)]
    with pytest.raises(InputError, match="cohort tables"):
        read(project.write("c.txt", title.format("Death rates (cohort 1x1)") + lexis))


def test_a_registry_s_table_by_sex_is_not_taken_for_all_causes(project):
    rows = read(project.write("deaths.csv", "Year,Age,Female,Male,Total\n2000,110+,1,2,3\n"))
    assert cells(rows, "sex", "cause", "deaths") == [("female", "cancer", 1), ("male", "cancer", 2)]


def test_hcd_reads_each_row_at_its_finest(project):
    young = [0, 1, *range(5, 85, 5)]
    header = (
        f"country,year,sex,list,agf,cause,total,{','.join(f'd{a}' for a in young)},d85p,d85,d90p,d90,d95p,d95,d100p"
    )
    ones = ",".join("1" * len(young))
    lines = [
        header,
        f"X,2000,1,interm,1,185,28,{ones},10,.,.,.,.,.,.",
        f"X,2001,1,interm,4,185,28,{ones},10,4,6,3,3,2,1",
    ]
    rows = read(project.write("h.csv", "\n".join(lines)))
    assert set(rows.site) == {"cause 185"}
    assert cells(rows.query("age_from >= 85"), "year_from", "age_from", "age_to", "deaths") == [
        (2000, 85, None, 10),
        (2001, 85, 89, 4),
        (2001, 90, 94, 3),
        (2001, 95, 99, 2),
        (2001, 100, None, 1),
    ]


def test_ci5plus_long_joins_the_cases_above_an_early_open_class(project):
    lines = [f"7,1,19,{age},{age},{100 if age <= 16 else 0},2000" for age in range(1, 19)]
    rows = read(
        project.write("d.csv", "\n".join(["id_code,sex,cancer_code,age,cases,py,year", *lines, "7,1,19,19,2,NA,2000"]))
    )
    assert cells(rows.tail(2), "site", "age_from", "age_to", "cases", "person_years") == [
        ("prostate", 75, None, 16 + 17 + 18, 100),
        ("prostate", None, None, 2, None),
    ]


def test_nci_input_and_nordpred(project):
    text = (
        "Title: Synthetic;;;\nStart Year: 1990;;;\nStart Age: 50;;;\nInterval (Years): 5;;;\n1;10,5;2;20\n3;30;4;40\n"
    )
    rows = read(project.write("n.csv", text), "basis=mid_year")
    assert cells(rows, "age_from", "year_to", "cases", "person_years") == [
        (50, 1994, 1, 52.5),
        (50, 1999, 2, 100),
        (55, 1994, 3, 150),
        (55, 1999, 4, 200),
    ]
    rows = read(project.write("p.txt", '"X93.97" "X98.02" "X03.07"\n"0-4" 1 2 3\n"5-9" 4 5 6\n'))
    assert cells(rows.query("age_from == 5"), "year_from", "year_to", "cases") == [
        (1993, 1997, 4),
        (1998, 2002, 5),
        (2003, 2007, 6),
    ]


def test_a_sheet_a_year_under_a_two_row_header(project):
    def sheet(n):
        return [["Synthetic"], [], ["Age", "Men", None, "Women"], [None, "Cases", "Population", "Cases", "Population"],
                ["0-49", n, 1000, n + 1, 1.234], ["50+", n + 2, 500, n + 3, 600], ["Source: none"]]  # fmt: skip

    sheets = {"Notes": [["About"], ["Years", 2000, 2001]], "2000": sheet(10), "2001": sheet(20)}
    rows = read(workbook(project.root / "a.xlsx", sheets))
    assert len(rows) == 8
    assert cells(rows.query("sex == 'female' and age_from == 0"), "year_from", "cases", "person_years") == [
        (2000, 11, 1.234),
        (2001, 21, 1.234),
    ]


def test_sheets_that_need_a_setting_and_merged_labels(project):
    table = [["year", "age", "cases"], [2000, "0-49", 1], [None, "50+", 2]]
    path = workbook(project.root / "a.xlsx", {"North": table, "South": table}, merged=["A2:A3"])
    with pytest.raises(InputError, match='sheet = "North"'):
        read(path)
    assert cells(read(path, "columns.area=sheet"), "area", "year_from", "cases")[1:3] == [
        ("North", 2000, 2),
        ("South", 2000, 1),
    ]


@pytest.mark.parametrize("ending", ["xlsx", "dta", "xpt", "sav", "parquet"])
def test_typed_listings_keep_their_dates_and_zeros(project, ending):
    listing = pd.DataFrame({"id": [1.0, 2.0], "sex": [1.0, 2.0], "dead": [0.0, 1.0]})
    listing = listing.assign(dob=[date(1930, 2, 1), date(1961, 7, 9)], dx_date=[date(2000, 1, 31), date(2001, 7, 9)])
    path = project.root / f"cases.{ending}"
    if ending == "xlsx":
        workbook(path, {"Cases": [list(listing.columns), *listing.itertuples(index=False)]})
    elif ending == "parquet":
        listing.to_parquet(path)
    elif ending == "xpt":
        pyreadstat.write_xport(listing, path)
    else:
        labels = {"sex": {0: "Male", 1: "Female"}, "dead": {0: "Alive", 1: "Dead: cancer"}}
        write = pyreadstat.write_dta if ending == "dta" else pyreadstat.write_sav
        write(listing.assign(sex=[0, 1], dead=[0, 1]), path, variable_value_labels=labels)
    assert cells(read(path), "id", "sex", "status", "birth_date", "age_from") == [
        (1, "male", "alive", "1930-02-01", 69),
        (2, "female", "dead", "1961-07-09", 40),
    ]


def test_counts_and_rates_give_person_years_even_without_a_case(project):
    text = """
        board,site,year,age,cases,rate
        N,lung,2000,0-49,8,4.0
        N,testis,2000,0-49,0,0
        S,lung,2000,0-49,90,9.0
    """
    rows = read(project.write("a.csv", text), "where={site='testis', board='N'}")
    assert cells(rows, "cases", "person_years") == [(0, 200_000)]


def test_a_cell_with_no_event_at_any_site_takes_the_other_sexes_or_years(project):
    text = """
        sex,year,age,deaths,rate
        all,2000,5-9,2,0.4
        male,2000,5-9,2,1.0
        female,2000,5-9,0,0
        female,2001,5-9,0,0
        female,2002,5-9,4,1.0
    """
    rows = read(project.write("a.csv", text), "where.sex=female")
    assert list(rows.person_years) == pytest.approx([300_000, 350_000, 400_000])
    assert "1 cells have no event at any site" in rows.attrs["said"]


def test_abridged_probabilities_need_their_span(project):
    path = project.write("a.csv", "year,age,qx\n2000,60-64,0.1\n")
    with pytest.raises(InputError, match="probability_over"):
        read(path)
    assert read(path, "probability_over=class").hazard[0] == pytest.approx(-math.log(0.9) / 5)


def test_survival_in_per_cent_with_values_for_its_classes(project):
    text = """
        age_from,age_to,year_from,year_to,age,period,years_since_diagnosis,relative_survival,se
        15,54,1994,1995,50,1994.5,12 mo,76.5%,2.5
        15,99,1994,1995,68,1994.5,1-<2 yr,50,3
    """
    assert cells(
        read(project.write("a.csv", text)),
        "age_to",
        "age",
        "period",
        "years_since_diagnosis",
        "relative_survival",
        "se",
    ) == [
        (54, 50, 1994.5, 1, 0.765, 0.025),
        (99, 68, 1994.5, 2, 0.5, 0.03),
    ]


@pytest.mark.refresh
def test_age_reached_is_shared_between_two_completed_ages(project):
    project.write("d.csv", "year,age,deaths\n2000,0,10\n2000,1,4\n2000,2,6\n")
    project.refresh_bare('[[source]]\nkind = "deaths"\npath = "d.csv"\nage_reached = true\nopen_last_age = true')
    assert project.rows("SELECT age_from, age_to, deaths FROM lexis.deaths ORDER BY 1") == [
        (0, 0, 12),
        (1, 1, 5),
        (2, None, 3),
    ]
