"""`piamod` and `miamod` in Python, in SQL and in a refresh. All data are synthetic."""

import lives
import numpy as np
import pandas as pd
import pytest

import lexisdb
from lexisdb import FitError, InputError, SettingsError
from lexisdb.presentation.results import Results
from lexisdb.report import sections
from lexisdb.report.blocks import table_block

CANCER = lives.COLON
SURVIVAL = {"cure_fraction": 0.45, "rate": 0.4, "shape": 0.9}
TRUE = CANCER.survival | {"age_centre": 69.5, "year_centre": 1996.5}
QUICK = {"degrees": [3, 0, 1], "backtest_years": 0}


@pytest.fixture(scope="module")
def single():
    return lives.simulate(CANCER, 25_000, seed=2)


@pytest.fixture(scope="module")
def cells(single):
    """Five-year classes up to 85+."""
    start = np.minimum(single.age // 5 * 5, 85)
    rows = single.assign(age=[f"{age}-{age + 4}" if age < 85 else "85+" for age in start])
    return rows.groupby(["age", "year"], as_index=False)[["cases", "deaths", "person_years"]].sum()


def life_table(single):
    return single[["age", "year"]].assign(hazard=lives.other_hazard(single.age + 0.5))


def survival_table(durations=range(1, 16)):
    rows = pd.MultiIndex.from_product([range(1985, 2005, 4), durations], names=["year", "years_since_diagnosis"])
    rows = rows.to_frame(index=False)
    curve = 0.45 + 0.55 * np.exp(-((0.4 * rows.years_since_diagnosis) ** 0.9))
    return rows.assign(relative_survival=curve ** np.exp(-0.01 * (rows.year - 1997)), se=0.004)


def yearly(rows, measure, column="events", scenario="cautious"):
    return rows[(rows.measure == measure) & (rows.scenario == scenario)].set_index("year")[column].astype(float)


def message(result):
    return result.fits.message.fillna("").iloc[0]


@pytest.fixture(scope="module")
def projected(cells, single):
    settings = {"survival": TRUE, "survival_type": "net", "survival_before": "trend"}
    return lexisdb.piamod(cells, **settings, life_table=life_table(single), until=2020)


def test_plain_settings_meet_the_truth_and_show_the_observed_deaths(projected, single):
    true = single.groupby("year").sum()
    assert yearly(projected.burden, "prevalence")[:25].to_numpy() == pytest.approx(true.patients.to_numpy(), rel=0.04)
    assert yearly(projected.burden, "mortality", "observed_events")[:25].tolist() == pytest.approx(true.deaths.tolist())
    [model] = projected.models.itertuples()
    assert model.trusted and model.implied_to_observed == pytest.approx(1, abs=0.02)
    assert abs(model.backtest_error_pct) < 5
    assert "The population of 2010-2020 is projected" in model.assumptions
    assert projected.selection.query("taken").age_degree.iloc[-1] == model.age_degree


def test_scenarios_share_the_fit_and_part_after_it(projected):
    burden = projected.burden
    assert (burden.projected == (burden.year > 2009)).all()
    ratio = {m: yearly(burden, m, "rate", "optimistic") / yearly(burden, m, "rate") for m in set(burden.measure)}
    assert ratio["prevalence"].loc[:2009].tolist() == pytest.approx([1] * 25)
    assert ratio["incidence"].to_numpy() == pytest.approx(1, abs=0.001)
    assert (ratio["prevalence"].loc[2010:] > 1).all() and (ratio["mortality"].loc[2010:] < 1).all()
    assert ((burden.ci_lower < burden.rate) & (burden.rate < burden.ci_upper)).all()
    assert ((burden.events_ci_lower < burden.events) & (burden.events < burden.events_ci_upper)).all()


def test_the_report_gives_both_scenarios_and_the_check_against_deaths(projected):
    results = Results.of_frames("piamod", projected.tables, projected.strata, projected.settings)
    section = sections.find("piamod")
    [finding] = section.findings(results)
    assert f"{yearly(projected.burden, 'prevalence', scenario='optimistic')[2020]:,.0f} (optimistic)" in finding
    assert "of the observed deaths" in finding
    cells = [text for table in section.tables(results) for row in table_block(table, results).cells for text in row]
    assert {"Uncured", "Within 5 years", projected.models.assumptions.item()} <= set(cells)


def test_the_tables_add_up(projected, cells):
    keys = ["scenario", "measure", "year"]
    total = projected.burden.set_index(keys).events.sort_index()
    assert projected.burden_by_age.groupby(keys).events.sum().to_numpy() == pytest.approx(total.to_numpy())
    parts = projected.prevalence.query("scenario == 'cautious' and year == 2000").fillna({"duration": 0})
    mid = parts.query("timing == 'mid_year'").set_index(["part", "duration"]).events.sort_index()
    assert mid["complete", 0] == pytest.approx(total["cautious", "prevalence", 2000])
    assert mid["cured", 0] + mid["uncured", 0] == pytest.approx(mid["complete", 0])
    assert mid["limited"].is_monotonic_increasing and mid["limited", 20] < mid["complete", 0]
    january = parts.query("timing == 'january_1' and part == 'complete'").events.item()
    assert january == pytest.approx(total["cautious", "prevalence"].loc[1999:2000].mean(), rel=0.002)
    rates = lexisdb.rates(cells.drop(columns="deaths")).rates.rate.to_numpy()
    assert yearly(projected.burden, "incidence", "observed_rate")[:25].to_numpy() == pytest.approx(rates)


def test_completeness_turns_limited_prevalence_into_complete(projected):
    rows = projected.prevalence_by_age.query("scenario == 'cautious' and timing == 'january_1' and year == 2010")
    index = projected.completeness.query("year == 2010")
    assert sorted(set(index.duration)) == list(range(1, 26))
    index = index.query("duration == 15").set_index("age_from").completeness
    limited, complete = (rows.query(q).set_index("age_from").events for q in ("duration == 15", "part == 'complete'"))
    assert (limited / index).dropna().to_numpy() == pytest.approx(complete[index.index].to_numpy())


def test_miamod_gives_expected_incidence_beside_the_observed(cells):
    result = lexisdb.miamod(cells, survival=TRUE, survival_type="net", survival_before="trend", years=[1985, 2004])
    ratios = yearly(result.burden, "incidence", "observed_to_expected", "optimistic")
    assert ratios.index[-1] == 2009 and ratios.mean() == pytest.approx(1, abs=0.03)
    assert result.models.trusted.item() and result.models.base_year_to.item() == 2004
    assert result.sensitivity.query("fatality_factor == 0.9").change_pct.mean() == pytest.approx(11.1, abs=0.5)
    assert len(result.plot().axes) == 4 and len(result.plot(2).axes) == 2


def test_a_table_a_cure_fit_and_parameters_agree(cells):
    table, steady = survival_table(range(1, 31)), TRUE | {"age": 0, "year_centre": 1997}
    found = [
        yearly(lexisdb.piamod(cells, survival=each, scenarios="trend", **QUICK).burden, "prevalence", scenario="trend")
        for each in (steady, table, lexisdb.cure(table))
    ]
    assert found[1].to_numpy() == pytest.approx(found[0].to_numpy(), rel=0.005)
    assert found[2].to_numpy() == pytest.approx(found[0].to_numpy(), rel=0.0005)


def test_rates_are_carried_to_another_population_and_counts_are_not(cells):
    nation = cells[["age", "year"]].assign(person_years=10 * cells.person_years, area="nation").query("year >= 1990")
    own = lexisdb.piamod(cells, survival=SURVIVAL, **QUICK).burden.query("year >= 1990")
    carried = lexisdb.piamod(cells, survival=SURVIVAL, population=nation, **QUICK).burden
    assert set(carried.population_area) == {"nation"}
    for column, factor in {"events": 10, "observed_events": 10, "events_se": 10, "rate": 1}.items():
        assert carried[column].to_numpy() == pytest.approx(factor * own[column].to_numpy(), nan_ok=True)


def test_the_bootstrap_is_seeded_and_carries_the_error_of_a_table(cells):
    table = survival_table(range(1, 6)).query("year == 1997").assign(se=0.03)
    delta, first, again = (
        lexisdb.piamod(cells.query("year > 1999"), survival=table, survival_tail="no_excess", bootstrap=n, **QUICK)
        for n in (0, 40, 40)
    )
    pd.testing.assert_frame_equal(first.burden, again.burden)
    assert first.models.interval_method.item() == "bootstrap"
    assert yearly(first.burden, "prevalence", "se")[2009] > 2 * yearly(delta.burden, "prevalence", "se")[2009]
    assert "cured" not in set(delta.prevalence.part)


def test_single_ages_inside_the_open_class_are_flagged_and_have_no_observed_count(cells):
    rows = lexisdb.piamod(cells.query("year > 2003"), survival=SURVIVAL, class_width=1, **QUICK).burden_by_age
    assert set(rows.age_from[rows.in_open_class]) == set(range(86, 100))
    assert rows.observed_events.isna().all()


@pytest.mark.parametrize(
    ("method", "settings", "words"),
    [
        ("piamod", {"survival": {"cure_fraction": 0.8, "rate": 0.3}}, "implied deaths are far below the observed"),
        ("miamod", {"survival": {"cure_fraction": 0.97, "rate": 0.3}, "ages": [0, 59]}, "too near 100%"),
        ("miamod", {"survival": {"cure_fraction": 0.1, "rate": 1}}, "MIAMOD cannot be trusted"),
        ("piamod", {"backtest_years": 22}, "There is no back-test"),
    ],
)
def test_it_says_when_not_to_trust_it(cells, method, settings, words):
    assert words in message(getattr(lexisdb, method)(cells, **{"survival": SURVIVAL} | QUICK | settings))


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"survival": None}, SettingsError, "`survival` is a result of lexisdb.cure"),
        ({"survival": {"cure_fraction": 40, "rate": 0.2}}, SettingsError, "cure_fraction from 0 to 1"),
        ({"survival": SURVIVAL | {"shap": 1}}, SettingsError, "Did you mean 'shape'"),
        ({"survival": survival_table().assign(relative_survival=80)}, InputError, "per cent"),
        (
            {"survival": pd.concat([survival_table().assign(area=area) for area in "AB"])},
            SettingsError,
            'survival_where = { area = "A" }',
        ),
        ({"degrees": [3, 1]}, SettingsError, "age, period and cohort"),
        ({"degrees": [9, 0, 0], "ages": [60]}, FitError, "too few ages or years"),
        ({"scenarios": {"best": "better"}}, SettingsError, "follows its"),
        ({"survival_floor": 0.2}, SettingsError, "survival_before"),
        ({"until": 2015}, FitError, "no life table to project one with"),
        ({"until": 2000}, FitError, "before the last year of the fit"),
    ],
)
def test_bad_settings_are_refused(cells, settings, error, words):
    with pytest.raises(error) as raised:
        lexisdb.piamod(cells, **{"survival": SURVIVAL} | QUICK | settings)
    assert words in str(raised.value)


