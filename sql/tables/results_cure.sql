-- Each mixture cure model: its form, the reach of its data and its fit. Ages and years are completed ones, so that
-- 1995 stands for the patients diagnosed during 1995.
CREATE TABLE results.cure_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    variant VARCHAR,             -- 'power', 'stratified', 'period_trend' or 'stratified_power'.
    distribution VARCHAR,        -- Survival of the fatal cases: 'weibull' or 'exponential'.
    fitting VARCHAR,             -- 'likelihood' or 'least_squares'.
    errors VARCHAR,              -- Source of the covariance: 'information', 'sandwich' or 'independent'.
    survival_type VARCHAR,       -- 'relative' against a life table, or 'net' for cause-specific survival.
    cure_fraction DOUBLE,        -- Cured share at the centres; null if not identified, or if classes have their own.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    mean_survival_fatal DOUBLE,  -- Mean years that the fatal cases live, likewise.
    identified BOOLEAN,          -- False if the data cannot tell the cured from late deaths; results.fits says why.
    age_centre DOUBLE,           -- Age at which the age effect is nil.
    year_centre DOUBLE,          -- Year in which the trends are nil.
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    follow_up_years DOUBLE,      -- Longest follow-up in the fit.
    effect_of VARCHAR,           -- The stratum whose levels are fitted together, each with an effect; null if none.
    reference_level VARCHAR,     -- Its level without an effect.
    n_curves INTEGER,            -- Survival curves in the fit.
    n_points INTEGER,            -- Their intervals in the fit.
    residual_df INTEGER,         -- Intervals less parameters.
    loss DOUBLE,                 -- The binomial deviance, or the weighted sum of squares.
    fit_p_value DOUBLE           -- Chi-square test of the deviance, rough where deaths are few; null for least squares.
);

-- Parameters of S(d) = (C + (1 - C) exp(-(rate d)^shape))^theta, with the ages and years that each applies to.
-- The effects age, year and level add to log theta, so that above 0 is worse. cure_fraction_year is the yearly change
-- in the log odds of C, and rate_year that in the log of the rate.
CREATE TABLE results.cure_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    position INTEGER,   -- Number of the parameter, from 1.
    parameter VARCHAR,  -- cure_fraction (C), rate, shape, age, year, cure_fraction_year, rate_year or level.
    level VARCHAR,      -- For the parameter 'level', the level of the stratum in effect_of.
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    estimate DOUBLE,    -- The parameter's value. Where cure is not identified, only age, year and level have one.
    se DOUBLE,          -- Its standard error; null if the data do not determine it.
    ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE,
    on_bound BOOLEAN,   -- True if the estimate is at an end of its allowed range.
    curve_value DOUBLE  -- For redrawing the fitted curve only. Where estimate is null, other values fit as well.
);

-- The cured share, the survival of fatal cases and the times to cure. cured_share is a share, and the rest are years.
CREATE TABLE results.cure_summaries (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scope VARCHAR,      -- 'centre' for the model's centres, or 'class' for a class of age and period in the data.
    level VARCHAR,      -- Level of the stratum in effect_of, if there is one.
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    age DOUBLE,         -- Age at diagnosis that the row is for; null if there is none.
    period DOUBLE,      -- Year of diagnosis that the row is for; null if there is none.
    measure VARCHAR,    -- cured_share, mean_survival_fatal, median_survival_fatal, or one of three that start time_to_.
    estimate DOUBLE,    -- The measure's value; null for a time that is never reached.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    identified BOOLEAN  -- False if the data cannot tell the cured from late deaths. The row then has no figures.
);

-- Survival in the data beside the cure model's.
CREATE TABLE results.cure_fitted (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    level VARCHAR,                 -- Level of the stratum in effect_of, if there is one.
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    age DOUBLE,                    -- The age that stands for the class.
    period DOUBLE,                 -- The year that stands for the period.
    years_since_diagnosis DOUBLE,  -- End of the interval.
    observed DOUBLE,               -- Relative or cause-specific survival in the data.
    se DOUBLE,                     -- Its standard error.
    fitted DOUBLE,                 -- The model's survival.
    cured_share DOUBLE,            -- The level at which the model's curve ends; null if that is not identified.
    used BOOLEAN                   -- False for an interval with nobody at risk or, in least squares, no error above 0.
);

-- Covariances of the cure model's parameters. A pair that is absent has 0.
CREATE TABLE results.cure_covariances (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    position INTEGER,        -- One parameter's position in cure_parameters.
    other_position INTEGER,  -- The other's.
    covariance DOUBLE        -- On the scale of the estimates.
);

-- Patients who are not in a cure model that was fitted to a listing.
CREATE TABLE results.cure_exclusions (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reason VARCHAR,  -- The first reason that applies, such as 'autopsy' or 'not the first tumour'.
    patients DOUBLE  -- Number left out for it.
);
