-- @label Microsimulation (FHCRC)  @acronym  @private_settings tables

-- What each run of the FHCRC microsimulation rests on, and how well it fits. All its figures are modelled.
-- @shows summary
CREATE TABLE results.fhcrc_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    calibrated BOOLEAN,        -- False if no parameter was fitted to a registry's incidence. @share keep
    calibrated_by VARCHAR,     -- What the cases were divided by: age and period, and perhaps stage and grade. @share keep
    deviance DOUBLE,           -- Between the registry's cases and the simulated ones, as two Poisson samples. @share three_digits
    residual_df INTEGER,       -- Cells less calibrated parameters. @share keep
    rounds INTEGER,            -- Simulations that the calibration took. @share keep
    effective_share DOUBLE,    -- Effective share of the last round's cases after reweighting; near 1 when settled. @share three_digits
    testing VARCHAR,           -- Where opportunistic testing came from: 'psa_cells', 'set', 'us_like' or 'none'. @share keep
    testing_error_pct DOUBLE,  -- Absolute differences between PSA counts and fitted ones, as a percentage of the counts. @share two_digits
    men INTEGER,               -- Men in each simulation. @share keep
    policy_men INTEGER,        -- Those counted under each policy: unscreened, alive and undiagnosed at the first age. @share keep
    seed VARCHAR,              -- The random seed. @share keep
    assumptions VARCHAR        -- What the figures rest on, in sentences. @share keep
);

-- Every parameter that a run used, and where its value came from.
-- @shows summary  @key parameter
CREATE TABLE results.fhcrc_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,       -- Its name in the setting `parameters` or `tables`. @share keep
    estimate DOUBLE,         -- The value used; null for a curve or a table. @share three_digits @diff se
    se DOUBLE,               -- Standard error of a value fitted to cases or PSA values, with the simulation's noise. @share two_digits
    detail VARCHAR,          -- A curve's points, or where a table came from. @share never
    origin VARCHAR,          -- 'sourced', 'assumed', a parameter_set, 'set', 'table', 'calibrated', or fitted to 'psa_values' or a 'trial'. @share keep
    default_value DOUBLE,    -- The default, if it is one number. @share keep
    default_origin VARCHAR,  -- Whether the default is 'sourced' or 'assumed'. @share keep
    meaning VARCHAR          -- What the parameter is. @share keep
);

-- Observed cases beside the model's, which are simulated rates times the registry's person-years.
-- @shows curves
-- @events coalesce(sum(_count), 'infinity')
CREATE TABLE results.fhcrc_incidence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,             -- @share keep
    observed_cases DOUBLE,           -- The registry's cases. @share count
    cases DOUBLE,                    -- The model's cases. @share three_digits
    cases_without_screening DOUBLE,  -- The model's cases had nobody been tested. @share three_digits
    screen_detected_cases DOUBLE,    -- The model's cases found by a test. @share three_digits
    overdiagnosed_cases DOUBLE,      -- Those of them who would otherwise have died undiagnosed. @share three_digits
    distant_cases DOUBLE,            -- The model's cases diagnosed after metastasis. @share three_digits
    high_grade_cases DOUBLE,         -- The model's cases of Gleason 8-10. @share three_digits
    simulated_cases INTEGER          -- Simulated men behind cases, whose relative Monte Carlo error is 1 over the root of this. @share keep
);

-- Observed cases beside the model's by stage and grade, at all the fitted ages. With both, a stage also has a row of
-- all grades, which holds its cases of unknown grade too.
-- @shows detail
CREATE TABLE results.fhcrc_by_stage (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    stage VARCHAR,          -- 'local', 'distant' or 'all'. @share keep
    grade VARCHAR,          -- 'low', 'high' or 'all'. @share keep
    person_years DOUBLE,    -- @share keep
    observed_cases DOUBLE,  -- The registry's cases that are known to be of this kind. @share count
    cases DOUBLE,           -- The model's cases of this kind, times known_share. @share three_digits
    known_share DOUBLE      -- The share of such cases whose stage and grade are known, if missing at random. @share derived
);