def test_rows_of_both_measures_are_read_as_columns_of_both_are(cells):
    cells = cells.query("year > 1999")
    rows = cells.rename(columns={"cases": "incidence", "deaths": "mortality"})
    rows = rows.melt(["age", "year", "person_years"], var_name="measure", value_name="events")
    long, wide = (lexisdb.miamod(each, survival=SURVIVAL, **QUICK).burden for each in (rows, cells))
    pd.testing.assert_frame_equal(long, wide)
    with pytest.raises(InputError, match="no row of 'incidence'"):
        lexisdb.piamod(rows.query("measure == 'mortality'"), survival=SURVIVAL)


def test_a_projection_follows_a_trend_that_has_levelled_and_carries_its_error_on(cells):
    rising = cells.drop(columns="deaths").assign(cases=cells.cases * np.exp(0.08 * np.minimum(cells.year - 1994, 0)))
    settings = {"survival": SURVIVAL, "degrees": [3, 4, 1], "years": [1985, 2000], "backtest_years": 0}
    default, own = lexisdb.piamod(rising, **settings), lexisdb.piamod(rising, **settings, period_rule="hold")
    assert (default.models.future.item(), own.models.future.item()) == ("median", "model")
    ahead = default.burden.query("projected and measure == 'incidence'")
    assert ahead.observed_events.between(ahead.events_ci_lower, ahead.events_ci_upper).all()
    assert ahead.events.sum() == pytest.approx(ahead.observed_events.sum(), rel=0.1)
    assert yearly(own.burden, "incidence", "observed_to_expected")[2009] < 0.75
    for measure in ("prevalence", "mortality"):
        ours, theirs = (yearly(each.burden, measure) for each in (default, own))
        assert ours[2000] == pytest.approx(theirs[2000]) and ours[2009] < 0.9 * theirs[2009]
    errors = {
        m: yearly(default.burden, m, "events_se") / yearly(default.burden, m) for m in set(default.burden.measure)
    }
    assert errors["incidence"][2009] > errors["prevalence"][2009] > 5 * errors["prevalence"][2000]
    drawn = lexisdb.piamod(rising, **settings, bootstrap=40).burden
    spread = yearly(drawn, "prevalence", "events_se")[2009] / yearly(drawn, "prevalence")[2009]
    assert spread == pytest.approx(errors["prevalence"][2009], rel=0.4)


