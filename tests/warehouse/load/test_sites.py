"""Sites as sets of codes, in reading, in `where`, in pools and in their names. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from listings import load, patients
from projects import grid

import lexisdb
from lexisdb import InputError, LexisError, SettingsError
from lexisdb.warehouse.load.aggregate.denominators import sex_of_site
from lexisdb.warehouse.load.site_codes import in_icd10, parse_codes
from lexisdb.warehouse.load.sites import built_in_sites
from lexisdb.warehouse.reference import built_in

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("site", "labels"),
    [
        (
            "prostate",
            ["C61X", "C61.X", "c61.-", "185", "185.0", "Prostate cancer", "Malignant neoplasm of prostate (185)"],
        ),
        ("lung", ["162.0", "1629", "C34.91", "Tracheal, bronchus, and lung cancer", "Cancer of the lung"]),
        ("kidney", ["189.0", "1890", "C64X"]),
        ("C65", ["189.1", "C65"]),
        ("rectum", ["154", "154.1", "C20X"]),
        ("anus", ["154.2", "154.8"]),
        ("C80", ["199.1", "199", "C80.9"]),
        ("C49", ["171.9"]),
        ("colorectal", ["153-154", "C18-20", "Colon and rectum cancer"]),
        ("all_but_skin", ["C00-C97, excluding C44", "All cancers but skin (C00-43, C45-97, D45-47)"]),
        ("all", ["All cancers", "Total cancers", "Malignant neoplasms"]),
        (None, ["189", "Skin cancer", "C18-C19", "Lip and oral cavity cancer", "410"]),
    ],
)
def test_a_label_s_site(site, labels):
    assert [built_in_sites().name(label, enclosing=False) for label in labels] == [site] * len(labels)


def test_every_malignant_code_of_icd9_is_in_all_but_skin_or_is_skin():
    sites = built_in_sites()
    used = [code for code in range(1400, 2090) if code // 10 not in (166, 167, 168, 169, 177, 178)]
    for label in (f"{code / 10:.1f}" for code in used):
        assert in_icd10(parse_codes(label)) <= parse_codes("C00-C96"), label
        assert (
            sites.selects("all_but_skin", label)
            == sites.selects("all_but_skin", sites.name(label))
            != label.startswith("173")
        )


LEVELS = ["colon", "rectum", "anus", "lung", "kidney", "C65", "C80", "other_skin", "leukaemia"]


@given(st.integers(0, 97), st.integers(0, 97))
def test_a_range_gives_exactly_its_codes_or_stops(first, last):
    sites, wanted = built_in_sites(), f"C{min(first, last):02}-C{max(first, last):02}"
    codes = {level: sites.codes(level) & parse_codes("C00-C97") for level in LEVELS}
    touched = [level for level in LEVELS if codes[level] & parse_codes(wanted)]
    if all(codes[level] <= parse_codes(wanted) for level in touched):
        assert sites.choose([wanted], LEVELS) == touched
    else:
        with pytest.raises(SettingsError, match="cannot be had exactly"):
            sites.choose([wanted], LEVELS)


def counts(sites, **columns):
    rows = grid(site=sites, sex=["male", "female"], year=[2000]).assign(age="0+", cases=10, person_years=1e5)
    return rows.assign(**columns)


def pooled(rows, **settings):
    return lexisdb.rates(rows, **{"standard": "none", "by": []} | settings).rates


@pytest.mark.parametrize(
    ("wanted", "name", "events"),
    [
        ("all_but_skin", "all_but_skin", 160),
        ("colorectal", "colorectal", 40),
        ("C18-C20", "colorectal", 40),
        ("C18-C21", "C18-C21", 60),
        (["C19", "C20"], "C19 + C20", 20),
        (["Lung cancer", "colon"], "colon + lung", 40),
        ("153-154", "153-154", 60),
    ],
)
def test_a_pool_bears_the_name_that_was_asked_for(wanted, name, events):
    assert pooled(counts(LEVELS), where={"site": wanted})[["site", "events"]].to_numpy().tolist() == [[name, events]]


def test_a_pool_s_name_does_not_depend_on_the_levels_that_occur():
    assert pooled(counts(["colon", "lung"]), where={"site": "colorectal"}).site.tolist() == ["colorectal"]
    rows = pd.concat(
        [
            counts(["colon", "lung"], stage="local"),
            counts(["lung"], stage="distant"),
            counts(["prostate"], stage="local").head(1),
        ]
    )
    found = pooled(rows, by=["site"], strata=["stage"])
    assert found[["site", "sex", "stage"]].to_numpy().tolist() == [
        ["colon", "all", "all"],
        ["lung", "all", "all"],
        ["prostate", "male", "all"],
    ]


@pytest.mark.parametrize(
    ("sites", "wanted", "said"),
    [
        (["colon", "rectum"], "C18-C19", "'rectum' holds some of its codes"),
        (["colon", "Rectum and anus (C19-21)"], "colorectal", "cannot be had exactly"),
        (["all_but_skin", "colon"], "colorectal", "cannot be had exactly"),
        (["lung", "Soft tissue"], "all_but_skin", "codes of 'Soft tissue' are not known"),
        (["all_but_skin", "colon"], "lung", "has no site 'lung'"),
    ],
)
def test_a_selection_that_cannot_be_exact_stops(sites, wanted, said):
    with pytest.raises(LexisError, match=said):
        pooled(counts(sites), where={"site": wanted})


def test_a_source_s_where_is_exact_too(project):
    rows = counts(["C18", "C19", "C20", "189"])
    assert load(project, rows, 'where = { site = "C18-C19" }').counts() == {"colon": 20, "rectum": 20}
    with pytest.raises(InputError, match=r"listing\.csv: in `where`, the site 'kidney' cannot be had exactly"):
        load(project, rows, 'where = { site = "kidney" }')


@pytest.mark.parametrize(
    ("cases", "sites"), [([100, 30, 60], {"lung": 100, "C34.1": 30, "C34.9": 60}), ([5, 30, 60], {"lung": 95})]
)
def test_a_code_beside_its_parts_is_their_total_only_if_it_can_be(project, cases, sites):
    rows = pd.DataFrame({"year": 2000, "icd10": ["C34", "C34.1", "C34.9"], "cases": cases})
    assert load(project, rows).counts() == sites


@pytest.mark.parametrize(
    "causes", [["162.9", "410.0"], ["C61", "I21.9"], ["C61", "D50"], ["185", "E812"], ["Lung", "Stroke"]]
)
@pytest.mark.long
def test_deaths_from_other_causes_are_never_cancer_deaths(project, causes):
    rows = pd.DataFrame({"year": 2000, "site": causes, "deaths": [40, 200]})
    with pytest.raises(InputError, match="not cancer deaths"):
        load(project, rows, kind="deaths")
    assert load(project, rows, 'where = { site = "C00-C97" }', kind="deaths").fates == {
        "`where` does not list its site": 1
    }


@pytest.fixture(scope="module")
def revised(new_project):
    """Deaths in ICD-9 to 1999 and then in ICD-10. Those of the stomach are lacking for 2002."""
    project = new_project("revised")
    old = grid(icd=["162", "151", "189", "199"], year=range(1996, 2000)).assign(
        deaths=lambda t: 50 + 50 * (t.icd == "189")
    )
    new = grid(icd=["C34", "C16", "C64", "C45", "C80"], year=range(2000, 2004)).assign(deaths=50)
    rows = pd.concat([old, new.query("icd != 'C16' or year != 2002")]).assign(age="0+", sex="male", person_years=1e6)
    project.write("deaths.csv", rows)
    analysis = '[[analysis]]\nmethod = "rates"\nstandard = "none"\n'
    project.refresh(
        f'[[source]]\nkind = "deaths"\npath = "deaths.csv"\n{analysis}name = "each"\n'
        f'{analysis}name = "total"\nby = []\nwhere = {{ site = "all_but_skin" }}\n'
        f'{analysis}name = "two"\nby = []\nwhere = {{ site = ["lung", "mesothelioma"] }}\n'
    )
    return project


def test_a_site_has_no_rate_in_the_years_that_it_lacks(revised):
    years = dict(
        revised.rows("SELECT site, list(year ORDER BY year) FROM results.rates WHERE analysis = 'each' GROUP BY 1")
    )
    assert [*years["mesothelioma"]] == [*years["kidney"]] == [2000, 2001, 2002, 2003]
    assert ([*years["C80"]], 2002 in years["stomach"]) == ([*range(1996, 2004)], False)


def test_a_total_spans_the_revisions_but_not_a_site_that_is_lacking(revised):
    events = "SELECT events FROM results.rates WHERE analysis = '{}' ORDER BY year"
    assert revised.rows(events.format("total")) == [(250,)] * 6 + [(None,), (250,)]
    assert revised.rows(events.format("two")) == [(None,)] * 4 + [(100,)] * 4


def test_zeros_that_are_written_before_a_site_enters_give_no_rate(project):
    rows = grid(site=["lung", "brain", "C69"], year=range(2000, 2008))
    rows["cases"] = [400] * 8 + [0, 0, 0, 230, 240, 0, 250, 240] + [0, 0, 0, 2, 1, 0, 3, 0]
    coverage = load(project, rows)["lexis.coverage"].set_index("site")
    assert coverage.year_from.to_dict() == {"lung": 2000, "brain": 2003, "C69": 2000}
    assert set(coverage.year_to) == {2007}


def test_chance_does_not_narrow_what_is_covered(project):
    rows = pd.concat(
        [
            grid(area=["large"], sex=["male", "female"], site=["lung"], year=range(2000, 2005)).assign(cases=50),
            pd.DataFrame(
                {"area": ["small", "large"], "sex": "male", "site": ["lung", "C69"], "year": 2002, "cases": 1}
            ),
        ]
    )
    coverage = load(project, rows)["lexis.coverage"]
    assert len(coverage) == 8
    assert set(zip(coverage.year_from, coverage.year_to, strict=True)) == {(2000, 2004)}


@pytest.mark.refresh
def test_prevalence_counts_a_site_from_the_year_in_which_it_enters(project):
    rows = patients(3000).assign(site=lambda t: np.where(t.id % 2, "lung", "stomach"))
    rows = rows[(rows.site == "lung") | (rows.diagnosis_date >= "2017")]
    project.write("cases.csv", rows)
    analysis = '[[analysis]]\nmethod = "counted_prevalence"\n'
    project.refresh_bare(
        f'[[source]]\nkind = "cases"\npath = "cases.csv"\n'
        f'{analysis}name = "each"\nby = ["site"]\n{analysis}name = "total"\nby = []\n'
    )
    longest = "SELECT site, max(duration) FROM results.counted_prevalence GROUP BY 1"
    assert dict(project.rows(longest)) == {"lung": 5, "stomach": 3, "all": 3}


def test_a_site_that_is_checked_for_one_sex_has_the_person_years_of_that_sex():
    checked = {row["site"]: row["sex"] for row in built_in("ref.sex_specific_sites")}
    assert "prostate" in checked and {site: sex_of_site(built_in_sites(), site) for site in checked} == checked
