"""A code or a gap in a synthetic listing is settled by evidence, or it stops what needs it."""

from datetime import date, timedelta

import ibis
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from listings import CLOSING, kaplan_meier, load, patients, tumours

import lexisdb
from lexisdb import InputError, LexisError
from lexisdb.quality.years import incomplete_years
from lexisdb.transforms import partial_dates
from lexisdb.warehouse.store import transform

pytestmark = pytest.mark.long

PATIENTS = patients()
DEAD = PATIENTS.status == "dead"
SURVIVAL = """[[source]]\nkind = "cases"\npath = "cases.csv"\n{}\n[[analysis]]\nmethod = "survival"
estimator = "observed"\ncalculation = "kaplan_meier"\nby = []\nfollow_up_years = 5\n"""


def five_years(rows, **settings):
    settings = {"estimator": "observed", "calculation": "kaplan_meier", "by": [], "follow_up_years": 5} | settings
    return lexisdb.survival(rows, **settings).survival.estimate.iloc[-1]


@pytest.mark.parametrize(("alive", "dead"), [(0, 1), (1, 0), (1, 2), (2, 1), ("A", "D"), ("V", "M"), ("false", "true")])
def test_the_living_are_those_whose_exits_gather(project, alive, dead):
    coded = PATIENTS.assign(status=np.where(DEAD, dead, alive))
    assert load(project, coded).cases.status.tolist() == PATIENTS.status.tolist()
    assert five_years(coded) == pytest.approx(kaplan_meier(PATIENTS, 5))


def test_status_9_is_censored(project):
    coded = PATIENTS.assign(status=np.where(PATIENTS.index < 40, 9, DEAD.astype(int)))
    assert load(project, coded).cases.status.tolist() == ["lost"] * 40 + PATIENTS.status[40:].tolist()
    assert five_years(coded) == pytest.approx(kaplan_meier(PATIENTS.assign(status=coded.status.map({1: "dead"})), 5))


@pytest.mark.refresh
def test_without_evidence_only_survival_stops(project):
    scattered = PATIENTS.assign(exit_date=PATIENTS.diagnosis_date + pd.Timedelta(days=400), status=(~DEAD).astype(int))
    loaded = load(project, scattered)
    assert loaded.counts() == {"all": 300}
    assert loaded.cases.status.isna().all()
    with pytest.raises(InputError, match=r"listing\.csv: its vital status is coded 0, 1.*status_codes"):
        project.refresh_bare((project.root / "lexisdb.toml").read_text() + '[[analysis]]\nmethod = "survival"')
    with pytest.raises(InputError, match="status_codes"):
        five_years(scattered.rename(columns={"status": "Vital status"}))


@pytest.mark.parametrize(
    ("status", "said"),
    [
        (np.where(DEAD, 2 + PATIENTS.index % 2, 1), "may each mean dead or lost"),
        (np.where(DEAD, "A", "D"), "should mean dead"),
    ],
)
def test_codes_that_the_exits_do_not_settle_or_deny_stop(project, status, said):
    with pytest.raises(InputError, match=f"{said}.*status_codes"):
        load(project, PATIENTS.assign(status=status))


@pytest.mark.parametrize("status", [None, PATIENTS.status, np.where(DEAD, 2, 1)], ids=["none", "words", "codes"])
def test_a_date_of_death_is_the_exit(project, status):
    seen = PATIENTS.exit_date.mask(DEAD, PATIENTS.diagnosis_date)
    rows = PATIENTS.assign(exit_date=seen, status=status, death_date=PATIENTS.exit_date.where(DEAD)).dropna(
        axis=1, how="all"
    )
    found = load(project, rows).cases
    assert found[["exit_date", "status"]].to_numpy().tolist() == PATIENTS[["exit_date", "status"]].to_numpy().tolist()
    assert five_years(rows) == pytest.approx(kaplan_meier(PATIENTS, 5))


@pytest.mark.parametrize("status", [PATIENTS.status, DEAD.astype(int)], ids=["words", "codes"])
def test_a_date_of_death_or_censoring_kills_nobody(project, status):
    rows = PATIENTS.assign(status=status).rename(columns={"exit_date": "death_date"})
    assert load(project, rows).cases.status.tolist() == PATIENTS.status.tolist()
    assert five_years(rows) == pytest.approx(kaplan_meier(PATIENTS, 5))


def test_l_without_a_is_living(project):
    assert load(project, PATIENTS.assign(status=np.where(DEAD, "D", "L"))).cases.status.equals(PATIENTS.status)


