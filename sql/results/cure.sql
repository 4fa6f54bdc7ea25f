-- Each mixture cure model: its form, the reach of its data and its fit. Ages and years are completed ones, so that
-- 1995 stands for the patients diagnosed during 1995.
-- @shows summary
CREATE TABLE results.cure_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    variant VARCHAR,             -- 'power', 'stratified', 'period_trend' or 'stratified_power'. @share keep
    distribution VARCHAR,        -- Survival of the fatal cases: 'weibull' or 'exponential'. @share keep
    fitting VARCHAR,             -- 'likelihood' or 'least_squares'. @share keep
    errors VARCHAR,              -- Source of the covariance: 'information', 'sandwich' or 'independent'. @share keep
    survival_type VARCHAR,       -- 'relative' against a life table, or 'net' for cause-specific survival. @share keep
    cure_fraction DOUBLE,        -- Cured share at the centres; null if not identified, or if classes have their own. @share three_digits
    se DOUBLE,                   -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    mean_survival_fatal DOUBLE,  -- Mean years that the fatal cases live, likewise. @share three_digits
    identified BOOLEAN,          -- False if the data cannot tell the cured from late deaths; results.fits says why. @share keep
    age_centre DOUBLE,           -- Age at which the age effect is nil. @share keep
    year_centre DOUBLE,          -- Year in which the trends are nil. @share keep
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    follow_up_years DOUBLE,      -- Longest follow-up in the fit. @share keep
    effect_of VARCHAR,           -- The stratum whose levels are fitted together, each with an effect; null if none. @share keep
    reference_level VARCHAR,     -- Its level without an effect. @share keep
    n_curves INTEGER,            -- Survival curves in the fit. @share keep
    n_points INTEGER,            -- Their intervals in the fit. @share keep
    residual_df INTEGER,         -- Intervals less parameters. @share keep
    loss DOUBLE,                 -- The binomial deviance, or the weighted sum of squares. @share three_digits
    fit_p_value DOUBLE           -- Chi-square test of the deviance, rough where deaths are few; null for least squares. @share two_digits
);

-- Parameters of S(d) = (C + (1 - C) exp(-(rate d)^shape))^theta, with the ages and years that each applies to.
-- The effects age, year and level add to log theta, so that above 0 is worse. cure_fraction_year is the yearly change
-- in the log odds of C, and rate_year that in the log of the rate.
-- @shows summary  @key parameter level year_from age_from  @ends year_to age_to
CREATE TABLE results.cure_parameters (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    position INTEGER,   -- Number of the parameter, from 1. @share keep
    parameter VARCHAR,  -- cure_fraction (C), rate, shape, age, year, cure_fraction_year, rate_year or level. @share keep
    level VARCHAR,      -- For the parameter 'level', the level of the stratum in effect_of. @share keep
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    estimate DOUBLE,    -- The parameter's value. Where cure is not identified, only age, year and level have one. @share three_digits @diff se
    se DOUBLE,          -- Its standard error; null if the data do not determine it. @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    p_value DOUBLE,     -- @share two_digits
    on_bound BOOLEAN,   -- True if the estimate is at an end of its allowed range. @share keep
    curve_value DOUBLE  -- For redrawing the fitted curve only. Where estimate is null, other values fit as well. @share three_digits
);

-- The cured share, the survival of fatal cases and the times to cure. cured_share is a share, and the rest are years.
-- @shows summary  @key measure scope level year_from age_from  @ends year_to age_to
CREATE TABLE results.cure_summaries (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    scope VARCHAR,      -- 'centre' for the model's centres, or 'class' for a class of age and period in the data. @share keep
    level VARCHAR,      -- Level of the stratum in effect_of, if there is one. @share keep
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    age DOUBLE,         -- Age at diagnosis that the row is for; null if there is none. @share derived
    period DOUBLE,      -- Year of diagnosis that the row is for; null if there is none. @share derived
    measure VARCHAR,    -- cured_share, mean_survival_fatal, median_survival_fatal, or one of three that start time_to_.
    estimate DOUBLE,    -- The measure's value; null for a time that is never reached. @share three_digits @diff se
    se DOUBLE,          -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    identified BOOLEAN  -- False if the data cannot tell the cured from late deaths. The row then has no figures. @share keep
);

-- Survival in the data beside the cure model's.
-- @shows curves
-- @events sum(if(observed < 1, observed * (1 - observed) ** 2 / nullif(se, 0) ** 2, 0))
--     / count(DISTINCT years_since_diagnosis)
-- @why These are the deaths that the errors of the curves imply.
CREATE TABLE results.cure_fitted (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    level VARCHAR,                 -- Level of the stratum in effect_of, if there is one. @share keep
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    age DOUBLE,                    -- The age that stands for the class. @share derived
    period DOUBLE,                 -- The year that stands for the period. @share derived
    years_since_diagnosis DOUBLE,  -- End of the interval. @share keep
    observed DOUBLE,               -- Relative or cause-specific survival in the data. @share derived
    se DOUBLE,                     -- Its standard error. @share derived
    fitted DOUBLE,                 -- The model's survival. @share three_digits
    cured_share DOUBLE,            -- The level at which the model's curve ends; null if that is not identified. @share three_digits
    used BOOLEAN                   -- False for an interval with nobody at risk or, in least squares, no error above 0. @share keep
);

-- Covariances of the cure model's parameters. A pair that is absent has 0.
-- @shows summary
CREATE TABLE results.cure_covariances (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    position INTEGER,        -- One parameter's position in cure_parameters. @share keep
    other_position INTEGER,  -- The other's. @share keep
    covariance DOUBLE        -- On the scale of the estimates. @share two_digits
);

-- Patients who are not in a cure model that was fitted to a listing.
-- @rule fine
CREATE TABLE results.cure_exclusions (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reason VARCHAR,  -- The first reason that applies, such as 'autopsy' or 'not the first tumour'. @share keep
    patients DOUBLE  -- Number left out for it. @share count
);
