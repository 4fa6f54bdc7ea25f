-- The incidence model behind each piamod or miamod analysis, what it assumes, and whether it can be trusted.
CREATE TABLE results.burden_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    method VARCHAR,              -- 'piamod', fitted to cases, or 'miamod', fitted to deaths.
    trusted BOOLEAN,             -- False if survival is too near 100% or the counts contradict the model, so that figures are left out.
    basis VARCHAR,               -- 'polynomial' or 'spline'.
    link VARCHAR,                -- 'log' or 'logit'.
    age_degree INTEGER,          -- Degree of the age term; for a spline, its knots less one.
    period_degree INTEGER,       -- The same for period, whose term has no straight line.
    cohort_degree INTEGER,       -- The same for birth cohort, whose term holds the drift.
    base_year_from INTEGER,      -- First year in the fit.
    base_year_to INTEGER,        -- Last year in the fit.
    age_from INTEGER,            -- Youngest age that the results cover.
    age_to INTEGER,              -- Oldest age that they cover; null if there is no limit.
    first_fitted_age INTEGER,    -- Incidence is zero below this age.
    last_cohort INTEGER,         -- Later cohorts are projected by cohort_rule.
    residual_deviance DOUBLE,    -- Poisson deviance.
    residual_df INTEGER,         -- Cells less parameters.
    dispersion DOUBLE,           -- Pearson's chi-square over its degrees of freedom, in cells that expect an event.
    variance_scale DOUBLE,       -- What variances were multiplied by.
    survival_type VARCHAR,       -- 'relative' or 'net'.
    least_fatality_pct DOUBLE,   -- Lowest share of a fitted year's cases who die of the cancer within five years.
    implied_to_observed DOUBLE,  -- Implied over observed deaths (piamod) or cases (miamod) in the fitted years.
    extrapolated_pct DOUBLE,     -- Share of the last projected year's cases who were born after last_cohort.
    backtest_error_pct DOUBLE,   -- Percent by which the back-test's total exceeded the observed; null if none ran.
    interval_method VARCHAR,     -- 'delta', which takes survival as known, or 'bootstrap'.
    population_area VARCHAR,     -- The area whose people are counted. It differs from area if rates were carried over.
    assumptions VARCHAR,         -- What was assumed, in words.
    future VARCHAR,              -- 'median', whose limits let the trend change, or 'model', whose limits take it as true.
    anchored BOOLEAN             -- True if prevalence is tied to the survivors counted in a listing.
);

-- Incidence, mortality and complete mid-year prevalence by year. Each scenario repeats the fitted years: pick one.
CREATE TABLE results.burden (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,             -- The assumption on survival after its data end, by its name in the settings.
    measure VARCHAR,              -- 'incidence', 'mortality' or 'prevalence'.
    year INTEGER,
    projected BOOLEAN,            -- True after the last year of the fit.
    population_area VARCHAR,      -- The area whose people are counted.
    person_years DOUBLE,
    events DOUBLE,                -- The model's cases, deaths, or people alive after a diagnosis; null if not identified.
    events_se DOUBLE,             -- Standard error of events.
    events_ci_lower DOUBLE,       -- Lower confidence limit of events.
    events_ci_upper DOUBLE,       -- Upper confidence limit of events.
    crude_rate DOUBLE,            -- Events per 100,000.
    rate DOUBLE,                  -- Standardised rate per 100,000; se and the limits are its own. Crude if standard is 'none'.
    se DOUBLE,                    -- Standard error of the rate, not of events.
    ci_lower DOUBLE,              -- Lower confidence limit of the rate, not of events.
    ci_upper DOUBLE,              -- Upper confidence limit of the rate, not of events.
    observed_events DOUBLE,       -- Observed age-specific rates times this population; null unless every age has one.
    observed_rate DOUBLE,         -- The observed rate, standardised alike.
    observed_to_expected DOUBLE   -- observed_events over events.
);