-- The growth of PSA, fitted to the values of the tests. The figures are null where the values do not identify them.
-- @shows summary  @key parameter
CREATE TABLE results.fhcrc_psa_growth (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,     -- Its name in the setting `parameters`. @share keep
    estimate DOUBLE,       -- The value of greatest likelihood. @share three_digits @diff se
    se DOUBLE,             -- Standard error, with the chance in the sample of men. @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    default_value DOUBLE,  -- The published value (Gulati et al. 2014, Table 1.1). @share keep
    used BOOLEAN,          -- Whether the simulation uses the estimate. @share keep
    men DOUBLE,            -- The tested men who were fitted. @share two_digits
    meaning VARCHAR        -- What the parameter is. @share keep
);

-- The PSA counts to which testing was fitted, with the fitted intensities.
-- @shows detail
CREATE TABLE results.fhcrc_psa_counts (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,           -- @share keep
    tested DOUBLE,                 -- Men tested in the year. @share count
    expected_tested DOUBLE,        -- The same under the fitted intensities. @share three_digits
    first_tested DOUBLE,           -- Men new to the archive; null where they are not counted. @share count
    expected_first_tested DOUBLE,  -- The same under the fitted intensities. @share three_digits
    first_test_intensity DOUBLE,   -- First tests per year of a man never tested, at the middle of the cell. @share three_digits
    later_tests_intensity DOUBLE   -- Tests per year of a man already tested, at the middle of the cell. @share three_digits
);

-- @also results.overdiagnosis

-- @also results.testing_policies

-- Modelled mean lead time of the screen-detected: overall, by age and by year of diagnosis.
-- @shows summary
CREATE TABLE results.fhcrc_lead_times (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    overall BOOLEAN,        -- True for the row that covers all the ages and the summary's years. @share keep
    year INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    definition VARCHAR,     -- Among the 'not_overdiagnosed'; or among all, 'censored' at other death or 'uncensored'. @share keep
    estimate DOUBLE,        -- Mean years by which the diagnosis was brought forward. @share three_digits
    se DOUBLE,              -- Standard error, from the simulation, the calibrated parameters and any model_error. @share two_digits
    monte_carlo_se DOUBLE,  -- The simulation's part alone. @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    cases DOUBLE            -- The model's cases in the registry that the mean is over. @share three_digits
);

-- Modelled outcomes of screening policies laid over the same men. The errors are Monte Carlo errors only.
-- @shows summary  @key policy outcome
CREATE TABLE results.fhcrc_policies (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    policy VARCHAR,       -- The policy's name; 'no_screening' is always there. @share keep
    reference VARCHAR,    -- The policy against which differences, deaths averted and life-years gained are taken. @share keep
    outcome VARCHAR,      -- A column of fhcrc_policy_cells, deaths_averted, life_years_gained or overdiagnoses_per_death_averted. @share keep
    estimate DOUBLE,      -- Per 1,000 men, but for the ratio, which is null if deaths averted may be none. @share three_digits @diff se
    se DOUBLE,            -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    difference DOUBLE,    -- The estimate less that of the reference. @share three_digits
    difference_se DOUBLE  -- Its standard error, from each man's own difference. @share two_digits
);

-- Modelled outcomes of each policy by age and year, per 1,000 of all the men counted.
-- @shows summary
CREATE TABLE results.fhcrc_policy_cells (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    policy VARCHAR,           -- The policy's name. @share keep
    year INTEGER, age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,      -- @share keep
    tests DOUBLE,             -- PSA tests. @share three_digits
    biopsies DOUBLE,          -- Biopsies that follow a test. @share three_digits
    cases DOUBLE,             -- Diagnoses. @share three_digits
    screen_detected DOUBLE,   -- Those made by screening. @share three_digits
    overdiagnoses DOUBLE,     -- Those of men who would otherwise have died undiagnosed. @share three_digits
    distant_cases DOUBLE,     -- Diagnoses after metastasis. @share three_digits
    high_grade_cases DOUBLE,  -- Diagnoses of Gleason 8-10. @share three_digits
    cancer_deaths DOUBLE,     -- Deaths from prostate cancer. @share three_digits
    prevalent_years DOUBLE    -- Person-years lived after a diagnosis; over person_years, the prevalence. @share three_digits
);