def test_a_year_that_the_smooth_model_misses_keeps_its_observed_cases(cells):
    dipped = cells.assign(cases=cells.cases * np.where(cells.year == 2005, 0.7, 1))
    result = lexisdb.piamod(dipped, survival=SURVIVAL, **QUICK)
    assert yearly(result.burden, "incidence", "observed_to_expected")[2005] == pytest.approx(1)
    assert "misses the cases of 2005" in result.models.assumptions.item() and not message(result)


def test_what_the_counts_contradict_is_absent_from_tables_and_findings(cells):
    wrong = {"survival": {"cure_fraction": 0.8, "rate": 0.3}, **QUICK}
    forward, back = lexisdb.piamod(cells, **wrong), lexisdb.miamod(cells, **wrong)
    assert set(forward.burden.measure[forward.burden.events.notna()]) == {"incidence"}
    assert set(forward.burden_by_age.measure) == {"incidence"} and "complete" not in set(forward.prevalence.part)
    assert back.burden[["events", "rate", "ci_lower", "events_ci_upper"]].isna().all(axis=None)
    assert all(back[name].empty for name in ("burden_by_age", "prevalence", "completeness", "sensitivity"))
    for result in (forward, back):
        assert result.completeness.empty and 'observed = "none"' in message(result)
        results = Results.of_frames(result.method, result.tables, result.strata, result.settings)
        section = sections.find(result.method)
        assert list(section.findings(results)) == ["Complete prevalence could not be estimated; the warning says why."]
        assert [table_block(table, results) for table in section.tables(results)]
        assert len(result.plot().axes) == 2
    assert lexisdb.miamod(cells, **wrong, observed="none").burden.events.notna().all()