SOME = DEAD & (PATIENTS.index % 3 == 0)
DIED = PATIENTS.exit_date.dt.strftime("%Y%m%d").where(DEAD, "")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (PATIENTS.assign(status=DEAD.astype(int) + SOME, death_date=DIED.mask(SOME, "")), "dead without a date"),
        (PATIENTS.assign(death_date=DIED.mask(SOME, "99999999")).drop(columns="status"), "both empty and 99999999"),
        (PATIENTS.assign(exit_date=PATIENTS.exit_date.mask(SOME)), f"{SOME.sum()} dead patients have no exit date"),
        (PATIENTS.assign(exit_date=PATIENTS.exit_date.where(DEAD, PATIENTS.diagnosis_date)), "follow_up_end"),
    ],
    ids=["undated code", "unknown date", "dead without exits", "living never seen"],
)
@pytest.mark.refresh
def test_gaps_that_would_bias_survival_stop_it(project, rows, said):
    with pytest.raises(LexisError, match=said):
        five_years(rows)
    project.write("cases.csv", rows)
    with pytest.raises(LexisError, match=said):
        project.refresh_bare(SURVIVAL.format(""))


@pytest.mark.refresh
def test_the_living_who_were_never_seen_again_live_until_follow_up_ends(project):
    rows = PATIENTS.assign(exit_date=PATIENTS.exit_date.where(DEAD, PATIENTS.diagnosis_date))
    project.write("cases.csv", rows)
    project.refresh_bare(SURVIVAL.format(f"follow_up_end = {CLOSING}"))
    [(stored,)] = project.rows("SELECT estimate FROM results.survival WHERE years_since_diagnosis = 5")
    assert [stored, five_years(rows, follow_up_end=CLOSING)] == pytest.approx([kaplan_meier(PATIENTS, 5)] * 2)


def test_a_data_frame_s_0_is_not_alive_if_the_other_code_leaves_late():
    seen = PATIENTS.exit_date - pd.to_timedelta(~DEAD * (PATIENTS.index * 2), "D")
    with pytest.raises(InputError, match="status_codes"):
        five_years(PATIENTS.assign(status=(~DEAD).astype(int), exit_date=seen))


@pytest.mark.parametrize(("settings", "day"), [("", CLOSING), ("follow_up_end = 2021-09-30", "2021-09-30")])
def test_the_living_whose_exit_is_a_bare_year_leave_when_follow_up_closes(project, settings, day):
    found = load(project, PATIENTS.assign(exit_date=PATIENTS.exit_date.dt.year), settings).cases
    assert set(found.exit_date[~DEAD]) == {pd.Timestamp(day)}
    assert found.exit_date[DEAD].max() < pd.Timestamp(day)


@pytest.mark.parametrize("share", [0.5, 0.92])
@pytest.mark.parametrize("deaths_go_on", [True, False])
def test_a_heap_of_exits_closes_follow_up_only_if_its_deaths_go_on(share, deaths_go_on):
    whole, early = patients(4000), pd.Timestamp("2019-12-31")
    late = whole.exit_date > early
    cut = whole.assign(exit_date=whole.exit_date.mask(late, early), status=whole.status.mask(late, "alive"))
    leave = (whole.index % 100 < 100 * share) & ((whole.status == "alive") | (not deaths_go_on))
    rows = pd.concat([cut[leave], whole[~leave]])
    assert five_years(rows, follow_up_years=4) == pytest.approx(
        kaplan_meier(cut if deaths_go_on else rows, 4), abs=1e-4
    )


def test_the_living_without_an_exit_or_a_status_stop_survival():
    some = ~DEAD & (PATIENTS.index % 5 == 0)
    undated, unstated = (
        PATIENTS.assign(exit_date=PATIENTS.exit_date.mask(some)),
        PATIENTS.assign(status=PATIENTS.status.mask(some)),
    )
    with pytest.raises(LexisError, match=f"{some.sum()} living patients have no exit date.*follow_up_end"):
        five_years(undated)
    with pytest.raises(LexisError, match=r"have no vital status.*status_codes"):
        five_years(unstated)
    truth = pytest.approx(kaplan_meier(PATIENTS, 5))
    assert five_years(undated, follow_up_end=CLOSING) == five_years(unstated, status_codes={"alive": [""]}) == truth


def test_deaths_after_each_area_s_closing_day_do_not_count():
    early, closed = pd.Timestamp("2020-12-31"), PATIENTS.index % 2 == 0
    rows = PATIENTS.assign(area=np.where(closed, "a", "b"), exit_date=PATIENTS.exit_date.mask(closed & ~DEAD, early))
    late = closed & (rows.exit_date > early)
    truth = rows.assign(exit_date=rows.exit_date.mask(late, early), status=rows.status.mask(late, "alive"))
    assert late.sum() > 5
    assert five_years(rows) == pytest.approx(kaplan_meier(truth, 5))


