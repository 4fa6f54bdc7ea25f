"""`lexisdb read`, with no settings, against the check totals of ../shared/files/README.md."""

import pytest
from projects import read

MEN_2005 = "sex == 'male' and year_from == 2005"
PROSTATE_2005 = "site == 'prostate' and year_from == 2005"
SEER9 = "seerstat/SEER9_Survival_6CancerSitesByStage_1975_2007.txt"
ALL_STAGES = "site == 'prostate' and stage == 'all'"
INCIDENCE, MORTALITY = (f"socialstyrelsen/Statistikdatabasen_2019-11-28 12_56_5{n}.csv" for n in (7, 4))
ADJUSTED = "wonder/US cancer incidence, age-adjusted rates, all sites, by sex.txt"
DRUGS = "wonder/Multiple Cause of Death, 1999-2020.txt"

# For each file: the rows, the column to add up (or None to count them), and the total.
TOTALS = {
    "joinpoint/drug_deaths_1999_2019.csv": [("", None, 1092), ("count_status != 'observed'", None, 9)],
    "joinpoint/01_opioid_rates_long.csv": [("se > 0", None, 333), ("year_from == 1979", None, 9)],
    SEER9: [
        ("", None, 17_175),
        (f"{ALL_STAGES} and years_since_diagnosis == 1", "at_risk", 422_236),
        (ALL_STAGES, "deaths", 225_144),
        (f"{ALL_STAGES} and years_since_diagnosis == 5 and year_from == 1975", "relative_survival", 0.667),
        (f"{ALL_STAGES} and years_since_diagnosis == 5 and year_from == 1995", "relative_survival", 0.960),
    ],
    "seerstat/Tutorial_JPSurv_01242022.dic": [
        ("", None, 788),
        ("years_since_diagnosis == 1 and site == 'non_hodgkin_lymphoma'", "at_risk", 160_545),
        ("years_since_diagnosis == 1 and site != 'non_hodgkin_lymphoma'", "at_risk", 16_011),
        ("", "deaths", 97_302),
    ],
    "seerstat/prostate.grade.txt": [
        ("", "cases", 565_676),
        ("year_from == 2005", "cases", 19_135),
        ("year_from == 2005 and grade == 'unknown'", "person_years", 27_662_860),
    ],
    "seerstat/groupdata_example_seer.txt": [
        ("", None, 803),
        ("years_since_diagnosis == 1", "at_risk", 402_112),
        ("", "deaths", 76_775),
    ],
    "ci5plus/Americas_Cases.csv": [
        (f"{PROSTATE_2005} and area == '84002000'", "cases", 19_167),
        ("site == 'prostate' and area == '84002000'", "cases", 557_184),
        ("site == 'prostate' and area == '84002000' and age_from.isna()", "cases", 103),
    ],
    "ci5plus/Americas_Pops.csv": [
        (f"{MEN_2005} and area == '84002000'", "person_years", 13_617_332),
        ("area == '7600200' and year_from == 1993 and sex == 'male' and age_to.isna()", "age_from", 80),
    ],
    "ci5plus/Europe_Cases.csv": [
        (f"{PROSTATE_2005} and area == '{area}'", "cases", cases)
        for area, cases in (("82602000", 2600), ("57800000", 3710), ("38001900", 1663))
    ],
    "ci5plus/Europe_Pops.csv": [
        (f"{MEN_2005} and area == '{area}'", "person_years", men)
        for area, men in (("82602000", 2_461_282), ("57800000", 2_292_992), ("38001900", 1_105_393))
    ],
    "ci5plus/edition2024_data.prostate.csv": [
        ("", None, 1520),
        (f"{PROSTATE_2005} and area == '84002099'", "cases", 19_192),
        (f"{PROSTATE_2005} and area == '82602099'", "cases", 2612),
    ],
    "hcd/USA_d_interm_idr.causes_0_25.csv": [
        (f"{MEN_2005} and site == 'cause 25' and cause == 'cancer'", "deaths", 29_486.61),
        (f"{MEN_2005} and cause == 'all_causes'", "deaths", pytest.approx(1_207_675, abs=0.5)),
    ],
    "hmd/USA.Deaths_1x1.txt": [(f"{MEN_2005} and cause == 'all_causes'", "deaths", 1_207_675.97)],
    "hmd/USA.Deaths_lexis.txt": [(MEN_2005, "deaths", 1_207_675.97), (f"{MEN_2005} and cohort > 0", None, 220)],
    "hmd/USA.Exposures_1x1.txt": [(MEN_2005, "person_years", 145_024_405.93)],
    "hmd/USA.Population.txt": [
        (MEN_2005, "population", 144_334_455.43),
        ("sex == 'male' and year_from == 1959 and territory == 'old'", "population", 86_123_633.11),
        ("sex == 'male' and year_from == 1959 and territory == 'new'", "population", 86_581_550.96),
    ],
    "hmd/USA.mltper_1x1.txt": [
        (f"{MEN_2005} and age_from == 0", "life_expectancy", 74.95),
        (f"{MEN_2005} and age_from == 70", "death_probability", 0.02653),
    ],
    "hmd/SWE.Exposures_1x1.from1970.txt": [(MEN_2005, "person_years", 4_476_858.13)],
    "wonder/CDC_Wonder_Prostate_Cancer-Age_US.csv": [
        ("", None, 456),
        ("count_status == 'suppressed' and cases.isna()", None, 169),
        (MEN_2005, "cases", 209_394),
    ],
    "wonder/CDC_Wonder_Prostate_Cancer-US.csv": [(MEN_2005, "cases", 209_435), ("", "cases", 5_267_075)],
    "wonder/US cancer incidence, all sites.txt": [("", None, 684), (MEN_2005, "cases", 755_848)],
    ADJUSTED: [
        (MEN_2005, c, v) for c, v in {"cases": 754_898, "rate": 562.3, "ci_lower": 561, "ci_upper": 563.6}.items()
    ],
    DRUGS: [("", None, 1174 - 52), ("", "deaths", 932_364), ("year_from == 2005", "deaths", 29_813)],
    "phs/opendata_inc9721_scotland.csv": [
        ("site == 'prostate'", "cases", 75_673),
        (PROSTATE_2005, "cases", 2616),
        (f"{PROSTATE_2005} and age_from == 90", "person_years", 7023),
    ],
    "phs/opendata_mort9217_scotland.csv": [
        ("site == 'prostate'", "deaths", 20_961),
        (PROSTATE_2005, "deaths", 765),
        (f"{PROSTATE_2005} and age_from == 90", "person_years", 6408),
    ],
    "ons/singleyearlifetablesscotland1.xls": [
        ("", None, 39 * 2 * 101),
        (f"{MEN_2005} and age_from == 0", "life_expectancy", 74.69),
        (f"{MEN_2005} and age_from == 70", "death_probability", 0.031324),
    ],
    INCIDENCE: [
        ("age_from == 70", None, 1056),
        (f"{MEN_2005} and area == 'Riket' and age_from == 70", "rate", 1054.42),
    ],
    MORTALITY: [
        ("age_from == 70", None, 484),
        ("count_status == 'missing'", None, 987),
        (f"{MEN_2005} and area == 'Riket' and age_from == 70", "rate", 194.99),
    ],
    "scb/swedeaths.csv": [("", None, 10_504), (MEN_2005, "deaths", 44_788)],
    "nordcan/prostate_5y.csv": [
        ("area == 'Sweden' and year_from == 2016 and years_since_diagnosis == 5", column, value)
        for column, value in {"relative_survival": 0.949, "ci_lower": 0.944, "ci_upper": 0.954}.items()
    ],
    "nordcan/prostate_1y.csv": [("years_since_diagnosis == 1", None, 40)],
    "nordcan/prostate_inc_mor.csv": [
        ("label == 'Sweden, incidence' and year_from == 2005", "rate", 113.3),
        ("label == 'Sweden, mortality' and year_from == 2005", "rate", 20.3),
    ],
    "nordpred/colon-men-Norway.txt": [("", "cases", 22_734)],
    "nordpred/men-Norway.txt": [("year_from == 1993 and year_to == 1997", "person_years", 10_806_248)],
    "nordpred/men-Norway-pred.txt": [("year_from == 2018 and year_to == 2022", "person_years", 14_115_959)],
    "nci-apc/Holford1983Biometrics.csv": [("", "deaths", 40_462), ("", "population", 9_901_000)],
    "nci-apc/Holford1983Biometrics.xlsx": [("", "deaths", 40_462), ("", "population", 9_901_000)],
    "nci-apc/ClaytonSchifflers1987StatMed.csv": [("", "deaths", 7823), ("age_to == 79 and year_to == 1979", None, 1)],
    "strs/popmort.dta": [
        ("", None, 10_600),
        ("sex == 'male' and year_from == 1990 and age_from == 70", "survival_probability", 0.95568),
    ],
    "published/seer9_prostate_age_adjusted_incidence.csv": [
        ("year_from == 1990 and age_from == 0 and age_to.isna()", "rate", 171.06)
    ],
}


