"""Which tumours of a synthetic listing count, and under which site."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from listings import load, tumours

from lexisdb import InputError, SettingsError
from lexisdb.analytics.multiple_primaries import Tumour, reported
from lexisdb.warehouse.spellings import icd

pytestmark = pytest.mark.long

# Each with its ICD-10 code and site, its site under SEER's recode, and its childhood group.
TRAPS = {
    ("C44.5", 8720, 3): ("C435", "melanoma", "melanoma", "114"),
    ("C69.3", 8720, 3): ("C693", "C69", "eye_and_orbit", "114"),
    ("C44.3", 8090, 3): ("C443", "other_skin", "basal_and_squamous_skin", "115"),
    ("C16.9", 9680, 3): ("C83", "non_hodgkin_lymphoma", "nhl_extranodal", "022"),
    ("C77.9", 9680, 3): ("C83", "non_hodgkin_lymphoma", "nhl_nodal", "022"),
    ("C42.1", 9861, 3): ("C92", "leukaemia", "acute_myeloid_leukemia", "012"),
    ("C42.1", 9989, 3): ("D46", "D46", "miscellaneous", "014"),
    ("C38.4", 9050, 3): ("C45", "mesothelioma", "mesothelioma", "121"),
    ("C44.7", 9140, 3): ("C46", "C46", "kaposi_sarcoma", "093"),
    ("C18.7", 8140, 3): ("C187", "colon", "sigmoid_colon", "116"),
    ("C20.9", 8140, 3): ("C20", "rectum", "rectum_without_junction", "116"),
    ("C80.9", 8010, 3): ("C80", "C80", "miscellaneous", "116"),
    ("C67.9", 8130, 2): ("D090", "bladder", "bladder", "999"),
}
NOT_MALIGNANT = [
    ("C53.9", 8077, 2),
    ("C70.0", 9530, 0),
    ("C71.6", 9421, 1),
    ("C67.2", 8130, 1),
    ("C67.2", 8120, 2),
    ("C67.2", 8120, 0),
    ("C64.9", 8000, 1),
    ("C50.9", 8500, 3),
]


def test_the_traps_of_the_conversion(project):
    rows = tumours([*TRAPS])
    found, by_seer = load(project, rows).cases, load(project, rows, 'site_scheme = "seer"').cases
    assert [*zip(found.icd10, found.site, by_seer.site, found.iccc_group, strict=True)] == [*TRAPS.values()]
    assert found.counted.all()


@pytest.mark.parametrize(
    ("general", "counts"),
    [
        ("", {"bladder": 2, "breast": 1}),
        ("in_situ = true", {"D06": 1, "bladder": 2, "breast": 1}),
        ("benign_brain = true", {"brain_cns": 2, "bladder": 2, "breast": 1}),
        ("non_invasive_bladder = false", {"breast": 1}),
        ('site_scheme = "seer"', {"bladder": 1, "breast": 1}),
        ('sites = { cin = ["D06"] }', {"cin": 1, "bladder": 2, "breast": 1}),
    ],
)
def test_settings_choose_among_the_tumours_that_are_not_malignant(project, general, counts):
    loaded = load(project, tumours(NOT_MALIGNANT), general=general)
    assert loaded.counts() == counts
    assert len(loaded.cases) == len(NOT_MALIGNANT)
    assert sum(loaded.fates.values()) == loaded.cases.reason.count() == len(NOT_MALIGNANT) - sum(counts.values())


def test_an_icd10_listing_keeps_its_codes_and_follows_the_same_rule(project):
    codes = ["C18.7", "c50.911", "C61X", "D05.1", "D09.0", "D09.1", "D32.0", "D46.9", "D47.1", "D47.2"]
    found = load(project, tumours([["x"]] * len(codes), icd10=codes).drop(columns="topography")).cases
    assert found.icd10.tolist() == ["C187", "C50911", "C61", "D051", "D090", "D091", "D320", "D469", "D471", "D472"]
    assert found.site[found.counted].tolist() == ["colon", "breast", "prostate", "bladder", "D46", "D47"]


@pytest.mark.parametrize(
    "codes",
    [
        [("C445", "8720/3"), ("C019", "M-8070/3"), ("C500", "M85003")],
        [("445", "872039"), ("19", "80703"), ("500", "8500/31")],
        [("44.5", "8720", "Malignant"), ("1.9", "8070.0", "/3"), ("50", "8500/3", "")],
        [("C44.5-Skin of trunk", "8720/3: Melanoma", 3), (" c01.9 ", "8070", 3.0), ("C50.0 Nipple", 8500, 3)],
    ],
)
def test_spellings(project, codes):
    found = load(project, tumours(codes)).cases
    assert found[["topography", "morphology", "behaviour"]].to_numpy().tolist() == [
        ["C445", 8720, 3],
        ["C019", 8070, 3],
        ["C500", 8500, 3],
    ]


@given(st.integers(0, 809), st.integers(8000, 9993), st.integers(0, 3))
def test_a_code_reads_back_from_each_of_its_spellings(topography, morphology, behaviour):
    code = f"C{topography:03}"
    assert {icd.topography(text) for text in (code, f"{code[:3]}.{code[3]}", f"{topography}", f"{topography}.0")} == {
        code
    }
    for text in (f"{morphology}/{behaviour}", f"{morphology}{behaviour}", f"M-{morphology}/{behaviour}2"):
        assert icd.morphology(text) == (morphology, behaviour)


def test_invalid_codes_are_rejected_and_an_unknown_morphology_is_kept(project):
    codes = [("C43.5", 8720, 3), ("C50.9", "", 3), ("C50.9", 8500, 6), ("C50.9", "8500/2", 3), ("C50.9", 8599, 3)]
    loaded = load(project, tumours([*codes, ("C18", 8140, 3)]))
    assert [reason.split()[0] for reason in loaded["records.rejected"].sort_values("line").reason] == [
        *("topography", "morphology", "behaviour", "behaviour")
    ]
    assert loaded.cases[["site", "icd10"]].to_numpy().tolist() == [["breast", "C509"], ["colon", "C18"]]
    assert loaded.troubled["unknown_morphology"].failed == 1


@pytest.mark.parametrize(
    ("columns", "remedy"),
    [
        ({"topography": ["C44.5", "C18.7"]}, "site_coding"),
        ({"Primary Site": ["C445", "C187"]}, "site_coding"),
        ({"site": ["C42.1", "C18.7"]}, "site_coding"),
        ({"site": ["skin", "bowel"], "topography": ["C44.5", "C18.7"]}, "site_coding"),
        ({"site": [187, 162]}, 'site_coding = "icd9"'),
        ({"site": [174, 619]}, 'site_coding = "icd9"'),
        ({"topography": ["C44.5", "C18.7"], "morphology": [8720, 8140]}, "set = { behaviour = 3 }"),
        ({"site": ["C44.5", "C18.7"], "morphology": [8720, 8140]}, "set = { behaviour = 3 }"),
    ],
)
def test_codes_that_could_be_of_two_classifications_stop(project, columns, remedy):
    with pytest.raises(InputError, match=remedy):
        load(project, tumours([["x"]] * 2).drop(columns="topography").assign(**columns))


@pytest.mark.parametrize(
    ("columns", "settings", "sites"),
    [
        ({"topography": ["C43.5", "C18.7"]}, 'site_coding = "icd10"', ["melanoma", "colon"]),
        ({"topography": [187, 619]}, 'site_coding = "icd10"', ["colon", "prostate"]),
        ({"site": [187, 162]}, 'site_coding = "icd9"', ["penis", "lung"]),
        ({"icd9": [187, 162]}, "", ["penis", "lung"]),
        ({"site": [187, 174]}, "", ["penis", "breast"]),
        ({"site": [187, 162], "morphology": ["8140/3"] * 2}, 'site_coding = "icdo3"', ["colon", "stomach"]),
        ({"site": ["C44.5", "C77.9"], "morphology": ["8720/3", "9650/3"]}, "", ["melanoma", "hodgkin_lymphoma"]),
        ({"site": ["C43.5", "C18.7"], "morphology": [8720, 8140]}, "", ["melanoma", "colon"]),
        ({"topography": ["C44.5", "C42.1"], "icd10": ["C43.5", "C91.1"]}, "", ["melanoma", "leukaemia"]),
        (
            {"topography": ["C44.5", "C42.1"], "morphology": ["8720/3", "9823/3"], "mine": ["C43.5", "C83.0"]},
            'columns = { site = "mine" }',
            ["melanoma", "non_hodgkin_lymphoma"],
        ),
        (
            {"topography": ["C44.5", ""], "morphology": ["8720/3", ""], "icd10": ["", "C91.1"]},
            "",
            ["melanoma", "leukaemia"],
        ),
    ],
)
def test_a_setting_or_evidence_settles_the_classification(project, columns, settings, sites):
    rows = tumours([["x"]] * 2).drop(columns="topography").assign(**columns)
    assert load(project, rows, settings).cases.site.tolist() == sites


def test_counts_by_topography_stop_too(project):
    with pytest.raises(InputError, match="site_coding"):
        load(project, "year,topography,cases\n2000,C44,5\n")


@pytest.mark.parametrize(
    ("where", "sites"),
    [
        ('site = "melanoma"', ["melanoma"]),
        ('site = ["C18.7", "C82-C86"]', ["non_hodgkin_lymphoma", "non_hodgkin_lymphoma", "colon"]),
        ('topography = "C44"', ["melanoma", "other_skin", "C46"]),
        ('morphology = "8140-8389"', ["colon", "rectum"]),
        ('iccc_group = "114", topography = "C69"', ["C69"]),
    ],
)
def test_where_selects_by_the_converted_codes(project, where, sites):
    assert load(project, tumours([*TRAPS]), f"where = {{ {where} }}").cases.site.tolist() == sites


def test_groups_of_morphology_and_subsites_are_strata(project):
    groups = """
        strata = ["iccc_group"]
        tumour_groups.histology = { adenocarcinoma = ["8140-8389"], melanoma_of_eye = ["8720-8790", "C69"] }
        tumour_groups.subsite = { sigmoid = ["C18.7"] }
    """
    loaded = load(project, tumours([*TRAPS]).rename(columns={"morphology": "Histology"}), general=groups)
    assert loaded.counts("histology") == {"adenocarcinoma": 2, "melanoma_of_eye": 1, "other": 10}
    assert loaded.counts("subsite") == {"sigmoid": 1, "other": 12}
    assert loaded.counts("iccc_group")["022"] == 2


@pytest.mark.parametrize(
    ("general", "said"),
    [
        ('tumour_groups.histology = { a = ["8140-8389"], b = ["8140"] }', "overlap"),
        ('tumour_groups.histology = { a = ["adeno"] }', "not a morphology"),
        ('sites = { dlbcl = ["C83.3"] }', "converted to C83 as a whole"),
    ],
)
def test_groups_that_cannot_be_right_are_refused(project, general, said):
    with pytest.raises(SettingsError, match=said):
        load(project, tumours([*TRAPS]), general=general)


def test_childhood_groups_hold_the_brain_tumours_that_are_not_malignant(project):
    rows = tumours([("C71.6", 9421, 1), ("C71.6", 9421, 1), ("C71.6", 9470, 3)], age=[6, 40, 6])
    loaded = load(project, rows, general='strata = ["iccc_group"]')
    assert loaded.counts(["site", "iccc_group"]) == {("D43", "032"): 1, ("brain_cns", "033"): 1}


def test_a_stratum_keeps_a_name_that_a_column_has(project):
    rows = tumours([("C50.9", "8500/3"), ("C50.9", "8500/2")], counted="twice", registry_id="x", sequence="a")
    found = load(project, rows, general='strata = ["morphology", "counted", "registry_id", "sequence"]').cases
    assert found[["morphology", "morphology_", "counted", "counted_"]].to_numpy().tolist() == [
        ["8500/3", 8500, "twice", True],
        ["8500/2", 8500, "twice", False],
    ]


def test_a_project_that_keeps_behaviours_apart_counts_them_all(project):
    rows = tumours([("x", "ductal", 2), ("x", "lobular", 3)], site="breast").drop(columns="topography")
    assert load(project, rows, general='strata = ["morphology", "behaviour"]').counts("behaviour") == {"2": 1, "3": 1}
    assert load(project, rows).counts() == {"breast": 1}


def test_the_iarc_rules_see_tumours_that_the_source_leaves_out(project):
    codes = [
        ("C18.0", 8140, 3),
        ("C18.7", 8140, 3),
        ("C44.5", 8000, 3),
        ("C44.6", 8720, 3),
        ("C50.9", 8500, 2),
        ("C50.9", 8500, 3),
    ]
    rows = tumours(codes, id=[1, 1, 2, 2, 3, 3], diagnosis_date=[1999, 2015, 2015, 2016, 2015, 2016])
    settings = "years = [2015, 2016]\n"
    registered = load(project, rows, settings)
    assert registered.counts() == {"colon": 1, "other_skin": 1, "melanoma": 1, "breast": 1}
    assert "The IARC rules would remove 2;" in registered.notes
    settings += 'multiple_primaries = "iarc"\n'
    assert load(project, rows, settings).counts(["site", "year_from"]) == {("melanoma", 2015): 1, ("breast", 2016): 1}
    assert load(project, rows, settings + 'where = { site = "melanoma" }').counts("year_from") == {2015: 1}
    with pytest.raises(InputError, match="needs the person's id"):
        load(project, rows.drop(columns="id"), settings)


def test_an_unspecified_tumour_takes_the_first_specific_morphology():
    lung = [Tumour("C34", 5, 8010), Tumour("C34", 3, 8140), Tumour("C34", 1, 8070)]
    assert reported(lung) == [8140, None, 8070]
    assert reported([Tumour("C77", 14, 9590), Tumour("C16", 9, 9680), Tumour("C42", 8, 9861)]) == [9680, None, 9861]


@given(st.lists(st.tuples(st.sampled_from(["C18", "C34"]), st.integers(1, 17)), min_size=1, max_size=6))
def test_a_later_tumour_never_changes_whether_an_earlier_one_counts(history):
    person = [Tumour(site, group, 8000 + group) for site, group in history]
    counts = [[code is not None for code in reported(person[:n])] for n in range(1, len(person) + 1)]
    assert all(each == counts[-1][: len(each)] for each in counts)
    assert counts[0] == [True]


@pytest.mark.parametrize("header", ["morphology", "hist", "tumour type"])
def test_a_stray_code_or_an_unknown_header_does_not_hide_icdo3(project, header):
    rows = tumours([("C44.5", "8720/3"), ("C16.9", "9680/3")] * 100 + [("C43.5", "8720/3")])
    loaded = load(project, rows.rename(columns={"topography": "site", "morphology": header}).assign(postcode=8001))
    assert loaded.counts() == {"melanoma": 100, "non_hodgkin_lymphoma": 100}


def test_a_column_of_both_classifications_stops(project):
    rows = tumours([("C44.5", "8720/3"), ("C43.5", "8720/3")] * 10).rename(columns={"topography": "site"})
    with pytest.raises(InputError, match="10 codes that only ICD-10 has, and 10 melanomas"):
        load(project, rows)


def test_icd9_codes_that_are_not_malignant_do_not_count(project):
    rows = tumours([("174.9", ""), ("233.0", ""), ("233.1", ""), ("225.0", "")]).drop(columns="morphology")
    assert load(project, rows.rename(columns={"topography": "icd9"})).counts() == {"breast": 1}