-- The same by age class. With miamod, incidence is that expected from the deaths. What is not identified has no rows.
CREATE TABLE results.burden_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,             -- The assumption on survival after its data end, by its name in the settings.
    measure VARCHAR,              -- 'incidence', 'mortality' or 'prevalence'.
    year INTEGER, age_from INTEGER, age_to INTEGER,
    projected BOOLEAN,            -- True after the last year of the fit.
    in_open_class BOOLEAN,        -- True if the class starts inside the data's open class, so that only the model shapes it.
    population_area VARCHAR,      -- The area whose people are counted.
    person_years DOUBLE,
    events DOUBLE,                -- The model's cases, deaths, or people alive after a diagnosis.
    events_se DOUBLE,             -- Standard error of events.
    events_ci_lower DOUBLE,       -- Lower confidence limit of events.
    events_ci_upper DOUBLE,       -- Upper confidence limit of events.
    rate DOUBLE,                  -- Events per 100,000; se and the limits are its own.
    se DOUBLE,                    -- Standard error of the rate, not of events.
    ci_lower DOUBLE,              -- Lower confidence limit of the rate, not of events.
    ci_upper DOUBLE,              -- Upper confidence limit of the rate, not of events.
    observed_events DOUBLE,       -- Observed rates times this population; null where the class would cut a cell.
    observed_rate DOUBLE,         -- The same per 100,000.
    observed_to_expected DOUBLE   -- observed_events over events.
);

-- People alive after a diagnosis, by year. The parts overlap: pick one scenario, timing, part and duration.
CREATE TABLE results.prevalence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,          -- The assumption on survival after its data end, by its name in the settings.
    timing VARCHAR,            -- 'january_1' or 'mid_year'.
    year INTEGER,
    part VARCHAR,              -- 'complete', 'limited' or, with a cure model, 'cured' and 'uncured'.
    duration INTEGER,          -- For the part 'limited', the years within which they were diagnosed.
    projected BOOLEAN,         -- True after the end of the last year of the fit.
    population_area VARCHAR,   -- The area whose people are counted.
    people DOUBLE,             -- The population at that time.
    events DOUBLE,             -- Number of prevalent cases.
    events_se DOUBLE,          -- Standard error of events.
    events_ci_lower DOUBLE,    -- Lower confidence limit of events.
    events_ci_upper DOUBLE,    -- Upper confidence limit of events.
    rate DOUBLE,               -- Prevalent cases per 100,000 people, not standardised; se and the limits are its own.
    se DOUBLE,                 -- Standard error of the rate, not of events.
    ci_lower DOUBLE,           -- Lower confidence limit of the rate, not of events.
    ci_upper DOUBLE,           -- Upper confidence limit of the rate, not of events.
    share_of_complete DOUBLE   -- Events over those of the part 'complete'.
);

-- The same by attained age.
CREATE TABLE results.prevalence_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,          -- The assumption on survival after its data end, by its name in the settings.
    timing VARCHAR,            -- 'january_1' or 'mid_year'.
    year INTEGER, age_from INTEGER, age_to INTEGER,
    part VARCHAR,              -- 'complete', 'limited' or, with a cure model, 'cured' and 'uncured'.
    duration INTEGER,          -- For the part 'limited', the years within which they were diagnosed.
    projected BOOLEAN,         -- True after the end of the last year of the fit.
    in_open_class BOOLEAN,     -- True if the class starts inside the data's open class, so that only the model shapes it.
    population_area VARCHAR,   -- The area whose people are counted.
    people DOUBLE,             -- The population at that time.
    events DOUBLE,             -- Number of prevalent cases.
    events_se DOUBLE,          -- Standard error of events.
    events_ci_lower DOUBLE,    -- Lower confidence limit of events.
    events_ci_upper DOUBLE,    -- Upper confidence limit of events.
    rate DOUBLE,               -- Prevalent cases per 100,000 people; se and the limits are its own.
    se DOUBLE,                 -- Standard error of the rate, not of events.
    ci_lower DOUBLE,           -- Lower confidence limit of the rate, not of events.
    ci_upper DOUBLE,           -- Upper confidence limit of the rate, not of events.
    share_of_complete DOUBLE   -- Events over those of the part 'complete'.
);

