"""Cancer Over Time, NORDCAN and the detailed files of the CI5 volumes, with the general rules that they need."""

import pytest
from projects import Project, read

from lexisdb.errors import InputError

pytestmark = pytest.mark.long

OVER_TIME = """
    Cancer id,Cancer label,Population id,Country label,Sex,Type,Year,ASR (World),Crude rate,Cumulative risk,Total
    11,Lung,9990,Ruritania,0,0,2010,40.5,60,4.5,1200
    11,Lung,9990,Ruritania,0,1,2010,30.5,50,3.5,1000
"""
NORDCAN = (
    "Label,Cancer code,Country code (ISO/UN),Alpha\u20113 code,Sex,Year,ASR (World),ASR (Nordic),ASR (European 1976),"
    "ASR (European 2013),Crude rate,Cum. risk [0-79],Numbers\n"
)


def test_cancer_over_time_keeps_incidence_and_mortality_apart(tmp_path):
    path = Project(tmp_path).write("dataset.csv", OVER_TIME)
    [row] = read(path).itertuples()
    assert (row.area, row.sex, row.site, row.rate, row.events) == ("Ruritania", "all", "lung", 40.5, 1200)
    assert read(path, kind="deaths")[["deaths", "person_years"]].to_numpy().tolist() == [[1000, 2e6]]
    with pytest.raises(InputError, match=r'where = \{ "Type"'):
        read(path, kind="series")


@pytest.mark.parametrize("label", ["Denmark", "Lung"])
def test_nordcan_s_codes_are_named_and_its_standard_can_be_chosen(tmp_path, label):
    path = Project(tmp_path).write("nordcan.csv", f"{NORDCAN}{label},160,208,DNK,2,2010,20.5,40.5,30.5,50.5,60,3,900\n")
    [row] = read(path).itertuples()
    assert (row.area, row.sex, row.site, row.rate, row.events) == ("Denmark", "female", "lung", 20.5, 900)
    assert read(path, "columns.rate=ASR (European 2013)").rate.tolist() == [50.5]


def test_any_file_gives_its_standardised_rate_before_its_crude_one(tmp_path):
    project = Project(tmp_path)
    assert read(project.write("one.csv", "year,Crude rate,ASR (W)\n2010,60.5,40.5\n")).rate.tolist() == [40.5]
    with pytest.raises(InputError, match="Say which with columns"):
        read(project.write("two.csv", "year,Crude rate,EASR,WASR\n2010,60.5,50.5,40.5\n"))


def test_a_volume_s_file_is_named_by_its_lists_and_opens_its_last_peopled_class(tmp_path):
    project = Project(tmp_path)
    project.write("cancer.txt", "035 Trachea (C33)\n036 \tAdenocarcinoma\n")
    project.write("registry.txt", "99990099\t      Ruritania, North (2003-2006)\n")
    lines = [f"1,{site},{age},2,{5000 if age <= 16 else 0}\n" for site in ("035", "036") for age in range(1, 20)]
    rows = read(project.write("99990099.csv", "".join(lines)))
    assert set(zip(rows.area, rows.site, rows.year_to, strict=True)) == {("Ruritania, North", "lung", 2006)}
    assert rows.cases.sum() == 38
    [top] = rows[rows.age_from >= 75].itertuples()
    assert (top.cases, top.person_years, rows.age_to.max()) == (6, 5000, 74)


@pytest.mark.parametrize(("people", "starts"), [(900, [0, 75]), (3, [0, 75, 80])])
def test_only_a_class_with_many_people_is_opened_by_the_zeros_above_it(tmp_path, people, starts):
    path = Project(tmp_path).write("pop.csv", f"year,age,py\n2010,0-74,9000\n2010,75-79,{people}\n2010,80+,0\n")
    assert read(path).age_from.tolist() == starts


@pytest.mark.refresh
def test_events_of_another_source_join_the_population_s_open_class(tmp_path):
    project = Project(tmp_path)
    project.write("pop.csv", "year,age,py\n2010,0-74,90000\n2010,75-79,10000\n2010,80+,0\n")
    project.write("cases.csv", "year,age,cases\n2010,0-74,9\n2010,75-79,4\n2010,80+,6\n")
    project.refresh_bare(
        '[[source]]\nkind = "population"\npath = "pop.csv"\n[[source]]\nkind = "cases"\npath = "cases.csv"'
    )
    assert project.rows("SELECT events, person_years FROM agg.rates WHERE age_from = 75") == [(10, 10000)]
