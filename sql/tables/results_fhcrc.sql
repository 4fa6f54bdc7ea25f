-- What each run of the FHCRC microsimulation rests on, and how well it fits. All its figures are modelled.
CREATE TABLE results.fhcrc_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    calibrated BOOLEAN,        -- False if no parameter was fitted to a registry's incidence.
    calibrated_by VARCHAR,     -- What the cases were divided by: age and period, and perhaps stage and grade.
    deviance DOUBLE,           -- Between the registry's cases and the simulated ones, as two Poisson samples.
    residual_df INTEGER,       -- Cells less calibrated parameters.
    rounds INTEGER,            -- Simulations that the calibration took.
    effective_share DOUBLE,    -- Effective share of the last round's cases after reweighting; near 1 when settled.
    testing VARCHAR,           -- Where opportunistic testing came from: 'psa_cells', 'set', 'us_like' or 'none'.
    testing_error_pct DOUBLE,  -- Absolute differences between PSA counts and fitted ones, as a percentage of the counts.
    men INTEGER,               -- Men in each simulation.
    policy_men INTEGER,        -- Those counted under each policy: unscreened, alive and undiagnosed at the first age.
    seed VARCHAR,              -- The random seed.
    assumptions VARCHAR        -- What the figures rest on, in sentences.
);

-- Every parameter that a run used, and where its value came from.
CREATE TABLE results.fhcrc_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,       -- Its name in the setting `parameters` or `tables`.
    estimate DOUBLE,         -- The value used; null for a curve or a table.
    se DOUBLE,               -- Standard error of a calibrated value, with the simulation's noise.
    detail VARCHAR,          -- A curve's points, or where a table came from.
    origin VARCHAR,          -- 'sourced' (Gulati et al. 2014), 'assumed', 'set' by the user, 'calibrated' or 'table'.
    default_value DOUBLE,    -- The default, if it is one number.
    default_origin VARCHAR,  -- Whether the default is 'sourced' or 'assumed'.
    meaning VARCHAR          -- What the parameter is.
);

-- Observed cases beside the model's, which are simulated rates times the registry's person-years.
CREATE TABLE results.fhcrc_incidence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER, person_years DOUBLE,
    observed_cases DOUBLE,           -- The registry's cases.
    cases DOUBLE,                    -- The model's cases.
    cases_without_screening DOUBLE,  -- The model's cases had nobody been tested.
    screen_detected_cases DOUBLE,    -- The model's cases found by a test.
    overdiagnosed_cases DOUBLE,      -- Those of them who would otherwise have died undiagnosed.
    distant_cases DOUBLE,            -- The model's cases diagnosed after metastasis.
    high_grade_cases DOUBLE,         -- The model's cases of Gleason 8-10.
    simulated_cases INTEGER          -- Simulated men behind cases, whose relative Monte Carlo error is 1 over the root of this.
);

-- The PSA counts to which testing was fitted, with the fitted intensities.
CREATE TABLE results.fhcrc_psa_counts (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER, person_years DOUBLE,
    tested DOUBLE,                 -- Men tested in the year.
    expected_tested DOUBLE,        -- The same under the fitted intensities.
    first_tested DOUBLE,           -- Men new to the archive; null where they are not counted.
    expected_first_tested DOUBLE,  -- The same under the fitted intensities.
    first_test_intensity DOUBLE,   -- First tests per year of a man never tested, at the middle of the cell.
    later_tests_intensity DOUBLE   -- Tests per year of a man already tested, at the middle of the cell.
);

-- Modelled mean lead time of the screen-detected: overall, by age and by year of diagnosis.
CREATE TABLE results.fhcrc_lead_times (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    overall BOOLEAN,        -- True for the row that covers all the ages and the summary's years.
    year INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    definition VARCHAR,     -- Among the 'not_overdiagnosed'; or among all, 'censored' at other death or 'uncensored'.
    estimate DOUBLE,        -- Mean years by which the diagnosis was brought forward.
    se DOUBLE,              -- Standard error, from the simulation, the calibrated parameters and any model_error.
    monte_carlo_se DOUBLE,  -- The simulation's part alone.
    ci_lower DOUBLE, ci_upper DOUBLE,
    cases DOUBLE            -- The model's cases in the registry that the mean is over.
);

-- Modelled outcomes of screening policies laid over the same men. The errors are Monte Carlo errors only.
CREATE TABLE results.fhcrc_policies (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    policy VARCHAR,       -- The policy's name; 'no_screening' is always there.
    reference VARCHAR,    -- The policy against which differences, deaths averted and life-years gained are taken.
    outcome VARCHAR,      -- A column of fhcrc_policy_cells, deaths_averted, life_years_gained or overdiagnoses_per_death_averted.
    estimate DOUBLE,      -- Per 1,000 men, but for the ratio, which is null if deaths averted may be none.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    difference DOUBLE,    -- The estimate less that of the reference.
    difference_se DOUBLE  -- Its standard error, from each man's own difference.
);

-- Modelled outcomes of each policy by age and year, per 1,000 of all the men counted.
CREATE TABLE results.fhcrc_policy_cells (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    policy VARCHAR,           -- The policy's name.
    year INTEGER, age_from INTEGER, age_to INTEGER, person_years DOUBLE,
    tests DOUBLE,             -- PSA tests.
    biopsies DOUBLE,          -- Biopsies that follow a test.
    cases DOUBLE,             -- Diagnoses.
    screen_detected DOUBLE,   -- Those made by screening.
    overdiagnoses DOUBLE,     -- Those of men who would otherwise have died undiagnosed.
    distant_cases DOUBLE,     -- Diagnoses after metastasis.
    high_grade_cases DOUBLE,  -- Diagnoses of Gleason 8-10.
    cancer_deaths DOUBLE,     -- Deaths from prostate cancer.
    prevalent_years DOUBLE    -- Person-years lived after a diagnosis; over person_years, the prevalence.
);