def test_negative_deaths_are_absent(cells):
    rising = {"years_since_diagnosis": [5, 10, 40], "relative_survival": [0.9, 1.3, 1.3]}
    result = lexisdb.piamod(cells.drop(columns="deaths"), survival=rising, **QUICK)
    assert yearly(result.burden, "mortality").isna().all() and "would be negative" in message(result)
    assert (result.burden_by_age.events >= 0).all()


@pytest.mark.parametrize("modelled", [False, True])
@pytest.mark.long
def test_what_depends_on_deaths_after_the_follow_up_is_absent_until_they_are_stated(cells, modelled):
    cases, slow = cells.drop(columns="deaths"), {"cure_fraction": 0.3, "rate": 0.1, "shape": 1}

    def fitted(follow_up, **settings):
        years = np.arange(1.0, follow_up + 1)
        table = pd.DataFrame({"years_since_diagnosis": years, "relative_survival": 0.3 + 0.7 * np.exp(-0.1 * years)})
        survival = lexisdb.cure(table.assign(se=0.03 * np.sqrt(years))) if modelled else table
        assert not modelled or not survival.models.identified.item()
        return lexisdb.piamod(cases, survival=survival, **QUICK, **settings)

    def parts(result):
        rows = result.prevalence.query("timing == 'january_1' and year == 2010")
        return dict(zip(rows.duration.astype(object).fillna(rows.part), rows.events, strict=True))

    true, short = parts(lexisdb.piamod(cases, survival=slow, **QUICK)), fitted(5)
    assert {1, 5} <= set(parts(short)) <= {1, 5, 10} and "`survival_tail`" in message(short)
    assert parts(short) == pytest.approx({name: true[name] for name in parts(short)}, rel=0.05)
    assert parts(short)[5] == pytest.approx(true[5], rel=0.002) and short.completeness.empty
    assert yearly(short.burden, "prevalence").isna().all()
    low, high = (parts(fitted(5, survival_tail=tail))["complete"] for tail in ("last_hazard", "no_excess"))
    assert low < true["complete"] < high
    long = fitted(30)
    assert parts(long)["complete"] == pytest.approx(true["complete"], rel=0.01)
    assert "cured" not in parts(long) and not message(long)


