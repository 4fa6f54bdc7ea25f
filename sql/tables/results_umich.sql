-- Each fit of the analytic model of prostate cancer under PSA testing. It is of the UMICH type, not a replica: its
-- distributions are assumed. Limits allow for error in the model, unless model_error is false.
CREATE TABLE results.umich_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    events DOUBLE,                       -- Cases in the fit.
    testing_basis VARCHAR,               -- Intensities 'estimated' from counts of tests in some years, or wholly 'assumed'.
    deviance DOUBLE,                     -- Poisson deviance.
    residual_df INTEGER,                 -- Cells less fitted parameters.
    dispersion DOUBLE,                   -- Pearson's chi-square over residual_df. Variances are multiplied by it if above 1.
    poor_fit BOOLEAN,                    -- True if the dispersion is above 3.
    median_error_pct DOUBLE,             -- Median absolute percent by which fitted cases miss the observed, in cells with any.
    recent_observed_to_expected DOUBLE,  -- Observed over fitted cases in the last five years of the fit.
    overdiagnosis_year_from INTEGER,     -- First year of diagnosis that the shares and the lead time cover.
    overdiagnosis_year_to INTEGER,       -- Last such year.
    share_of_screen_detected DOUBLE,     -- Overdiagnosed cases over screen-detected ones; results.overdiagnosis has limits.
    share_of_all_cases DOUBLE,           -- Overdiagnosed cases over all cases.
    mean_lead_time DOUBLE,               -- Years by which a test brought diagnosis forward, in men not overdiagnosed.
    lead_time_lower DOUBLE,              -- Lower confidence limit of the mean lead time.
    lead_time_upper DOUBLE               -- Upper confidence limit of the mean lead time.
);

-- The model's parameters and where each comes from. Onset and sensitivity are fitting devices, not biology.
CREATE TABLE results.umich_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,  -- The name of its setting.
    estimate DOUBLE,    -- The value that was used.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    basis VARCHAR       -- 'fitted', or 'bound' if the fit ended at its range's end; a default that is 'sourced' (Gulati 2014) or 'assumed'; or 'set' by the user.
);

-- Correlations between the estimates of the fitted parameters, on the scale of the fit.
CREATE TABLE results.umich_correlations (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    parameter VARCHAR,        -- One parameter.
    other_parameter VARCHAR,  -- The other.
    correlation DOUBLE        -- Beyond 0.98 either way, the data cannot tell the two apart.
);

-- The fit again with one assumption changed. A wrong assumption can move the shares and barely show in the deviance.
CREATE TABLE results.umich_refits (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    variant VARCHAR,                  -- What was changed, or 'as fitted'.
    deviance DOUBLE,                  -- Poisson deviance; null if the refit failed.
    residual_df INTEGER,              -- Cells less fitted parameters.
    sojourn_mean DOUBLE,              -- Mean years from onset to clinical diagnosis.
    clinical_trend DOUBLE,            -- Change in the log hazard of clinical diagnosis for each later year of onset.
    share_of_screen_detected DOUBLE,  -- Overdiagnosed cases over screen-detected ones.
    share_of_all_cases DOUBLE,        -- Overdiagnosed cases over all cases.
    mean_lead_time DOUBLE,            -- Years by which a test brought diagnosis forward, in men not overdiagnosed.
    message VARCHAR                   -- Why the refit failed, or what its data cannot identify.
);