@pytest.mark.parametrize(
    ("header", "codes", "sexes"),
    [
        ("sexo", "HM", ["male", "female"]),
        ("Sexo", "VM", ["male", "female"]),
        ("sexe", "HF", ["male", "female"]),
        ("sexo", "MF", ["male", "female"]),
        ("sex", "HM", None),
        ("sexo", "MM", None),
        ("sex", ["Hombre", "M"], None),
        ("sexo", ["Hombre", "M"], ["male", "female"]),
    ],
)
def test_m_may_be_mujer(project, header, codes, sexes):
    rows = PATIENTS.head(2).drop(columns="sex").assign(**{header: [*codes]})
    if sexes:
        assert load(project, rows).cases.sex.tolist() == sexes
    else:
        with pytest.raises(InputError, match="sex_codes"):
            load(project, rows)


@pytest.mark.parametrize(
    ("old", "settings", "unknown"),
    [
        ([99] * 6 + [95], "", 6),
        ([95] * 9 + [97] * 4 + [99] * 2, "", 0),
        ([99] * 6, "unknown_ages = []", 0),
        ([99, 999], "", 1),
    ],
)
def test_age_99_is_unknown_where_it_is_a_heap(project, old, settings, unknown):
    rows = tumours([("C18.7", "8140/3")] * (len(old) + 30), age=[*old, *[70] * 30])
    assert load(project, rows, settings).cases.age.isna().sum() == unknown


def test_a_heap_at_99_beside_older_ages_stops(project):
    with pytest.raises(InputError, match="unknown_ages"):
        load(project, tumours([("C18.7", "8140/3")] * 9, age=[99] * 8 + [101]))


def test_a_date_of_nines_or_zeros_is_empty(project):
    unknown = ["99999999", "00000000", "9999-99-99", "99/99/9999", "9999-12-31", "0000-00-00", "9999"]
    loaded = load(project, tumours([("C18.7", "8140/3")] * 7, birth_date=unknown, exit_date=unknown))
    assert (loaded.cases.age.tolist(), loaded.cases.birth_date.count(), loaded.cases.exit_date.count()) == (
        [60] * 7,
        0,
        0,
    )


def test_the_age_at_diagnosis_is_not_the_age_at_death(project):
    rows = pd.DataFrame({"Year of diagnosis": [1999], "Age at diagnosis": 60, "Date of death": "2011-07-05"})
    with pytest.raises(InputError, match="age at diagnosis is not"):
        load(project, rows, kind="deaths")
    with pytest.raises(InputError, match="may be the age then"):
        load(project, rows.rename(columns={"Age at diagnosis": "Age"}), kind="deaths")
    assert load(project, rows.assign(**{"Age at death": 72}), kind="deaths")["records.deaths"].age.tolist() == [72]


def test_a_partial_date_agrees_with_the_rest_of_its_record(project):
    rows = pd.DataFrame(
        [
            ("1950-01-01", "", "2020-03-99", "2020-03-11"),
            ("1950-01-01", "", "2020", "2020-01-21"),
            ("1950-01-01", "", "2020-03-21", "2020-03"),
            ("1950-01-01", "", "2020-03", "2021"),
            ("1950-11-01", "70", "2020", "2021-05-05"),
            ("2020", "", "2020-02-01", "2020-02-01"),
        ],
        columns=["birth_date", "age", "diagnosis_date", "exit_date"],
    ).assign(status="dead")
    found = load(project, rows).cases
    assert [f"{a:%m-%d} {b:%m-%d}" for a, b in zip(found.diagnosis_date, found.exit_date, strict=True)] == [
        *("03-06 03-11", "01-11 01-21", "03-21 03-26", "03-15 07-01", "12-01 05-05", "02-01 02-01")
    ]
    assert found.age.tolist() == [70, 70, 70, 70, 70, 0]
    result = lexisdb.survival(rows, estimator="observed")
    assert (result.groups.deaths[0], len(result.exclusions)) == (6, 0)


def window(day, precision):
    first = {"day": day, "month": day.replace(day=1), "year": day.replace(month=1, day=1)}[precision]
    last = {
        "day": day,
        "month": (first + timedelta(31)).replace(day=1) - timedelta(1),
        "year": day.replace(month=12, day=31),
    }[precision]
    return [partial_dates.day_number(each) for each in (first, first + (last - first) / 2, last)]