def test_bad_data_are_refused(cells):
    with pytest.raises(InputError, match="must count deaths"):
        lexisdb.miamod(cells.drop(columns="deaths"), survival=SURVIVAL)
    with pytest.raises(FitError, match="more patients than people"):
        lexisdb.piamod(cells.assign(person_years=cells.person_years / 100), survival=SURVIVAL, **QUICK)
    with pytest.raises(FitError, match="MIAMOD cannot be trusted"):
        lexisdb.miamod(cells, survival={"cure_fraction": 1, "rate": 1})


SETTINGS = """
source = [
  { kind = "cases", path = "cases.csv" },
  { kind = "deaths", path = "deaths.csv" },
  { kind = "population", path = "population.csv" },
  { kind = "population", name = "forecast", path = "forecast.csv", projected = true },
  { kind = "life_table", path = "life_table.csv" },
  { kind = "survival", name = "curves", path = "survival.csv" },
]
analysis = [
  { name = "forward", method = "piamod", degrees = [3, 0, 1], backtest_years = 0 },
  { name = "cure", method = "cure", input = "curves" },
  { name = "back", method = "miamod", where.area = "north", survival = "curves", until = 2014, degrees = [3, 0, 1] },
  { name = "pooled", method = "piamod", by = [], survival = { cure_fraction = 0.45, rate = 0.4 }, degrees = [3, 0, 1] },
]
"""


@pytest.fixture(scope="module")
def registry(new_project, cells, single):
    """Two like areas, of which only the north has survival."""
    project = new_project("burden")

    def write(name, rows, *columns, areas=("north", "south")):
        project.write(f"{name}.csv", pd.concat([rows[["year", *columns]].assign(area=area) for area in areas]))

    write("cases", cells, "age", "cases")
    write("deaths", cells, "age", "deaths")
    write("population", cells, "age", "person_years")
    write("forecast", cells.query("year > 2006").eval("year = year + 3"), "age", "person_years")
    write("survival", survival_table(), "years_since_diagnosis", "relative_survival", "se", areas=["north"])
    project.write("life_table.csv", life_table(single))
    project.refresh_bare(SETTINGS)
    return project


