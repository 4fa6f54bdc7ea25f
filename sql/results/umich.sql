-- @label Natural history (UMich)

-- Each fit of the analytic model of prostate cancer under PSA testing. It is of the UMICH type, not a replica: its
-- distributions are assumed. Limits allow for error in the model, unless model_error is false.
-- @shows summary  @events
CREATE TABLE results.umich_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    events DOUBLE,                       -- Cases in the fit. @share count
    testing_basis VARCHAR,               -- Intensities 'estimated' from counts of tests in some years, or wholly 'assumed'. @share keep
    deviance DOUBLE,                     -- Poisson deviance. @share three_digits
    residual_df INTEGER,                 -- Cells less fitted parameters. @share keep
    dispersion DOUBLE,                   -- Pearson's chi-square over residual_df. Variances are multiplied by it if above 1. @share two_digits
    poor_fit BOOLEAN,                    -- True if the dispersion is above 3. @share keep
    median_error_pct DOUBLE,             -- Median absolute percent by which fitted cases miss the observed, in cells with any. @share two_digits
    recent_observed_to_expected DOUBLE,  -- Observed over fitted cases in the last five years of the fit. @share three_digits
    overdiagnosis_year_from INTEGER,     -- First year of diagnosis that the shares and the lead time cover. @share keep
    overdiagnosis_year_to INTEGER,       -- Last such year. @share keep
    share_of_screen_detected DOUBLE,     -- Overdiagnosed cases over screen-detected ones; results.overdiagnosis has limits. @share three_digits
    share_of_all_cases DOUBLE,           -- Overdiagnosed cases over all cases. @share three_digits
    mean_lead_time DOUBLE,               -- Years by which a test brought diagnosis forward, in men not overdiagnosed. @share three_digits
    lead_time_lower DOUBLE,              -- Lower confidence limit of the mean lead time. @share three_digits
    lead_time_upper DOUBLE,              -- Upper confidence limit of the mean lead time. @share three_digits
    stage_dispersion DOUBLE,             -- The dispersion of the cases by stage, grade and year; null if they are not fitted. @share two_digits
    survival_basis VARCHAR,              -- Survival before testing is 'cause_specific' or 'relative'; null without deaths. @share keep
    treatment_basis VARCHAR,             -- Treatment is 'fitted' to the listing, 'set' in the table treated, or 'assumed'. @share keep
    deaths_observed_to_expected DOUBLE,  -- Observed over expected cancer deaths, in the fitted years that have both. @share two_digits
    left_out VARCHAR                     -- Which of stage, grade and deaths are not modelled, and why. @share text
);

-- The model's parameters and where each comes from. Onset and sensitivity are fitting devices, not biology.
-- @shows summary  @key parameter
CREATE TABLE results.umich_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,  -- The name of its setting, or else its part, state and term, as in 'survival.local_low.scale'. @share keep
    estimate DOUBLE,    -- The value that was used. @share three_digits @diff se
    se DOUBLE,          -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    basis VARCHAR       -- 'fitted', or 'bound' if the fit ended at its range's end; a default that is 'sourced' (Gulati 2014) or 'assumed'; or 'set' by the user. @share keep
);

-- Correlations between the estimates of the fitted parameters, on the scale of the fit.
-- @shows summary
CREATE TABLE results.umich_correlations (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,        -- One parameter. @share keep
    other_parameter VARCHAR,  -- The other. @share keep
    correlation DOUBLE        -- Beyond 0.98 either way, the data cannot tell the two apart. @share two_digits
);

-- The fit again with one assumption changed. A wrong assumption can move the shares and barely show in the deviance.
-- @shows summary
CREATE TABLE results.umich_refits (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    variant VARCHAR,                  -- What was changed, or 'as fitted'. @share keep
    deviance DOUBLE,                  -- Poisson deviance; null if the refit failed. @share three_digits
    residual_df INTEGER,              -- Cells less fitted parameters. @share keep
    sojourn_mean DOUBLE,              -- Mean years from onset to clinical diagnosis. @share three_digits
    clinical_trend DOUBLE,            -- Change in the log hazard of clinical diagnosis for each later year of onset. @share three_digits
    share_of_screen_detected DOUBLE,  -- Overdiagnosed cases over screen-detected ones. @share three_digits
    share_of_all_cases DOUBLE,        -- Overdiagnosed cases over all cases. @share three_digits
    mean_lead_time DOUBLE,            -- Years by which a test brought diagnosis forward, in men not overdiagnosed. @share three_digits
    message VARCHAR                   -- Why the refit failed, or what its data cannot identify. @share text
);