@given(
    st.lists(
        st.tuples(
            st.integers(0, 500),
            st.integers(0, 400),
            st.integers(0, 400),
            *[st.sampled_from(["day", "month", "year"])] * 3,
        ),
        min_size=1,
    )
)
def test_dates_that_are_truly_in_order_are_placed_in_order(lives):
    rows = [
        [
            day
            for n, each in zip(np.cumsum(life[:3]), life[3:], strict=True)
            for day in window(date(2000, 1, 1) + timedelta(int(n)), each)
        ]
        for life in lives
    ]
    names = [f"{role}_{part}_" for role in ("birth", "event", "exit") for part in partial_dates.PARTS]
    known = pd.DataFrame(rows, columns=names).assign(stated_age_=None, follow_up_=None).astype("Int32").reset_index()
    placed = transform(lambda table: partial_dates.placed(table).order_by(ibis._["index"]), known)
    assert (placed.birth_day_ <= placed.event_day_).all()
    assert (placed.event_day_ <= placed.exit_day_).all()
    for role in ("birth", "event", "exit"):
        assert placed[f"{role}_day_"].between(known[f"{role}_first_"], known[f"{role}_last_"]).all()


def test_survival_months_are_completed_months(project):
    rows = tumours([("C16.9", "8140/3")] * 4, diagnosis_date=2010, status=["dead"] * 3 + ["alive"])
    rows["Survival months"] = [0, 11, 12, 9999]
    found = load(project, rows).cases
    assert (found.exit_date - found.diagnosis_date).dt.days.fillna(-1).tolist() == [15, 350, 380, -1]


def test_the_same_tumour_twice_counts_once(project):
    first = PATIENTS.assign(site="C18")
    older = first.head(50).assign(exit_date=first.diagnosis_date, status="alive")
    loaded = load(project, pd.concat([older, first]))
    assert loaded.counts() == {"colon": 300}
    assert loaded.cases[loaded.cases.counted].exit_date.tolist() == first.exit_date.tolist()
    both_sides = tumours([("C50.9", "8500/3")] * 2, id=1, laterality=[1, 2])
    assert load(project, both_sides).counts() == {"breast": 2}
    deaths = pd.concat([first, first]).rename(columns={"exit_date": "death_date"})
    assert len(load(project, deaths, kind="deaths")["records.deaths"]) == 300


@pytest.mark.parametrize(
    ("other", "settings", "people"),
    [
        (patients(seed=2).assign(area="south"), "", 600),
        (patients(seed=2).assign(area="north"), 'overlap = "add"', 600),
        (patients(seed=2).assign(area="south"), 'set = { registry_id = "one" }', 300),
        (PATIENTS.head(5).assign(area="south", site="C34"), "", 300),
    ],
    ids=["two registries", "two numberings", "one by the setting", "a few who moved"],
)
def test_who_is_one_person(project, other, settings, people):
    files = {"a.csv": PATIENTS.assign(area="north", site="C18"), "b.csv": other.assign(site=other.get("site", "C18"))}
    assert len(load(project, files, settings).cases[["registry", "id"]].drop_duplicates()) == people


def test_a_later_version_of_a_tumour_counts_once_or_stops(project):
    first = PATIENTS.assign(site="C18.7", stage="unknown")
    later = first.head(20).assign(site="C187", stage="II")
    loaded = load(project, pd.concat([first, later]))
    assert loaded.cases[loaded.cases.counted].stage.eq("II").sum() == 20
    assert loaded.counts() == {"colon": 300}
    assert "conflicting_records" in load(project, {"a.csv": first.assign(stage="I"), "b.csv": later}).troubled


@pytest.mark.parametrize(
    "ids",
    [PATIENTS.id.mask(PATIENTS.id < 100, 0), PATIENTS.groupby(PATIENTS.diagnosis_date.dt.year).cumcount()],
    ids=["a placeholder", "numbers of each year"],
)
def test_an_id_that_different_people_share_merges_nobody(project, ids):
    rows = PATIENTS.assign(id=ids, topography="C18.7", morphology="8140/3")
    loaded = load(project, rows, general='multiple_primaries = "iarc"')
    assert loaded.counts() == {"colon": 300}
    assert not loaded.cases.dropna(subset="id").duplicated(["registry", "id"]).any()
    assert five_years(rows) == pytest.approx(kaplan_meier(PATIENTS, 5))


def test_an_id_in_two_areas_of_a_data_frame_is_two_people():
    both = pd.concat([PATIENTS.assign(area="north"), patients(seed=2).assign(area="south")])
    assert lexisdb.survival(both, estimator="observed", by=["area"]).groups.patients.tolist() == [300, 300]


YEAR = PATIENTS.diagnosis_date.dt.year


