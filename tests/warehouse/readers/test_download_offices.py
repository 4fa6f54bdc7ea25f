"""The downloads of the UN's Population Division, Eurostat and the Australian Bureau of Statistics."""

import pandas as pd
import pytest
from projects import Project, read

from lexisdb.errors import InputError

pytestmark = pytest.mark.long

WPP = """
    LocID,Location,VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal
    900,World,2,Medium,2020,2020.5,0+,0,-1,900.125,900.125,1800.25
    578,Norway,2,Medium,2020,2020.5,0+,0,-1,100.125,200.125,300.25
    578,Norway,2,Medium,2021,2021.5,0+,0,-1,101.125,201.125,302.25
    578,Norway,3,High,2021,2021.5,0+,0,-1,109.125,209.125,318.25
"""
PACKED = "freq,unit,sex,age,icd10,resid,geo\\TIME_PERIOD\t2019 \n"
SDMX = {
    "codes": "DATAFLOW,LAST UPDATE,freq,unit,sex,age,icd10,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    "ESTAT:HLTH_CD_ARO(1.0),01/01/24 11:00:00,A,NR,F,Y_GE65,C33_C34,NO,2019,12,\n",
    "labels": "DATAFLOW,LAST UPDATE,freq,unit,sex,age,icd10,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    "ESTAT:HLTH_CD_ARO(1.0),x,A:Annual,NR:Number,F:Females,Y_GE65:65 years or over,C33_C34:Lung,NO:Norway,2019,12,\n",
    "second version": "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,unit,Unit of measure,sex,Sex,age,Age class,icd10,Cause,"
    "geo,Entity,TIME_PERIOD,Time,OBS_VALUE,Observation value\n"
    "dataflow,ESTAT:HLTH_CD_ARO(1.0),Deaths,NR,Number,F,Females,Y_GE65,Old,C33_C34,Lung,NO,Norway,2019,,12,\n",
}


def test_wpp_is_in_thousands_and_its_projections_are_kept_apart(tmp_path):
    path = Project(tmp_path).write("WPP2019_PopulationByAgeSex.csv", WPP)
    assert read(path)[["area", "sex", "year_from", "person_years"]].to_numpy().tolist() == [
        ["Norway", "male", 2020, 100_125],
        ["Norway", "female", 2020, 200_125],
    ]
    assert read(path, "projected=true", kind="population").person_years.tolist() == [101_125, 201_125]
    high = read(path, "projected=true", "where.Variant=High", "where.sex=M", kind="population")
    assert high.person_years.tolist() == [109_125]
    own = read(path, "columns.population=PopTotal", "population_unit=1000", kind="population")
    assert own[["sex", "person_years"]].to_numpy().tolist() == [["all", 300_250]]


def test_the_r_packages_layout_is_in_thousands_unless_it_looks_converted(tmp_path):
    project, header = Project(tmp_path), "country_code\tname\tage\t2010\t2015\t2020\n"
    rows = read(project.write("popF.txt", f"{header}578\tNorway\t0+\t1.125\t2.125\t3.125\n"))
    assert (rows.population.tolist(), set(rows.sex)) == ([1125, 2125, 3125], {"female"})
    with pytest.raises(InputError, match="population_unit"):
        read(project.write("popM.txt", f"{header}578\tNorway\t0+\t11250\t21250\t31250\n"))


def test_eurostat_s_tsv_gives_the_cancer_deaths_of_residents_once(tmp_path):
    counts = {"TOTAL": "9", "Y_LT65": "2 p", "Y_GE65": "7 ", "Y65-84": ": ", "Y_GE85": "3 "}
    lines = [
        f"A,NR,{sex},{age},{cause},{resid},{geo}\t{count}\n"
        for sex in "MT"
        for age, count in counts.items()
        for cause in ("A-R_V-Y", "C00-D48", "C33_C34", "D00-D48", "I")
        for resid in ("TOT_IN", "TOT_RESID")
        for geo in ("EU27_2020", "NO", "NO01")
    ]
    rows = read(Project(tmp_path).write("estat_hlth_cd_aro.tsv", PACKED + "".join(lines)))
    assert rows[["area", "sex", "site", "age_from", "deaths"]].to_numpy().tolist() == [
        ["NO01", "male", "lung", 0, 2],
        ["NO01", "male", "lung", 65, 7],
    ]