-- Fitted and projected cases and rates. Every scenario repeats the fitted years, so pick one: never add scenarios.
-- @shows summary  @key scenario year year_to
CREATE TABLE results.umich_incidence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,                    -- The testing scenario; 'no_testing' is a world in which nobody was ever tested. @share keep
    year INTEGER, year_to INTEGER,
    projected BOOLEAN,                   -- True after the last year of the fit. @share keep
    person_years DOUBLE,                 -- @share keep
    events DOUBLE,                       -- Expected cases. @share three_digits @diff se
    se DOUBLE,                           -- Standard error of events, not of a rate. @share two_digits
    ci_lower DOUBLE,                     -- Lower confidence limit of events, not of a rate. @share three_digits
    ci_upper DOUBLE,                     -- Upper confidence limit of events, not of a rate. @share three_digits
    pi_lower DOUBLE,                     -- Lower prediction limit of the count that would be observed. @share three_digits
    pi_upper DOUBLE,                     -- Upper prediction limit of the count that would be observed. @share three_digits
    screen_detected_events DOUBLE,       -- Expected cases found by a test. @share three_digits
    clinical_events DOUBLE,              -- Expected cases found otherwise. @share three_digits
    overdiagnosed_events DOUBLE,         -- Screen-detected cases in men who would have died before a clinical diagnosis. @share three_digits
    mean_lead_time DOUBLE,               -- Years by which a test brought diagnosis forward, in men not overdiagnosed. @share three_digits
    events_without_screening DOUBLE,     -- Expected cases had nobody ever been tested. @share three_digits
    events_without_screening_se DOUBLE,  -- Their standard error. @share two_digits
    observed_events DOUBLE,              -- Cases that were observed; null in the future. @share count
    observed_to_expected DOUBLE,         -- observed_events over events. @formula observed_events / events
    residual DOUBLE,                     -- Pearson's residual: observed less expected, over the root of expected. @formula (observed_events - events) / sqrt(events)
    crude_rate DOUBLE,                   -- Expected cases per 100,000 person-years at the fitted ages. @share three_digits
    rate DOUBLE,                         -- The expected rate, standardised over the fitted ages unless standard is 'none'. @share three_digits
    rate_ci_lower DOUBLE,                -- Lower confidence limit of the rate. @share three_digits
    rate_ci_upper DOUBLE,                -- Upper confidence limit of the rate. @share three_digits
    rate_without_screening DOUBLE,       -- The rate had nobody ever been tested. @share three_digits
    observed_rate DOUBLE                 -- The observed rate, standardised alike. @share weighted
);

-- The same in the cells of the data and of the future population. Pick one scenario: never add scenarios.
-- @shows curves
CREATE TABLE results.umich_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,                    -- The testing scenario; 'no_testing' is a world in which nobody was ever tested. @share keep
    year INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    projected BOOLEAN,                   -- True after the last year of the fit. @share keep
    person_years DOUBLE,                 -- @share keep
    events DOUBLE,                       -- Expected cases. @share three_digits
    se DOUBLE,                           -- Standard error of events, not of a rate. @share two_digits
    ci_lower DOUBLE,                     -- Lower confidence limit of events, not of a rate. @share three_digits
    ci_upper DOUBLE,                     -- Upper confidence limit of events, not of a rate. @share three_digits
    pi_lower DOUBLE,                     -- Lower prediction limit of the count that would be observed. @share three_digits
    pi_upper DOUBLE,                     -- Upper prediction limit of the count that would be observed. @share three_digits
    screen_detected_events DOUBLE,       -- Expected cases found by a test. @share three_digits
    clinical_events DOUBLE,              -- Expected cases found otherwise. @share three_digits
    overdiagnosed_events DOUBLE,         -- Screen-detected cases in men who would have died before a clinical diagnosis. @share three_digits
    mean_lead_time DOUBLE,               -- Years by which a test brought diagnosis forward, in men not overdiagnosed. @share three_digits
    events_without_screening DOUBLE,     -- Expected cases had nobody ever been tested. @share three_digits
    events_without_screening_se DOUBLE,  -- Their standard error. Cells share their errors, so these do not add in squares. @share two_digits
    observed_events DOUBLE,              -- Cases that were observed; null in the future. @share count
    observed_to_expected DOUBLE,         -- observed_events over events. @formula observed_events / events
    residual DOUBLE,                     -- Pearson's residual: observed less expected, over the root of expected. @share derived
    rate DOUBLE,                         -- Expected cases per 100,000 person-years. @share three_digits
    rate_without_screening DOUBLE,       -- The rate had nobody ever been tested. @share three_digits
    observed_rate DOUBLE                 -- Observed cases per 100,000 person-years. @formula 1e5 * observed_events / person_years
);

-- The testing intensities that each scenario used, as means over the single ages of a class.
-- @shows detail
CREATE TABLE results.umich_testing (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,    -- The testing scenario. @share keep
    year INTEGER, age_from INTEGER, age_to INTEGER,
    first_test DOUBLE,   -- First tests per person-year of undiagnosed men who were never tested. @share three_digits
    repeat_test DOUBLE,  -- Later tests per person-year of undiagnosed men who were already tested. @share three_digits
    basis VARCHAR        -- 'estimated' from counts of tests, 'assumed', or from the 'scenario'. @share keep
);

