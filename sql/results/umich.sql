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
    lead_time_upper DOUBLE               -- Upper confidence limit of the mean lead time. @share three_digits
);

-- The model's parameters and where each comes from. Onset and sensitivity are fitting devices, not biology.
-- @shows summary  @key parameter
CREATE TABLE results.umich_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,  -- The name of its setting. @share keep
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

-- @also results.overdiagnosis
