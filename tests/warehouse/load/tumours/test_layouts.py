"""Synthetic tumours in each registry layout, with that layout's own codes."""

import gzip

import pytest
from listings import load
from projects import grid, read

from lexisdb import InputError

XML = """<?xml version="1.0" encoding="UTF-8"?>
<n:NaaccrData xmlns:n="http://naaccr.org/naaccrxml" xmlns:x="urn:other" recordType="A">
  <n:Item naaccrId="registryId">0000000007</n:Item>
  <n:Patient>
    <n:Item naaccrId="patientIdNumber">00000001</n:Item><n:Item naaccrId="nameLast">Private</n:Item>
    <n:Item naaccrId="sexAssignedAtBirth">2</n:Item><n:Item naaccrId="dateOfBirth">195003</n:Item>
    <x:Tumor><n:Item naaccrId="primarySite">C619</n:Item></x:Tumor>
    <n:Tumor>
      <n:Item naaccrId="dateOfDiagnosis">20150617</n:Item><n:Item naaccrId="primarySite">C445</n:Item>
      <n:Item naaccrId="histologicTypeIcdO3">8720</n:Item><n:Item naaccrId="behaviorCodeIcdO3">3</n:Item>
      <n:Item naaccrId="diagnosticConfirmation">1</n:Item><n:Item naaccrId="addrAtDxNoAndStreet">Private</n:Item>
    </n:Tumor>
    <n:Tumor>
      <n:Item naaccrId="dateOfDiagnosis">20160202</n:Item><n:Item naaccrId="primarySite">C349</n:Item>
      <n:Item naaccrId="histologicTypeIcdO3">8000</n:Item><n:Item naaccrId="behaviorCodeIcdO3">3</n:Item>
      <n:Item naaccrId="diagnosticConfirmation">7</n:Item>
    </n:Tumor>
    <n:Item naaccrId="dateOfLastContact">20160303</n:Item><n:Item naaccrId="vitalStatus">0</n:Item>
  </n:Patient>
  <n:Patient><n:Item naaccrId="patientIdNumber">00000002</n:Item></n:Patient>
</n:NaaccrData>
"""
FILES = {
    "naaccr.xml": XML,
    "naaccr.xml.gz": gzip.compress(XML.encode()),
    "naaccr.csv": """
        patientIdNumber,nameLast,sex,dateOfBirth,dateOfDiagnosis,primarySite,histologicTypeIcdO3,behaviorCodeIcdO3,\
diagnosticConfirmation,dateOfLastContact,vitalStatus
        00000001,Private,2,195003,20150617,C445,8720,3,1,20160303,0
        00000001,Private,2,195003,20160202,C349,8000,3,7,20160303,0
        00000003,Private,Private
    """,
    "encr.csv": """
        PAT;MoB;YoB;Sex;TUM;MoI;YoI;BoD;Topo;Morpho;Beh;Vit_stat;MoF;YoF;Surv_time
        00000001;3;1950;2;1;6;2015;7.1;C445;8720;3;2;3;2016;260
        00000001;3;1950;2;2;2;2016;2;C349;8000;3;2;3;2016;30
    """,
    "canreg5.txt": """
        RegNo\tRecS\tFamN\tSex\tAge\tInciD\tTop\tMor\tBeh\tBas\tDLC\tStat
        00000001\t1\tPrivate\t2\t65\t20150617\t445\t8720\t3\t7\t20160303\t2
        00000001\t1\tPrivate\t2\t65\t20160202\t349\t8000\t3\t2\t20160303\t2
        00000001\t1\tPrivate\t2\t65\t20160202\t349\t8000\t3\t2\t20160303\t2
        00000002\t2\tPrivate\t2\t65\t20160202\t349\t8000\t3\t2\t20160303\t2
    """,
    "seer.csv": """
        Patient ID,Sex,Year of diagnosis,Age recode with single ages and 90+,Primary Site - labeled,\
ICD-O-3 Hist/behav,Diagnostic Confirmation,Survival months,Vital status recode (study cutoff used)
        00000001,Female,2015,65 years,C44.5-Skin of trunk,"8720/3: Malignant melanoma, NOS",Positive histology,0008,Dead
        00000001,Female,2016,65 years,"C34.9-Lung, NOS",8000/3: Neoplasm,Radiography without microscopic confirm,0,Dead
    """,
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.long
def test_each_layout_with_its_own_codes(project, name):
    content = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].rstrip(" ")
    loaded = load(project, content, name=name)
    found = loaded.cases[loaded.cases.counted]
    assert found[["id", "sex", "age", "site", "diagnosis_basis", "status"]].to_numpy().tolist() == [
        ["00000001", "female", 65, "melanoma", "microscopic", "dead"],
        ["00000001", "female", 65, "lung", "clinical", "dead"],
    ]
    assert (found.exit_date - found.diagnosis_date).dt.days.tolist() == pytest.approx(
        [260, 30], abs=16 * (name == "seer.csv")
    )
    assert not any("Private" in table.to_csv() for table in loaded.tables.values())
    assert read(project.root / name, "max_rejected=0.5").site.tolist() == ["melanoma", "lung"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (XML[:900], "damaged or incomplete XML.*line 1"),
        (gzip.compress(XML.encode())[:300], "incomplete gzip"),
        (XML.replace("<n:Naaccr", '<!DOCTYPE d [<!ENTITY e SYSTEM "other.txt">]>\n<n:Naaccr', 1), "document type"),
        ("<NaaccrData><Patient/></NaaccrData>", "has no tumour"),
        ("<NaaccrData>\n<Tumor/></NaaccrData>", "line 2 has an element Tumor"),
    ],
)
def test_xml_that_cannot_be_trusted_is_refused(project, content, said):
    with pytest.raises(InputError, match=said):
        load(project, content, name="bad.xml")


