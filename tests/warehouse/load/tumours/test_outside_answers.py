"""ICD-O-3 against the answers of IARC's CanReg5 and of IMS's algorithms, and every layout against its truth."""

import pandas as pd
import pytest
from listings import load

pytestmark = pytest.mark.long

IARC = 'multiple_primaries = "iarc"'
CHECKS = {
    "sex_site": "sex_against_site",
    "sex_morphology": "sex_against_morphology",
    "site_behaviour": "site_against_behaviour",
    "age_site": "age_against_site",
    "age_morphology": "age_against_morphology",
    "age_site_morphology": "age_against_tumour",
    "basis_morphology": "basis_against_morphology",
}


@pytest.fixture
def coding(shared):
    if not (shared / "files-coding").is_dir():
        pytest.skip("../shared/files-coding is absent")
    return shared / "files-coding"


def table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def test_icd10_seer_and_iccc(coding, project):
    expected, codes = table(coding / "expected/tumours.csv"), ["topography", "morphology", "behaviour", "sex"]
    found = load(project, expected[codes].assign(age=10, diagnosis_date=2015)).cases
    assert found.seer_code.tolist() == expected.seer_code.tolist()
    assert found.iccc_group.tolist() == expected.iccc_group.tolist()
    differing = expected.assign(ours=found.icd10.str[:3])[
        (expected.icd10 != "") & (found.icd10.str[:3] != expected.icd10.str[:3])
    ]
    listed = table(coding / "expected/icd10_rule_differences.csv")
    assert sorted(differing[[*codes, "ours"]].to_numpy().tolist()) == sorted(
        listed[[*codes, "icd10_rules"]].to_numpy().tolist()
    )
    # The fourth character, where there is one, is that of the topography; CanReg5 moves a few by their morphology.
    weights = pd.to_numeric(expected.seer_weight)[(found.icd10.str.len() == 4) & (expected.icd10 != "")]
    assert weights[found.icd10 == expected.icd10].sum() / weights.sum() > 0.98


def test_seer_sites_are_the_groups_of_the_recode(coding, project):
    expected = table(coding / "expected/tumours.csv").query("behaviour == '3' and seer_code != '99999'")
    rows = expected[["topography", "morphology", "behaviour", "sex"]].assign(age=60, diagnosis_date=2015)
    found = load(project, rows, general='site_scheme = "seer"').cases
    pairs = set(zip(found.site, expected.seer_code, strict=True))
    assert len(pairs) == found.site.nunique() == expected.seer_code.nunique() == 80


def test_multiple_primaries(coding, project):
    expected = table(coding / "expected/multiple_primaries.csv")
    rows = expected.iloc[:, :7].rename(columns={"date": "diagnosis_date"}).assign(age=60).sample(frac=1, random_state=1)
    found = load(project, rows, IARC).cases.set_index(rows.index).sort_index()
    assert found.counted.tolist() == (expected.counted == "yes").tolist()
    assert found.morphology.astype(str).tolist() == expected.morphology.tolist()

    counted = expected[found.counted]
    as_reported = counted[["topography", "behaviour", "sex"]].assign(morphology=counted.reported_morphology)
    converted = load(project, as_reported.assign(age=60, diagnosis_date=2015)).cases
    assert found.site[found.counted].tolist() == converted.site.tolist()
    assert found.reported_icd10.fillna(found.icd10)[found.counted].tolist() == converted.icd10.tolist()
    assert found.reported_morphology.fillna(found.morphology)[found.counted].tolist() == converted.morphology.tolist()
    assert f"would remove {(expected.reason == 'duplicate').sum()};" in load(project, rows).notes


def test_consistency_checks(coding, project):
    expected = table(coding / "expected/checks.csv")
    loaded = load(project, expected.iloc[:, :6].assign(diagnosis_date=2015))
    flagged = loaded["records.flagged"]
    for column, code in CHECKS.items():
        assert sorted(flagged.line[flagged.code == code] - 2) == [*expected.index[expected[column] != "ok"]], code
    assert len(loaded.cases) == len(expected)


def test_site_against_morphology_follows_seer_s_list(coding, project):
    def codes(listed):
        ends = (item.replace("C", "").split("-") for item in listed.split(","))
        return {code for each in ends for code in range(int(each[0]), int(each[-1]) + 1)}

    accepted = {}
    for row in table(coding / "tables/seer_site_histology_2018.csv").itertuples():
        for morphology in codes(row.morphology):
            accepted.setdefault((morphology, row.behaviour), set()).update(codes(row.topography))
    rows = table(coding / "expected/tumours.csv").iloc[:, :4]
    doubtful = [
        index
        for index, topography, morphology, behaviour, _sex in rows.itertuples()
        if int(topography[1:]) not in accepted.get((int(morphology), behaviour), range(1000))
        and not (topography.startswith("C44") and morphology <= "8110")
    ]
    flagged = load(project, rows.assign(age=60, diagnosis_date=2015))["records.flagged"]
    assert sorted(flagged.line[flagged.code == "site_against_morphology"] - 2) == doubtful


def agrees(day, truth, within):
    """Whether a date is the true one, or lies in a true date that is partial or cut to `within` characters."""
    return pd.isna(day) if truth == "" else f"{day:%Y-%m-%d}".startswith(truth[:within])


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("naaccr_v26.xml", 10),
        ("naaccr_ids.csv", 10),
        ("naaccr_names.csv", 10),
        ("canreg5.txt", 10),
        ("encr.csv", 7),
        ("seerstat_listing.txt", 4),
        ("seerstat_listing.dic", 4),
    ],
)
def test_every_layout_gives_the_truth(coding, project, name, within):
    truth = table(coding / "samples/constructed/truth.csv")
    loaded = load(project, coding / "samples/constructed" / name, IARC)
    found = loaded.cases
    same = {"patient": "id", "basis": "diagnosis_basis"} | {
        n: n for n in ("sex", "topography", "morphology", "behaviour", "status", "seer_code")
    }
    for column, ours in same.items():
        assert found[ours].astype(str).tolist() == truth[column].tolist(), column
    assert found.counted.tolist() == (truth.counted == "yes").tolist()
    assert found.icd10.str[:3].tolist() == truth.icd10.str[:3].tolist()
    ages = pd.to_numeric(truth.age).clip(upper=90 if within == 4 else None)
    assert found.age.astype(float).fillna(-1).tolist() == ages.fillna(-1).tolist()
    for column in ("diagnosis_date", *(["birth_date", "exit_date"] if within > 4 else [])):
        assert all(map(agrees, found[column], truth[column], [within] * len(truth))), column
    dated = (truth.diagnosis_date.str.len() == 10) & found.exit_date.notna()
    days = pd.to_datetime(truth.exit_date[dated]) - pd.to_datetime(truth.diagnosis_date[dated])
    error = ((found.exit_date - found.diagnosis_date)[dated] - days).dt.days.abs()
    assert error.max() <= (16 if within == 4 else 0)
    assert loaded["lexis.cases"].cases.sum() == 310
    assert not {"dates_out_of_order", "age_against_dates", "inconsistent_person", "rejected_rows"} & {*loaded.troubled}


@pytest.mark.parametrize(
    ("name", "behaviours"), [("v250-incidence-1000", [13, 96, 891]), ("v180-incidence-100", [1, 10, 89])]
)
def test_naaccr_s_own_samples(coding, project, name, behaviours):
    found = load(project, coding / f"samples/naaccr/naaccr-xml-sample-{name}.xml.gz").cases
    assert found.behaviour.replace(1, 0).value_counts().sort_index().tolist() == behaviours
