-- @acronym

-- The incidence model behind each piamod or miamod analysis, what it assumes, and whether it can be trusted.
-- @name models  @shows summary
CREATE TABLE results.burden_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    method VARCHAR,              -- 'piamod', fitted to cases, or 'miamod', fitted to deaths. @share keep
    trusted BOOLEAN,             -- False if survival is too near 100% or the counts contradict the model, so that figures are left out. @share keep
    basis VARCHAR,               -- 'polynomial' or 'spline'. @share keep
    link VARCHAR,                -- 'log' or 'logit'. @share keep
    age_degree INTEGER,          -- Degree of the age term; for a spline, its knots less one. @share keep
    period_degree INTEGER,       -- The same for period, whose term has no straight line. @share keep
    cohort_degree INTEGER,       -- The same for birth cohort, whose term holds the drift. @share keep
    base_year_from INTEGER,      -- First year in the fit. @share keep
    base_year_to INTEGER,        -- Last year in the fit. @share keep
    age_from INTEGER,            -- Youngest age that the results cover.
    age_to INTEGER,              -- Oldest age that they cover; null if there is no limit.
    first_fitted_age INTEGER,    -- Incidence is zero below this age. @share keep
    last_cohort INTEGER,         -- Later cohorts are projected by cohort_rule. @share keep
    residual_deviance DOUBLE,    -- Poisson deviance. @share three_digits
    residual_df INTEGER,         -- Cells less parameters. @share keep
    dispersion DOUBLE,           -- Pearson's chi-square over its degrees of freedom, in cells that expect an event. @share two_digits
    variance_scale DOUBLE,       -- What variances were multiplied by. @share two_digits
    survival_type VARCHAR,       -- 'relative' or 'net'. @share keep
    least_fatality_pct DOUBLE,   -- Lowest share of a fitted year's cases who die of the cancer within five years. @share three_digits
    implied_to_observed DOUBLE,  -- Implied over observed deaths (piamod) or cases (miamod) in the fitted years. @share three_digits
    extrapolated_pct DOUBLE,     -- Share of the last projected year's cases who were born after last_cohort. @share three_digits
    backtest_error_pct DOUBLE,   -- Percent by which the back-test's total exceeded the observed; null if none ran. @share two_digits
    interval_method VARCHAR,     -- 'delta', which takes survival as known, or 'bootstrap'. @share keep
    population_area VARCHAR,     -- The area whose people are counted. It differs from area if rates were carried over. @share keep
    assumptions VARCHAR,         -- What was assumed, in words. @share keep
    future VARCHAR,              -- 'median', whose limits let the trend change, or 'model', whose limits take it as true. @share keep
    anchored BOOLEAN             -- True if prevalence is tied to the survivors counted in a listing. @share keep
);

-- Incidence, mortality and complete mid-year prevalence by year. Each scenario repeats the fitted years: pick one.
-- @shows curves  @treated  @key scenario measure year
-- @counts_where population_area.isna() or population_area == area
-- @why Observed rates times a larger population would magnify the rounding's step.
CREATE TABLE results.burden (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,            -- The assumption on survival after its data end, by its name in the settings. @share keep
    measure VARCHAR,             -- 'incidence', 'mortality' or 'prevalence'.
    year INTEGER,
    projected BOOLEAN,           -- True after the last year of the fit. @share keep
    population_area VARCHAR,     -- The area whose people are counted. @share keep
    person_years DOUBLE,         -- @share keep
    events DOUBLE,               -- The model's cases, deaths, or people alive after a diagnosis; null if not identified. @share three_digits @diff events_se
    events_se DOUBLE,            -- Standard error of events. @share two_digits
    events_ci_lower DOUBLE,      -- Lower confidence limit of events. @share three_digits
    events_ci_upper DOUBLE,      -- Upper confidence limit of events. @share three_digits
    crude_rate DOUBLE,           -- Events per 100,000. @share three_digits
    rate DOUBLE,                 -- Standardised rate per 100,000; se and the limits are its own. Crude if standard is 'none'. @share three_digits @diff se
    se DOUBLE,                   -- Standard error of the rate, not of events. @share two_digits
    ci_lower DOUBLE,             -- Lower confidence limit of the rate, not of events. @share three_digits
    ci_upper DOUBLE,             -- Upper confidence limit of the rate, not of events. @share three_digits
    observed_events DOUBLE,      -- Observed age-specific rates times this population; null unless every age has one. @share count
    observed_rate DOUBLE,        -- The observed rate, standardised alike. @share weighted
    observed_to_expected DOUBLE  -- observed_events over events. @formula observed_events / events
);