def test_a_name_cannot_be_read_from_xml_even_by_asking(project):
    with pytest.raises(InputError, match="no column 'nameLast'"):
        load(project, XML, 'columns = { stage = "nameLast" }', name="naaccr.xml")


@pytest.mark.long
def test_a_seerstat_listing_of_codes_and_age_classes(project):
    names = ["Patient ID", "Year of diagnosis", "Age recode with <1 year olds", "Site recode ICD-O-3/WHO 2008"]
    project.write(
        "listing.dic",
        "[Session Options]\nType=Case Listing\n[Export Options]\nVariable format=numeric\n[Variables]\n"
        + "".join(f"Var{n}Name={name}\n" for n, name in enumerate(names, 1))
        + f'[Format={names[1]}]\n215="2015"\n[Format={names[2]}]\n13="60-64 years"\n18="85+ years"\n'
        + f'[Format={names[3]}]\n0="Cecum"\n1="Rectum"\n',
    )
    loaded = load(project, "7\t215\t13\t0\n8\t215\t18\t1\n", name="listing.txt")
    assert loaded.cases[["id", "site", "age", "seer_code"]].to_numpy().tolist() == [
        ["7", "cecum", 62, "21041"],
        ["8", "rectum_without_junction", 85, "21052"],
    ]
    assert sorted(loaded["lexis.cases"][["age_from", "age_to"]].fillna(999).to_numpy().tolist()) == [
        [60, 64],
        [85, 999],
    ]


@pytest.mark.refresh
def test_the_encr_s_area_is_the_whole_of_a_population_without_areas(project):
    project.write(
        "tumours.csv", FILES["encr.csv"].rstrip(" ").replace("PAT;", "Geo_code;PAT;").replace("0000000", "X1;0")
    )
    project.write(
        "population.csv", grid(sex=["female"], age=["0-64", "65+"], year=[2015, 2016]).assign(person_years=1e5)
    )
    settings = (
        '[[source]]\nkind = "population"\npath = "population.csv"\n[[source]]\nkind = "cases"\npath = "tumours.csv"'
    )
    project.refresh_bare(f'{settings}\n[[analysis]]\nmethod = "rates"\nstandard = "none"\nby = []')
    assert project.rows("SELECT year, crude_rate FROM results.rates ORDER BY year") == [(2015, 0.5), (2016, 0.5)]


def test_canreg5_s_filled_dates_drop_no_early_death(project):
    rows = (
        "RegNo,RecS,Age,InciD,DLC,Stat\n"
        "1,1,60,20200701,20200421,2\n2,1,60,20200321,20200301,2\n3,1,60,20200701,20210101,2\n"
    )
    found = load(project, rows).cases
    days = [f"{first:%m-%d} {last:%m-%d}" for first, last in zip(found.diagnosis_date, found.exit_date, strict=True)]
    assert days == ["02-26 04-21", "03-21 03-24", "07-01 01-01"]