@pytest.mark.parametrize(
    ("rows", "settings", "years"),
    [
        (PATIENTS, "", [(2015, 2019)]),
        (PATIENTS[YEAR != 2017], "", [(2015, 2016), (2018, 2019)]),
        (PATIENTS[YEAR != 2017], "years = [2014, 2020]", [(2015, 2016), (2018, 2019)]),
        (PATIENTS[YEAR != 2017], "complete_years = [2017]", [(2015, 2019)]),
        (PATIENTS[(YEAR != 2017) | (PATIENTS.index == YEAR.eq(2017).idxmax())], "", [(2015, 2016), (2018, 2019)]),
        (PATIENTS[PATIENTS.diagnosis_date < "2019-04"], "", [(2015, 2018)]),
        (PATIENTS[PATIENTS.diagnosis_date > "2015-10"], "", [(2016, 2019)]),
        (
            PATIENTS.assign(diagnosis_date=PATIENTS.diagnosis_date.mask(PATIENTS.index == 0, "2001-05-05")),
            "",
            [(2015, 2019)],
        ),
        (
            PATIENTS.assign(diagnosis_date=PATIENTS.diagnosis_date.mask(PATIENTS.index == 0, "2020-05-05")),
            "",
            [(2015, 2019)],
        ),
        (PATIENTS.assign(diagnosis_date=YEAR.astype(str) + "-07-01"), "", [(2015, 2019)]),
        ({f"{year}.csv": PATIENTS[year == YEAR].head(1) for year in (2015, 2017)}, "", [(2015, 2015), (2017, 2017)]),
    ],
)
def test_years_that_are_not_held_in_full_are_left_out(project, rows, settings, years):
    loaded = load(project, rows, settings)
    assert loaded.years() == years
    assert loaded.cases.counted.all()


@pytest.mark.parametrize(
    ("year", "months", "kept", "said"),
    [(2019, (4, 12), 15, "stop in March"), (2017, (4, 9), 1000, "after March until October")],
)
def test_a_year_that_lacks_months_but_for_a_few_events_is_left_out(project, year, months, kept, said):
    rows = patients(2000)
    lacking = (rows.diagnosis_date.dt.year == year) & rows.diagnosis_date.dt.month.between(*months)
    [place] = load(project, rows[~lacking | (rows.id % kept == 0)]).troubled["incomplete_years"].places
    assert place.startswith(f"{year}: ") and place.endswith(said)


@pytest.mark.parametrize("rate", [0.3, 2, 6, 30, 400])
def test_chance_and_growth_leave_no_year_out(rate):
    random = np.random.default_rng(7)
    months = pd.MultiIndex.from_product([range(40), range(1990, 2020), range(1, 13)], names=["area", "year", "month"])
    tally = months.to_frame(index=False)
    tally["n"] = random.poisson(rate / 12 * 1.05 ** (tally.year - 2005) * np.where(tally.month == 8, 0.7, 1))
    assert incomplete_years(tally[tally.n > 0].assign(days=lambda rows: rows.n.clip(upper=28)), listing=True).empty


def test_prevalence_counts_only_whole_years():
    rows = patients(2000)
    result = lexisdb.counted_prevalence(rows[rows.diagnosis_date < "2019-04"], by=[]).prevalence
    day = pd.Timestamp("2018-12-31")
    assert (result.index_date.iloc[-1], result.events.iloc[-1]) == (
        "2018-12-31",
        ((rows.diagnosis_date <= day) & (rows.exit_date > day)).sum(),
    )


@pytest.mark.parametrize("calculation", ["hazard", "life_table", "kaplan_meier"])
def test_an_age_class_that_has_died_out_adds_zero(calculation):
    rows = pd.DataFrame(
        [
            (age, 2010, time, "dead")
            for age in (40, 50, 60, 70, 80)
            for time in np.linspace(0.1, 3 if age == 40 else 8, 60)
        ],
        columns=["age", "year", "time", "status"],
    )
    table = pd.DataFrame({"age": range(101), "hazard": 2e-5 * np.exp(0.1 * np.arange(101))})
    result = lexisdb.survival(rows, life_table=table, standard="icss1", follow_up_years=5, calculation=calculation)
    last, others = result.survival.iloc[-1], result.by_age.query("years_since_diagnosis == 5").estimate
    assert (last.years_since_diagnosis, last.estimate) == (5, pytest.approx(others @ [0.12, 0.23, 0.29, 0.29]))
    assert last.crude_cancer + last.crude_other == pytest.approx(1 - last.observed)
    assert last.ci_lower < last.estimate < last.ci_upper