-- The same by age class. With miamod, incidence is that expected from the deaths. What is not identified has no rows.
-- @shows curves  @treated
-- @counts_where population_area.isna() or population_area == area
-- @why Observed rates times a larger population would magnify the rounding's step.
CREATE TABLE results.burden_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,            -- The assumption on survival after its data end, by its name in the settings. @share keep
    measure VARCHAR,             -- 'incidence', 'mortality' or 'prevalence'.
    year INTEGER, age_from INTEGER, age_to INTEGER,
    projected BOOLEAN,           -- True after the last year of the fit. @share keep
    in_open_class BOOLEAN,       -- True if the class starts inside the data's open class, so that only the model shapes it. @share keep
    population_area VARCHAR,     -- The area whose people are counted. @share keep
    person_years DOUBLE,         -- @share keep
    events DOUBLE,               -- The model's cases, deaths, or people alive after a diagnosis. @share three_digits
    events_se DOUBLE,            -- Standard error of events. @share two_digits
    events_ci_lower DOUBLE,      -- Lower confidence limit of events. @share three_digits
    events_ci_upper DOUBLE,      -- Upper confidence limit of events. @share three_digits
    rate DOUBLE,                 -- Events per 100,000; se and the limits are its own. @share three_digits
    se DOUBLE,                   -- Standard error of the rate, not of events. @share two_digits
    ci_lower DOUBLE,             -- Lower confidence limit of the rate, not of events. @share three_digits
    ci_upper DOUBLE,             -- Upper confidence limit of the rate, not of events. @share three_digits
    observed_events DOUBLE,      -- Observed rates times this population; null where the class would cut a cell. @share count
    observed_rate DOUBLE,        -- The same per 100,000. @formula 1e5 * observed_events / person_years
    observed_to_expected DOUBLE  -- observed_events over events. @formula observed_events / events
);

-- People alive after a diagnosis, by year. The parts overlap: pick one scenario, timing, part and duration.
-- @shows curves  @treated
CREATE TABLE results.prevalence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,         -- The assumption on survival after its data end, by its name in the settings. @share keep
    timing VARCHAR,           -- 'january_1' or 'mid_year'. @share keep
    year INTEGER,
    part VARCHAR,             -- 'complete', 'limited' or, with a cure model, 'cured' and 'uncured'. @share keep
    duration INTEGER,         -- For the part 'limited', the years within which they were diagnosed. @share keep
    projected BOOLEAN,        -- True after the end of the last year of the fit. @share keep
    population_area VARCHAR,  -- The area whose people are counted. @share keep
    people DOUBLE,            -- The population at that time. @share keep
    events DOUBLE,            -- Number of prevalent cases. @share three_digits
    events_se DOUBLE,         -- Standard error of events. @share two_digits
    events_ci_lower DOUBLE,   -- Lower confidence limit of events. @share three_digits
    events_ci_upper DOUBLE,   -- Upper confidence limit of events. @share three_digits
    rate DOUBLE,              -- Prevalent cases per 100,000 people, not standardised; se and the limits are its own. @share three_digits
    se DOUBLE,                -- Standard error of the rate, not of events. @share two_digits
    ci_lower DOUBLE,          -- Lower confidence limit of the rate, not of events. @share three_digits
    ci_upper DOUBLE,          -- Upper confidence limit of the rate, not of events. @share three_digits
    share_of_complete DOUBLE  -- Events over those of the part 'complete'. @share three_digits
);

-- The same by attained age.
-- @shows curves  @treated
CREATE TABLE results.prevalence_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scenario VARCHAR,         -- The assumption on survival after its data end, by its name in the settings. @share keep
    timing VARCHAR,           -- 'january_1' or 'mid_year'. @share keep
    year INTEGER, age_from INTEGER, age_to INTEGER,
    part VARCHAR,             -- 'complete', 'limited' or, with a cure model, 'cured' and 'uncured'. @share keep
    duration INTEGER,         -- For the part 'limited', the years within which they were diagnosed. @share keep
    projected BOOLEAN,        -- True after the end of the last year of the fit. @share keep
    in_open_class BOOLEAN,    -- True if the class starts inside the data's open class, so that only the model shapes it. @share keep
    population_area VARCHAR,  -- The area whose people are counted. @share keep
    people DOUBLE,            -- The population at that time. @share keep
    events DOUBLE,            -- Number of prevalent cases. @share three_digits
    events_se DOUBLE,         -- Standard error of events. @share two_digits
    events_ci_lower DOUBLE,   -- Lower confidence limit of events. @share three_digits
    events_ci_upper DOUBLE,   -- Upper confidence limit of events. @share three_digits
    rate DOUBLE,              -- Prevalent cases per 100,000 people; se and the limits are its own. @share three_digits
    se DOUBLE,                -- Standard error of the rate, not of events. @share two_digits
    ci_lower DOUBLE,          -- Lower confidence limit of the rate, not of events. @share three_digits
    ci_upper DOUBLE,          -- Upper confidence limit of the rate, not of events. @share three_digits
    share_of_complete DOUBLE  -- Events over those of the part 'complete'. @share three_digits
);