def test_eurostat_s_rates_are_not_deaths_and_its_confidential_cells_are_suppressed(tmp_path):
    path = Project(tmp_path).write(
        "a.tsv", f"{PACKED}A,RT,M,TOTAL,C61,TOT_IN,NO\t45.5 e\nA,RT,M,TOTAL,C61,TOT_IN,SE\t: c\n"
    )
    rows = read(path)
    assert (rows.rate[0], rows.count_status.tolist()) == (45.5, ["observed", "suppressed"])
    with pytest.raises(InputError, match='kind = "series"'):
        read(path, kind="deaths")


@pytest.mark.parametrize("layout", SDMX)
def test_eurostat_s_sdmx_csv(tmp_path, layout):
    [row] = read(Project(tmp_path).write("linear.csv", SDMX[layout])).itertuples()
    assert (row.area, row.sex, row.site, row.age_from, row.deaths) == ("NO", "female", "lung", 65, 12)


def test_eurostat_s_open_ended_class_starts_after_the_last_age_given(tmp_path):
    people = {"Y_LT1": "10\t10", "Y1": "11\t11", "Y2": ":\t12", "Y_OPEN": "90\t80", "UNK": "0\t0", "TOTAL": "111\t113"}
    lines = "".join(f"A,NR,{age},T,NO\t{counts}\n" for age, counts in people.items())
    rows = read(Project(tmp_path).write("demo_pjan.tsv", f"freq,unit,age,sex,geo\\TIME_PERIOD\t2019\t2020\n{lines}"))
    assert rows[rows.age_to.isna()][["year_from", "age_from", "population"]].to_numpy().tolist() == [
        [2019, 2, 90],
        [2020, 3, 80],
    ]
    assert "person_years" not in rows


def test_an_abs_workbook_gives_the_june_populations_of_all_its_sheets(tmp_path):
    dates = ["Unit", "Series ID", pd.Timestamp("2019-03-01"), pd.Timestamp("2019-06-01")]
    sheets = {"Data1": {"Male ;  0": 10, "Male ;  1 and over": 70, "Persons ;  0": 30}, "Data2": {"Female ;  0": 20}}
    with pd.ExcelWriter(path := tmp_path / "3101059.xlsx", engine="xlsxwriter") as book:
        pd.DataFrame({"Data Item Description": list("abcd"), "No. Obs.": 2}).to_excel(book, sheet_name="Index")
        for sheet, series in sheets.items():
            columns = {f"Estimated Resident Population ;  {n} ;": ["Persons", "A1X", 1, v] for n, v in series.items()}
            pd.DataFrame(columns, dates).to_excel(book, sheet_name=sheet)
    assert read(path)[["sex", "year_from", "age_from", "person_years"]].to_numpy().tolist() == [
        ["male", 2019, 0, 10],
        ["male", 2019, 1, 70],
        ["female", 2019, 0, 20],
    ]


@pytest.mark.parametrize(
    ("text", "separator", "amount"),
    [
        (f"{PACKED}A,NR,M,Y_GE65,C61,TOT_IN,NO\t12 p\n", "\t", "deaths"),
        (SDMX["codes"], ",", "deaths"),
        (SDMX["second version"], ",", "deaths"),
        (",Estimated Resident Population ;  Male ;  0 ;\nUnit,Persons\nJun-2019,12\n", ",", "population"),
    ],
    ids=["tsv", "sdmx", "sdmx with labels", "abs"],
)
def test_columns_may_come_in_another_order(tmp_path, text, separator, amount):
    lines = (separator.join(reversed(line.split(separator))) + "\n" for line in text.splitlines())
    rows = read(Project(tmp_path).write("a.csv", "".join(lines)))
    assert rows[["year_from", amount]].to_numpy().tolist() == [[2019, 12]]
