"""The exports of CDC WONDER, SEER*Stat and TabNet. All data are synthetic."""

import pandas as pd
import pytest
from projects import read

import lexisdb
from lexisdb.errors import InputError

pytestmark = pytest.mark.long


def wonder(variables, rows, *footer):
    """An export whose rows have a note, a label and a code for each variable, the deaths and the population."""
    header = ["Notes", *(name for each in variables for name in (each, f"{each} Code")), "Deaths", "Population"]
    lines = ["\t".join(map(str, row)) for row in (header, *rows)]
    notes = ["---", "Dataset: Synthetic deaths, 2020-2020", "Query Parameters:", *footer, "---"]
    return "\n".join([*lines, *(f'"{note}"' for note in notes)])


def test_wonder_s_finest_place_is_the_area(project):
    rows = [
        ("", "East", 1, "A County, EA", 11, 20, 1000),
        ("", "East", 1, "B County, EA", 12, 30, 2000),
        ("Total", "East", 1, "", "", 50, 3000),
        ("", "West", 2, "C County, WE", 21, 50, 3000),
        ("Total", "West", 2, "", "", 50, 3000),
        ("Total", "", "", "", "", 100, 6000),
    ]
    ages = "Ten-Year Age Groups: 55-64 years , 65-74 years"
    path = project.write("w.txt", wonder(["Residence State", "Residence County"], rows, ages))
    found = read(path, "columns.area=Residence County")
    assert dict(zip(found.area, found.deaths, strict=True)) == {
        "A County, EA": 20,
        "B County, EA": 30,
        "C County, WE": 50,
    }
    assert set(zip(found.age_from, found.age_to, strict=True)) == {(55, 74)}


@pytest.mark.parametrize(
    ("variable", "causes"),
    [
        ("Underlying Cause of death", [("Of prostate", "C61"), ("Bronchus, unspecified", "C34.9"), ("Heart", "I21.9")]),
        (
            "ICD-10 113 Cause List",
            [("Of prostate (C61)", "GR113-033"), ("Of lung (C33-C34)", "GR113-027"), ("#Heart (I00-I09)", "GR113-054")],
        ),
    ],
)
def test_wonder_s_causes_are_icd_codes(project, variable, causes):
    path = project.write("w.txt", wonder([variable], [("", *cause, 20, 1000) for cause in causes], "Sex: Male"))
    assert list(read(path, "where.site=C00-C97").site) == ["prostate", "lung"]
    with pytest.raises(InputError, match="not cancer deaths"):
        read(path)


def test_wonder_s_deaths_from_injury_are_not_cancer_deaths(project):
    text = wonder(["Year"], [("", 2020, 2020, 20, 1000)], "Injury Intent: Unintentional")
    assert list(read(project.write("w.txt", text)).cause) == ["all_causes"]


@pytest.mark.refresh
def test_wonder_s_hidden_zeros_and_partial_year_give_no_wrong_rate(project):
    cells = [("A", 2020, "0-49", 10), ("A", 2020, "50-84", 30), ("A", 2021, "50-84", 40), ("A", 2022, "50-84", 11)]
    cells += [("B", 2020, "0-49", 20), ("B", 2020, "50-84", 60), ("B", 2021, "0-49", 10), ("B", 2021, "50-84", 50)]
    year = {2020: 2020, 2021: "2021 (provisional)", 2022: "2022 (provisional and partial)"}
    rows = [("", area, 1, year[y], y, f"{age} years", age, n, 100_000) for area, y, age, n in cells]
    footer = ("ICD-10 Codes: C34 (Malignant neoplasm of bronchus and lung)", "Show Zero Values: False")
    project.write("w.txt", wonder(["State", "Year", "Age Groups"], rows, *footer))
    analysis = '[[analysis]]\nname = "{}"\nmethod = "rates"\nstandard = "none"\nby = []\n'
    project.refresh_bare(
        '[[source]]\nkind = "deaths"\npath = "w.txt"\n'
        + analysis.format("every")
        + analysis.format("shown")
        + "ages = [0, 84]\n"
    )
    assert project.rows("SELECT analysis, year, events, rate FROM results.rates ORDER BY ALL") == [
        ("every", 2020, 120, None),
        ("every", 2021, 100, None),
        ("shown", 2020, 120, 30),
        ("shown", 2021, 100, None),
    ]