@pytest.mark.parametrize("name", TOTALS)
@pytest.mark.long
def test_check_totals(shared, name):
    rows = read(shared / "files" / name)
    for condition, column, expected in TOTALS[name]:
        chosen = rows.query(condition) if condition else rows
        found = len(chosen) if column is None else chosen[column].sum()
        assert found == (pytest.approx(expected, rel=1e-9) if isinstance(expected, int | float) else expected), (
            condition
        )


@pytest.mark.refresh
def test_published_rates_from_untouched_files(shared, project):
    files = (shared / "files").as_posix()
    project.refresh_bare(f"""
        [[source]]
        name = "scotland"
        kind = "cases"
        path = "{files}/phs/opendata_inc9721_scotland.csv"
        where = {{ site = "prostate" }}

        [[source]]
        kind = "deaths"
        path = "{files}/phs/opendata_mort9217_scotland.csv"
        where = {{ site = "prostate" }}

        [[source]]
        kind = "population"
        path = "{files}/ci5plus/Americas_Pops.csv"

        [[source]]
        name = "ci5"
        kind = "cases"
        path = "{files}/ci5plus/Americas_Cases.csv"
        where = {{ site = "C61" }}

        [[source]]
        name = "sweden"
        kind = "series"
        path = "{files}/{INCIDENCE}"
        where = {{ area = "Riket" }}

        [[analysis]]
        name = "scotland_rates"
        method = "rates"
        input = "scotland"

        [[analysis]]
        name = "scotland_mortality"
        method = "rates"
        input = "mortality"

        [[analysis]]
        name = "us_rates"
        method = "rates"
        input = "ci5"
        standard = "us_2000"

        [[analysis]]
        name = "at_70"
        method = "joinpoint"
        input = "sweden"
        ages = [70, 74]
    """)
    rate = "SELECT rate FROM results.rates WHERE area = '{}' AND year = {} AND analysis LIKE '%{}'".format
    assert project.value(rate("S92000003", 2005, "mortality")) == pytest.approx(51.691679, abs=5e-7)
    assert project.value(rate("S92000003", 2005, "rates")) == pytest.approx(141.861825, abs=5e-7)
    assert project.value(rate("84002000", 1990, "rates")) == pytest.approx(171.12, abs=0.005)
    # No boy has prostate cancer, yet the boys are there: the file's counts and rates for all cancers give them.
    boys = "SELECT events, person_years FROM agg.rates WHERE source = 'scotland' AND year_from = 2005 AND age_from = 0"
    [(events, time)] = project.rows(boys)
    assert events == 0 and 130_000 < time < 145_000 and time == pytest.approx(round(time), abs=1e-6)
    assert project.value("SELECT max(age_from) FROM agg.rates WHERE area = '7600200' AND year_from = 1993") == 80
    assert project.value("SELECT observed FROM results.joinpoint_fitted WHERE year = 2005") == 1054.42


@pytest.mark.refresh
def test_a_change_of_territory_is_not_averaged_over(shared, project):
    path = (shared / "files/hmd/USA.Population.txt").as_posix()
    project.refresh_bare(f'[[source]]\nkind = "population"\npath = "{path}"\nyears = [1957, 1960]')
    counts = read(path).query("sex == 'male'").fillna({"territory": ""}).groupby(["year_from", "territory"]).population
    time = "SELECT sum(person_years) FROM lexis.population WHERE sex = 'male' AND year_from = {}".format
    assert project.value(time(1958)) == pytest.approx((counts.sum()[1958, ""] + 86_123_633.11) / 2, rel=1e-12)
    assert project.value(time(1959)) == pytest.approx((86_581_550.96 + counts.sum()[1960, ""]) / 2, rel=1e-12)
