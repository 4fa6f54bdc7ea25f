-- What each projection chose, and how well its model fits.
CREATE TABLE results.projection_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    model VARCHAR,                -- 'age_period_cohort' or 'age_drift'.
    link VARCHAR,                 -- 'power5' or 'log'.
    trend VARCHAR,                -- What is carried forward: the 'recent' slope of two periods, or the 'average' drift.
    base_year_from INTEGER,       -- First year in the fit.
    base_year_to INTEGER,         -- Last year in the fit.
    n_periods INTEGER,            -- Periods in the fit.
    first_fitted_age INTEGER,     -- Youngest age in the fit.
    first_projected_age INTEGER,  -- Youngest age that the model projects; younger ones keep their recent rate.
    last_projected_age INTEGER,   -- Oldest age that the model projects; null if there is no limit.
    residual_deviance DOUBLE,     -- Poisson deviance.
    residual_df INTEGER,          -- Cells less parameters.
    fit_p_value DOUBLE,           -- Chi-square test of the deviance; small if the model fits poorly.
    curvature_p_value DOUBLE,     -- Test of a squared period term; below 0.05 a cohort model takes the recent trend.
    dispersion DOUBLE,            -- Pearson's chi-square over residual_df.
    variance_scale DOUBLE,        -- What variances were multiplied by.
    standard VARCHAR,             -- The standard population of the rates: a built-in one's name, 'own' or 'none'.
    backtest_error_pct DOUBLE,    -- Percent by which the back-test's total exceeded the observed; null if none ran.
    future VARCHAR                -- 'median', whose limits let the trend change, or 'model', whose limits take it as true.
);

-- Observed and projected events and rates. projection_models.future says which kind of limits they have.
CREATE TABLE results.projections (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    projected BOOLEAN,           -- True after the last year of the fit. Earlier rows have only observed figures.
    person_years DOUBLE,
    events DOUBLE,               -- Projected number of events.
    se DOUBLE,                   -- Standard error of events, not of a rate.
    ci_lower DOUBLE,             -- Lower confidence limit of events, not of a rate.
    ci_upper DOUBLE,             -- Upper confidence limit of events, not of a rate.
    pi_lower DOUBLE,             -- Lower prediction limit of the count that will be observed.
    pi_upper DOUBLE,             -- Upper prediction limit of the count that will be observed.
    crude_rate DOUBLE,           -- Projected events per 100,000 person-years.
    rate DOUBLE,                 -- Projected standardised rate per 100,000; the crude rate if standard is 'none'.
    rate_se DOUBLE,              -- Standard error of the rate.
    rate_ci_lower DOUBLE,        -- Lower confidence limit of the rate.
    rate_ci_upper DOUBLE,        -- Upper confidence limit of the rate.
    rate_pi_lower DOUBLE,        -- Lower prediction limit of the rate that will be observed.
    rate_pi_upper DOUBLE,        -- Upper prediction limit of the rate that will be observed.
    observed_events DOUBLE,      -- Events of known age that were observed; null in the future.
    observed_rate DOUBLE,        -- The observed rate, standardised alike.
    observed_to_expected DOUBLE  -- observed_events over events, where a year has both.
);

-- Observed and projected events and rates by age.
CREATE TABLE results.projections_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    projected BOOLEAN,           -- True after the last year of the fit. Earlier rows have only observed figures.
    person_years DOUBLE,
    events DOUBLE,               -- Projected number of events. Zero has no limits.
    se DOUBLE,                   -- Standard error of events, not of a rate.
    ci_lower DOUBLE,             -- Lower confidence limit of events, not of a rate.
    ci_upper DOUBLE,             -- Upper confidence limit of events, not of a rate.
    pi_lower DOUBLE,             -- Lower prediction limit of the count that will be observed.
    pi_upper DOUBLE,             -- Upper prediction limit of the count that will be observed.
    rate DOUBLE,                 -- Projected events per 100,000 person-years.
    observed_events DOUBLE,      -- Events that were observed; null in the future.
    observed_rate DOUBLE,        -- The same per 100,000 person-years.
    observed_to_expected DOUBLE  -- observed_events over events, where a year has both.
);

-- The change in events a year since the last fitted period, split into risk, ageing and population size.
CREATE TABLE results.projection_changes (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    base_events DOUBLE,    -- Events a year observed in the last fitted period.
    annual_events DOUBLE,  -- Events a year projected for this one.
    change_events DOUBLE,  -- Their difference, which is the sum of the next three columns.
    risk_events DOUBLE,    -- The part due to changed age-specific rates, in the new population.
    ageing_events DOUBLE,  -- The part due to the changed age structure, at the old rates and the new size.
    size_events DOUBLE,    -- The part due to the changed size, at the old crude rate.
    change_pct DOUBLE,     -- change_events as a percentage of base_events.
    risk_pct DOUBLE,       -- risk_events as a percentage of base_events.
    ageing_pct DOUBLE,     -- ageing_events as a percentage of base_events.
    size_pct DOUBLE        -- size_events as a percentage of base_events.
);

-- The same projection made without the last years of the fit, beside what was observed in them.
CREATE TABLE results.projection_backtest (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    base_year_to INTEGER,    -- Last year that the back-test saw.
    model VARCHAR,           -- The model that it chose: 'age_period_cohort' or 'age_drift'.
    observed_events DOUBLE,  -- Events of known age that were observed.
    events DOUBLE,           -- Events that it projected.
    pi_lower DOUBLE,         -- Lower prediction limit of the count.
    pi_upper DOUBLE,         -- Upper prediction limit of the count.
    error_pct DOUBLE,        -- Percent by which the projection exceeded the observed.
    within_limits BOOLEAN,   -- True if the observed count lies within the prediction limits.
    observed_rate DOUBLE,    -- The observed standardised rate per 100,000.
    rate DOUBLE              -- The projected standardised rate per 100,000.
);