def test_a_refresh_finds_its_inputs_and_agrees_with_python(registry, cells, single):
    stored = registry.query("FROM results.burden WHERE analysis = 'forward'")
    forecast = cells.query("year > 2006").eval("year = year + 3")[["age", "year", "person_years"]]
    given = {"survival": lexisdb.cure(survival_table()), "population": forecast, "life_table": life_table(single)}
    direct = lexisdb.piamod(cells, **given, **QUICK).burden
    assert stored.year.max() == 2012
    for column in ("events", "rate", "se", "observed_events"):
        assert stored[column].to_numpy() == pytest.approx(direct[column].to_numpy(), rel=1e-5, nan_ok=True)
    assert registry.value("SELECT max(year) FROM results.burden WHERE analysis = 'back'") == 2014
    assumed = registry.value("SELECT assumptions FROM results.burden_models WHERE analysis = 'forward'")
    assert assumed.startswith("Survival is from the analysis cure.")


def test_a_stratum_without_survival_fails_alone_and_names_the_setting(registry):
    [(area, why)] = registry.rows("SELECT area, message FROM results.fits WHERE status = 'failed'")
    assert area == "south" and 'survival_where = { area = "north" }' in why


def test_pooling_adds_cases_deaths_and_both_populations(registry, cells):
    pooled = registry.query("FROM results.burden WHERE analysis = 'pooled'")
    true = 2 * cells.groupby("year")[["deaths", "person_years"]].sum()
    assert yearly(pooled, "mortality", "observed_events").loc[:2009].tolist() == pytest.approx(true.deaths.tolist())
    assert yearly(pooled, "incidence", "person_years")[2012] == pytest.approx(true.person_years[2009])


@pytest.mark.parametrize(("method", "measure"), [("piamod", "incidence"), ("miamod", "mortality")])
@pytest.mark.parametrize(
    "survival", [SURVIVAL, {"years_since_diagnosis": [1, 5, 30], "relative_survival": [0.8, 0.5, 0.45]}]
)
def test_sql_agrees_with_python(registry, cells, method, measure, survival):
    lists = "list(age_from), list(age_to), list(year_from), list(year_to), list(events), list(person_years)"
    found = lexisdb.connect(registry.root).raw_sql(
        f"""SELECT unnest({method}({lists}, survival := {survival}, degrees := [3, 0, 1], durations := [5]).burden,
                          recursive := true)
            FROM agg.rates WHERE measure = '{measure}' AND area = 'north' AND year_from > 1999"""
    )
    direct = getattr(lexisdb, method)(cells.query("year > 1999"), survival=survival, **QUICK).burden
    assert found.df().events.to_numpy() == pytest.approx(direct.events.to_numpy())


def test_pooled_sexes_are_projected_with_their_life_tables_weighted_by_person_years(single):
    recent = single.query("year > 1999")
    men = 1 / (1 + recent.age / 60)
    sexes = {"male": (men, 1.5), "female": (1 - men, 0.5)}
    counts = ["cases", "deaths", "person_years"]
    cells = pd.concat(recent.assign(sex=sex, **recent[counts].mul(share, axis=0)) for sex, (share, _) in sexes.items())
    table = life_table(recent)
    tables = pd.concat(table.assign(sex=sex, hazard=table.hazard * ratio) for sex, (_, ratio) in sexes.items())
    settings = {"survival": SURVIVAL, "until": 2025, **QUICK}
    pooled = lexisdb.piamod(cells, by=[], life_table=tables, **settings)
    whole = lexisdb.piamod(recent, life_table=table.assign(hazard=table.hazard * (0.5 + men)), **settings)
    assert pooled.burden.year.max() == 2025
    np.testing.assert_allclose(pooled.burden.events, whole.burden.events, rtol=1e-7)
    assert "the mean of the pooled populations' life tables" in pooled.models.assumptions.iloc[0]