def test_a_standardised_rate_needs_no_population_of_ages_without_events():
    rows = pd.DataFrame({"age": ["0-44", "45+"], "year": 2020, "cases": [0, 50], "person_years": [None, 1e5]})
    hidden, shown = (lexisdb.rates(each, standard="us_2000").rates.iloc[0] for each in (rows, rows.fillna(2e5)))
    assert [hidden.rate, hidden.se, hidden.ci_lower] == [shown.rate, shown.se, shown.ci_lower]
    assert hidden.rate == pytest.approx(50 * 0.348468, rel=1e-5)
    assert hidden[["crude_rate", "ci_upper"]].isna().all()


def test_seerstat_s_summary_page_has_patients_and_the_errors_of_its_main_measure(project):
    names = ["Page type", "Summary Interval", "N", "Observed", "Relative", "SE Obs", "SE Rel", "Rel Cum CI Lower"]
    variables = "".join(f"Var{i}Name={name}\n" for i, name in enumerate(names, 1))
    formats = "[Format=Page type]\n1=Summary Page\n[Format=Summary Interval]\n0=12 mo\n1=60 mo\n"
    path = project.write("s.dic", f"[Session Options]\nType=Survival\n[Summary Page Variables]\n{variables}{formats}")
    project.write("s.txt", "1,0,500,80.0%,90.0%#,1.0%,2.0%,86.0%\n1,1,500,50.0%,70.0%,3.0%,4.0%,62.0%\n")
    rows = read(path, "set.year=2010", "columns.relative_survival=Relative")
    assert "deaths" not in rows and list(rows.at_risk.fillna(0)) == [500, 0]
    assert rows[["relative_survival", "se", "ci_lower"]].to_numpy().tolist() == [[0.9, 0.02, 0.86], [0.7, 0.04, 0.62]]
    path.write_text(f"[Export Options]\nVariable names included=true\n{path.read_text('utf-8')}", "utf-8")
    saved = f"A title\n\nRemark,{','.join(names[::-1])}\nseen,86.0%,2.0%,1.0%,90.0%,80.0%,500,0,1.0\n"
    project.write("s.txt", saved)
    assert read(path, "set.year=2010")[["at_risk", "relative_survival"]].to_numpy().tolist() == [[500, 0.9]]
    project.write("s.txt", saved.replace("500", "1.500"))
    with pytest.raises(InputError, match="without thousands separators"):
        read(path, "set.year=2010")


def tabnet(title, *rows):
    footer = [" Fonte: inventada", " Nota: em 2019; os dados; mudaram;"]
    return "\r\n".join([" Exemplo por Município, Idade e Sexo", *title, *rows, *footer]).encode("cp1252")


def test_tabnet_s_title_gives_what_was_selected(project):
    title = ["Óbitos p/Residênc por Faixa Etária det e Ano do Óbito", "Categoria CID-10: C61   Neopl malig da prostata"]
    rows = ['"Faixa Etária det";"2019";"2020";"Total"', '"0 a 6 dias";1;-;1', '"28 a 364 dias";1;-;1']
    rows += ['"1 a 79 anos";4;-;4', '"80 anos e mais";9;8;17', '"Idade ignorada";-;1;1', '"Total";15;9;24']
    found = read(project.write("a.csv", tabnet([*title, "Sexo: Masc", "Período:2019-2020"], *rows)))
    assert set(zip(found.sex, found.site, found.cause, strict=True)) == {("male", "prostate", "cancer")}
    assert list(found.age_from.fillna(-1)) == [0, 0, 1, 1, 80, 80, -1, -1]
    assert list(found.deaths) == [2, 0, 4, 0, 9, 8, 0, 1]