-- Completeness indices on 1 January, in the first scenario, for every duration since the data began.
-- Prevalence counted by a registry of that many years, divided by the index, is complete prevalence.
-- @name completeness  @shows curves
CREATE TABLE results.prevalence_completeness (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, age_from INTEGER, age_to INTEGER,
    duration INTEGER,    -- Calendar years of registration before that 1 January. @share keep
    completeness DOUBLE  -- Share of the class's prevalent cases who were diagnosed in those years. @share three_digits
);

-- Every incidence model that was tried. The last one taken is the analysis's.
-- @name selection  @shows summary
CREATE TABLE results.burden_selection (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    step INTEGER,           -- 0 for the first model. Each later step tries to enlarge the one taken before. @share keep
    age_degree INTEGER,     -- Degree of the age term. @share keep
    period_degree INTEGER,  -- Degree of the period term. @share keep
    cohort_degree INTEGER,  -- Degree of the cohort term. @share keep
    n_parameters INTEGER,   -- Number of coefficients. @share keep
    deviance DOUBLE,        -- Poisson deviance; null if the model could not be fitted. @share three_digits
    residual_df INTEGER,    -- Cells less parameters. @share keep
    dispersion DOUBLE,      -- The model's dispersion, by which the fall in deviance is divided if it is above 1. @share two_digits
    p_value DOUBLE,         -- Chi-square test of that fall; null for splines, which are chosen by AIC. @share two_digits
    taken BOOLEAN           -- True if the step went on with this model. @share keep
);

-- Coefficients of the incidence model, on the scale of its link, for rates per person-year.
-- @name coefficients  @shows curves
CREATE TABLE results.burden_coefficients (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,       -- 'age', 'period' or 'cohort'. @share keep
    degree INTEGER,     -- Degree of the Legendre polynomial; null for a spline. @share keep
    knot DOUBLE,        -- The knot at which the spline's column is 1; null for a polynomial. @share keep
    range_from DOUBLE,  -- The value that is mapped to -1, or the first knot. @share keep
    range_to DOUBLE,    -- The value that is mapped to 1, or the last knot. @share keep
    estimate DOUBLE,    -- The coefficient. @share three_digits
    se DOUBLE           -- @share two_digits
);

-- The fitted cells, in their own population: cases for piamod, deaths for miamod.
-- @name residuals  @shows detail  @events
CREATE TABLE results.burden_residuals (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,     -- @share keep
    observed_events DOUBLE,  -- Events that were observed. @share count
    events DOUBLE,           -- Events that the model expects. @share three_digits
    residual DOUBLE          -- Observed less expected, over the root of the expected. @share derived
);

-- The fitted measure projected without the last years of the fit, beside what was observed, in its own population.
-- @name backtest  @shows curves
CREATE TABLE results.burden_backtest (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    measure VARCHAR,         -- 'incidence' for piamod, 'mortality' for miamod.
    year INTEGER, year_to INTEGER,
    base_year_to INTEGER,    -- Last year that the back-test saw. @share keep
    observed_events DOUBLE,  -- Events that were observed in the fitted cells. @share count
    events DOUBLE,           -- Events that it projected. @share three_digits
    pi_lower DOUBLE,         -- Lower prediction limit of the count. @share three_digits
    pi_upper DOUBLE,         -- Upper prediction limit of the count. @share three_digits
    error_pct DOUBLE,        -- Percent by which the projection exceeded the observed. @formula 100 * (events / observed_events - 1)
    within_limits BOOLEAN    -- True if the observed count lies within the prediction limits. @formula pi_lower <= observed_events <= pi_upper
);

-- How miamod's incidence moves when the share of patients who die of the cancer is 10% off.
-- @name sensitivity  @shows summary
CREATE TABLE results.burden_sensitivity (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    fatality_factor DOUBLE,  -- What one less survival was multiplied by, at every duration. @share keep
    year INTEGER,
    events DOUBLE,           -- Cases from the refit; null if it failed. @share three_digits
    change_pct DOUBLE,       -- Percent by which they exceed the analysis's own. @share three_digits
    deviance_change DOUBLE   -- The refit's deviance less the analysis's own. Near zero, the deaths cannot tell. @share three_digits
);