-- Observed and expected cases by stage and grade in the fitted years. A year's rows add up to all its cases.
-- @shows detail
CREATE TABLE results.umich_by_stage (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year INTEGER, year_to INTEGER,
    stage VARCHAR,                 -- 'local', 'distant' or 'unknown'; 'all' if stage is not fitted. @share keep
    grade VARCHAR,                 -- 'low', 'high' or 'unknown'; 'all' if grade is not fitted. @share keep
    observed DOUBLE,               -- Cases that were recorded so. @share count
    expected DOUBLE,               -- Cases expected to be recorded so, with the share unknown that each cell has. @share three_digits
    screen_detected_share DOUBLE,  -- The share of the state's cases that a test found; null if stage or grade is unknown. @share three_digits
    mean_lead_time DOUBLE,         -- Years by which a test brought diagnosis forward, in men not overdiagnosed. @share three_digits
    lead_time_lower DOUBLE,        -- Lower confidence limit of the mean lead time. @share three_digits
    lead_time_upper DOUBLE         -- Upper confidence limit of the mean lead time. @share three_digits
);

-- Lead time and overdiagnosis by the stage and grade at diagnosis, over the years of umich_models' shares.
-- @shows summary  @key stage grade
CREATE TABLE results.umich_states (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    stage VARCHAR,                    -- 'local' or 'distant'; 'all' if stage is not fitted. @share keep
    grade VARCHAR,                    -- 'low' or 'high'; 'all' if grade is not fitted. @share keep
    screen_detected_share DOUBLE,     -- The share of the state's cases that a test found. @share three_digits
    share_of_screen_detected DOUBLE,  -- The state's overdiagnosed cases over its screen-detected ones. @share three_digits
    mean_lead_time DOUBLE,            -- Years by which a test brought diagnosis forward, in men not overdiagnosed. @share three_digits
    lead_time_lower DOUBLE,           -- Lower confidence limit of the mean lead time. @share three_digits
    lead_time_upper DOUBLE            -- Upper confidence limit of the mean lead time. @share three_digits
);

-- Progression during the lead time: the chance of each state at the clinical diagnosis that a test replaced, without
-- treatment. Neither stage nor grade can go down, so those moves have no rows.
-- @shows summary  @key at_screen at_clinical
CREATE TABLE results.umich_progression (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    at_screen VARCHAR,    -- The state at the test, such as 'local_low'. It names a row of the matrix. @share keep
    at_clinical VARCHAR,  -- The state at the clinical diagnosis. @share keep
    identified BOOLEAN,   -- False for a row of the matrix whose 95% limits are somewhere over 0.3 apart. @share keep
    estimate DOUBLE,      -- The chance; null if the row is not identified. @share three_digits @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    used DOUBLE,          -- The chance behind the deaths: sourced if not identified, or fitted again beside such rows. @share three_digits
    basis VARCHAR         -- That chance is 'fitted', 'sourced' (Gulati 2014), or 'certain' in the last state. @share keep
);

-- The model's shares of each treatment among men diagnosed with local cancer, at the middle of each age class.
-- @shows curves
CREATE TABLE results.umich_treatment (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year INTEGER, age_from INTEGER, age_to INTEGER,
    grade VARCHAR,      -- 'low' or 'high'; 'all' if grade is not fitted. @share keep
    treatment VARCHAR,  -- 'conservative', or a radical treatment. @share keep
    share DOUBLE        -- The share who have it. @share two_digits
);

-- Cancer deaths at the fitted ages, as they follow from the cases: they are not fitted to the observed deaths. Every
-- scenario repeats the fitted years, so pick one: never add scenarios.
-- @shows summary  @key scenario year year_to
CREATE TABLE results.umich_mortality (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,                 -- The testing scenario. @share keep
    year INTEGER, year_to INTEGER,
    projected BOOLEAN,                -- True after the last year of the fit. @share keep
    observed DOUBLE,                  -- Deaths from the cancer that were observed; null if they are not known. @share count @measure mortality
    expected DOUBLE,                  -- Expected deaths from the cancer. @share three_digits @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    expected_without_testing DOUBLE   -- Those had nobody ever been tested; null if the model misses the observed deaths. @share three_digits
);

-- Overdiagnoses and deaths averted at the fitted ages, against a world in which nobody was ever tested. Deaths that
-- are averted at later ages or in later years are not counted.
-- @shows summary  @key scenario outcome  @ends year_to
CREATE TABLE results.umich_benefits (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,  -- 'observed' for the fitted years with testing; otherwise those and a scenario's projected years. @share keep
    year INTEGER, year_to INTEGER,
    outcome VARCHAR,   -- overdiagnoses, deaths_averted or overdiagnoses_per_death_averted. @share keep
    estimate DOUBLE,   -- The expected number, or ratio. @share three_digits @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE  -- @share three_digits
);

-- @also results.overdiagnosis

-- @also results.testing_policies