-- Completeness indices on 1 January, in the first scenario, for every duration since the data began.
-- Prevalence counted by a registry of that many years, divided by the index, is complete prevalence.
CREATE TABLE results.prevalence_completeness (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, age_from INTEGER, age_to INTEGER,
    duration INTEGER,    -- Calendar years of registration before that 1 January.
    completeness DOUBLE  -- Share of the class's prevalent cases who were diagnosed in those years.
);

-- Every incidence model that was tried. The last one taken is the analysis's.
CREATE TABLE results.burden_selection (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    step INTEGER,           -- 0 for the first model. Each later step tries to enlarge the one taken before.
    age_degree INTEGER,     -- Degree of the age term.
    period_degree INTEGER,  -- Degree of the period term.
    cohort_degree INTEGER,  -- Degree of the cohort term.
    n_parameters INTEGER,   -- Number of coefficients.
    deviance DOUBLE,        -- Poisson deviance; null if the model could not be fitted.
    residual_df INTEGER,    -- Cells less parameters.
    dispersion DOUBLE,      -- The model's dispersion, by which the fall in deviance is divided if it is above 1.
    p_value DOUBLE,         -- Chi-square test of that fall; null for splines, which are chosen by AIC.
    taken BOOLEAN           -- True if the step went on with this model.
);

-- Coefficients of the incidence model, on the scale of its link, for rates per person-year.
CREATE TABLE results.burden_coefficients (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,       -- 'age', 'period' or 'cohort'.
    degree INTEGER,     -- Degree of the Legendre polynomial; null for a spline.
    knot DOUBLE,        -- The knot at which the spline's column is 1; null for a polynomial.
    range_from DOUBLE,  -- The value that is mapped to -1, or the first knot.
    range_to DOUBLE,    -- The value that is mapped to 1, or the last knot.
    estimate DOUBLE,    -- The coefficient.
    se DOUBLE
);

-- The fitted cells, in their own population: cases for piamod, deaths for miamod.
CREATE TABLE results.burden_residuals (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, person_years DOUBLE,
    observed_events DOUBLE,  -- Events that were observed.
    events DOUBLE,           -- Events that the model expects.
    residual DOUBLE          -- Observed less expected, over the root of the expected.
);

-- The fitted measure projected without the last years of the fit, beside what was observed, in its own population.
CREATE TABLE results.burden_backtest (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    measure VARCHAR,         -- 'incidence' for piamod, 'mortality' for miamod.
    year INTEGER, year_to INTEGER,
    base_year_to INTEGER,    -- Last year that the back-test saw.
    observed_events DOUBLE,  -- Events that were observed in the fitted cells.
    events DOUBLE,           -- Events that it projected.
    pi_lower DOUBLE,         -- Lower prediction limit of the count.
    pi_upper DOUBLE,         -- Upper prediction limit of the count.
    error_pct DOUBLE,        -- Percent by which the projection exceeded the observed.
    within_limits BOOLEAN    -- True if the observed count lies within the prediction limits.
);

-- How miamod's incidence moves when the share of patients who die of the cancer is 10% off.
CREATE TABLE results.burden_sensitivity (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    fatality_factor DOUBLE,  -- What one less survival was multiplied by, at every duration.
    year INTEGER,
    events DOUBLE,           -- Cases from the refit; null if it failed.
    change_pct DOUBLE,       -- Percent by which they exceed the analysis's own.
    deviance_change DOUBLE   -- The refit's deviance less the analysis's own. Near zero, the deaths cannot tell.
);