def test_tabnet_s_regions_sexes_and_chapters(project):
    title = ["Óbitos p/Residênc por Sexo segundo Região/Unidade da Federação", "Período: 2020"]
    rows = ['"Região/Unidade da Federação";"Masc";"Fem";"Ign";"Total"', '"Região Norte";30;20;1;51']
    rows += ['".. Alfa";10;-;1;11', '".. Beta";20;20;-;40', '"Total";30;20;1;51']
    found = read(project.write("a.csv", tabnet(title, *rows)))
    assert list(found.area) == ["Alfa", "Alfa", "Beta", "Beta"] and list(found.deaths) == [10, 0, 20, 20]
    assert set(found.cause) == {"all_causes"}
    title = ["Óbitos p/Residênc por Município e Capítulo CID-10", "Período:2020"]
    path = project.write(
        "a.csv", tabnet(title, '"Município";"Cap I";"Cap II";"Total"', '"1 ALFA";3;4;7', '"Total";3;4;7')
    )
    with pytest.raises(InputError, match="not cancer deaths"):
        read(path)


@pytest.mark.parametrize(
    ("variable", "rows", "sites"),
    [
        (
            "Grupo CID-10",
            {
                "Tuberculose": 5,
                "Neoplasias malignas": 9,
                ". Neoplasias malignas de localizações especificada": 7,
                "... Neoplasias malignas dos órgãos digestivos": 4,
                "... Neoplasias malignas da mama": 3,
                ". Neopl malig tecido linfát hematopoét e correlato": 2,
                "Neoplasias [tumores] benignas(os)": 1,
            },
            {"C15-C26": 4, "breast": 3, "C81-C96": 2},
        ),
        (
            "Causa - CID-BR-10",
            {
                "032-052 NEOPLASIAS": 10,
                ". 045 Neoplasia maligna da próstata": 6,
                ". 051 Neoplasias in situ, Benig, Comport Incert": 1,
                ". 052 Restante de neoplasias malignas": 3,
                "055-057 D ENDÓCRINAS": 5,
            },
            {"prostate": 6, "other cancers": 3},
        ),
    ],
    ids=["groups", "list"],
)
def test_tabnet_s_nested_causes_give_each_cancer_once(project, variable, rows, sites):
    lines = [f'"{variable}";"Óbitos p/Residênc"', *(f'"{name}";{n}' for name, n in rows.items()), '"Total";15']
    found = read(project.write("a.csv", tabnet([f"Óbitos p/Residênc por {variable}", "Período:2020"], *lines)))
    assert dict(zip(found.site, found.deaths, strict=True)) == sites and set(found.cause) == {"cancer"}


@pytest.mark.refresh
def test_tabnet_s_unknown_municipalities_count_in_the_pool(project):
    title = ["Óbitos p/Residênc por Município", "Categoria CID-10: C34   Neopl malig dos bronquios", "Período:2020"]
    rows = ['"Município";"Óbitos p/Residênc"', '"1 ALFA";30', '" MUNICIPIO IGNORADO - AA";1', '"2 BETA";17']
    project.write("a.csv", tabnet(title, *rows, '"200000 Município ignorado - BB";2', '"Total";50'))
    project.write("people.csv", "area,year,py\n1 ALFA,2020,60000\n2 BETA,2020,40000\n")
    project.refresh_bare(
        '[[source]]\nkind = "population"\npath = "people.csv"\n[[source]]\nkind = "deaths"\npath = "a.csv"\n'
        '[[analysis]]\nmethod = "rates"\nby = []\n'
    )
    assert project.rows("SELECT events, crude_rate FROM results.rates") == [(50, 50)]
    assert "unknown area" in project.troubled()["shared_population"]["message"]