-- Fitted and projected cases and rates. Every scenario repeats the fitted years, so pick one: never add scenarios.
CREATE TABLE results.umich_incidence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,                    -- The testing scenario; 'no_testing' is a world in which nobody was ever tested.
    year INTEGER, year_to INTEGER,
    projected BOOLEAN,                   -- True after the last year of the fit.
    person_years DOUBLE,
    events DOUBLE,                       -- Expected cases.
    se DOUBLE,                           -- Standard error of events, not of a rate.
    ci_lower DOUBLE,                     -- Lower confidence limit of events, not of a rate.
    ci_upper DOUBLE,                     -- Upper confidence limit of events, not of a rate.
    pi_lower DOUBLE,                     -- Lower prediction limit of the count that would be observed.
    pi_upper DOUBLE,                     -- Upper prediction limit of the count that would be observed.
    screen_detected_events DOUBLE,       -- Expected cases found by a test.
    clinical_events DOUBLE,              -- Expected cases found otherwise.
    overdiagnosed_events DOUBLE,         -- Screen-detected cases in men who would have died before a clinical diagnosis.
    mean_lead_time DOUBLE,               -- Years by which a test brought diagnosis forward, in men not overdiagnosed.
    events_without_screening DOUBLE,     -- Expected cases had nobody ever been tested.
    events_without_screening_se DOUBLE,  -- Their standard error.
    observed_events DOUBLE,              -- Cases that were observed; null in the future.
    observed_to_expected DOUBLE,         -- observed_events over events.
    residual DOUBLE,                     -- Pearson's residual: observed less expected, over the root of expected.
    crude_rate DOUBLE,                   -- Expected cases per 100,000 person-years at the fitted ages.
    rate DOUBLE,                         -- The expected rate, standardised over the fitted ages unless standard is 'none'.
    rate_ci_lower DOUBLE,                -- Lower confidence limit of the rate.
    rate_ci_upper DOUBLE,                -- Upper confidence limit of the rate.
    rate_without_screening DOUBLE,       -- The rate had nobody ever been tested.
    observed_rate DOUBLE                 -- The observed rate, standardised alike.
);

-- The same in the cells of the data and of the future population. Pick one scenario: never add scenarios.
CREATE TABLE results.umich_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,                    -- The testing scenario; 'no_testing' is a world in which nobody was ever tested.
    year INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    projected BOOLEAN,                   -- True after the last year of the fit.
    person_years DOUBLE,
    events DOUBLE,                       -- Expected cases.
    se DOUBLE,                           -- Standard error of events, not of a rate.
    ci_lower DOUBLE,                     -- Lower confidence limit of events, not of a rate.
    ci_upper DOUBLE,                     -- Upper confidence limit of events, not of a rate.
    pi_lower DOUBLE,                     -- Lower prediction limit of the count that would be observed.
    pi_upper DOUBLE,                     -- Upper prediction limit of the count that would be observed.
    screen_detected_events DOUBLE,       -- Expected cases found by a test.
    clinical_events DOUBLE,              -- Expected cases found otherwise.
    overdiagnosed_events DOUBLE,         -- Screen-detected cases in men who would have died before a clinical diagnosis.
    mean_lead_time DOUBLE,               -- Years by which a test brought diagnosis forward, in men not overdiagnosed.
    events_without_screening DOUBLE,     -- Expected cases had nobody ever been tested.
    events_without_screening_se DOUBLE,  -- Their standard error. Cells share their errors, so these do not add in squares.
    observed_events DOUBLE,              -- Cases that were observed; null in the future.
    observed_to_expected DOUBLE,         -- observed_events over events.
    residual DOUBLE,                     -- Pearson's residual: observed less expected, over the root of expected.
    rate DOUBLE,                         -- Expected cases per 100,000 person-years.
    rate_without_screening DOUBLE,       -- The rate had nobody ever been tested.
    observed_rate DOUBLE                 -- Observed cases per 100,000 person-years.
);

-- The testing intensities that each scenario used, as means over the single ages of a class.
CREATE TABLE results.umich_testing (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,    -- The testing scenario.
    year INTEGER, age_from INTEGER, age_to INTEGER,
    first_test DOUBLE,   -- First tests per person-year of undiagnosed men who were never tested.
    repeat_test DOUBLE,  -- Later tests per person-year of undiagnosed men who were already tested.
    basis VARCHAR        -- 'estimated' from counts of tests, 'assumed', or from the 'scenario'.
);
