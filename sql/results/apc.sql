-- @acronym

-- Each age-period-cohort fit: its convention, the cells that it used, how well it fits, and its drift.
-- @shows summary  @events
-- @close bool_or(basis <> 'spline' OR n_parameters > least(15, n_cells / 4, events / {threshold}))
-- @why Many parameters give back the margins of the table, of which a corner cohort's is one cell.
CREATE TABLE results.apc_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    basis VARCHAR,             -- 'spline' or 'factor'. @share keep
    parametrisation VARCHAR,   -- APC, ACP, AdPC, AdCP, AP-C or AC-P. @share keep
    drift_weights VARCHAR,     -- The cells' weights in the drift: 'cases', 'person_years' or 'unit'. @share keep
    reference_period DOUBLE,   -- The reference date; the median of the events unless it was set. @share keep
    reference_cohort DOUBLE,   -- The reference date of birth; the median of the events unless it was set. @share keep
    convention VARCHAR,        -- How to read the effects, in words. @share keep
    cell_shape VARCHAR,        -- 'squares' or 'triangles'. @share keep
    age_from INTEGER,          -- Youngest age in the fit.
    age_to INTEGER,            -- Oldest age in the fit; null if it has an open class.
    year_from INTEGER,         -- First year in the fit.
    year_to INTEGER,           -- Last year in the fit.
    n_cells INTEGER,           -- Cells in the fit. @share keep
    events DOUBLE,             -- Events in the fit. @share count
    n_parameters INTEGER,      -- Rank of the full model. @share keep
    residual_df INTEGER,       -- Cells less parameters. @share keep
    residual_deviance DOUBLE,  -- Deviance of the full model. @share three_digits
    aic DOUBLE,                -- Akaike's criterion, from the whole Poisson likelihood. @share derived
    dispersion DOUBLE,         -- Pearson's chi-square over residual_df; about 1 for Poisson counts. @share two_digits
    variance_scale DOUBLE,     -- What variances were multiplied by: 1 for Poisson scatter, and more for overdispersion. @share two_digits
    annual_change_pct DOUBLE,  -- The full model's drift in percent a year; ci_lower and ci_upper are its limits. @share percent
    ci_lower DOUBLE, ci_upper DOUBLE  -- @share percent
);

-- The age, period and cohort curves. They depend on the convention in the last columns: quote it with them.
-- @shows curves  @key term midpoint
CREATE TABLE results.apc_effects (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,             -- 'age', 'period' or 'cohort'. @share keep
    midpoint DOUBLE,          -- Mean age, date or date of birth of the cells. @share keep
    estimate DOUBLE,          -- For age a rate per 100,000, otherwise a rate ratio; null for a cohort without events. @share three_digits @diff log_se
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    log_se DOUBLE,            -- Standard error of the log of the estimate. @share two_digits
    basis VARCHAR,            -- 'spline' or 'factor'. @share keep
    parametrisation VARCHAR,  -- APC, ACP, AdPC, AdCP, AP-C or AC-P. @share keep
    drift_weights VARCHAR,    -- The cells' weights in the drift: 'cases', 'person_years' or 'unit'. @share keep
    reference_period DOUBLE,  -- The reference date; the median of the events unless it was set. @share keep
    reference_cohort DOUBLE   -- The reference date of birth; the median of the events unless it was set. @share keep
);

-- Straight-line trends over time, which belong to neither period nor cohort.
-- @shows summary  @key drift mean_age
-- @only drift != 'local' or shown == 1
CREATE TABLE results.apc_drifts (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    drift VARCHAR,             -- 'full_model', 'age_drift_model', 'net' (unit weights), or 'local' (at one age). @share keep
    mean_age DOUBLE,           -- The age of a local drift; otherwise null. @share keep
    annual_ratio DOUBLE,       -- Rate ratio over one year. @share derived
    annual_change_pct DOUBLE,  -- @share percent @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share percent
    p_value DOUBLE,            -- @share two_digits
    log_se DOUBLE,             -- Standard error of the log of annual_ratio. @share two_digits
    drift_weights VARCHAR      -- The cells' weights; null for the age-drift model, which needs none. @share keep
);

-- Analysis of deviance. Each row is tested against the one before. It is the same under every convention.
-- @shows summary
CREATE TABLE results.apc_deviance (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    step INTEGER,          -- Order of the rows, from 1. @share keep
    model VARCHAR,         -- Age, Age-drift, Age-Cohort, Age-Period-Cohort, Age-Period, and Age-drift again. @share keep
    residual_df INTEGER,   -- Cells less the model's rank. @share keep
    deviance DOUBLE,       -- Poisson deviance. @share three_digits
    aic DOUBLE,            -- Akaike's criterion, from the whole Poisson likelihood. @share derived
    test_df INTEGER,       -- Absolute change in residual_df. @share keep
    test_deviance DOUBLE,  -- Absolute change in deviance. @share three_digits
    p_value DOUBLE         -- Chi-square test of test_deviance over the fit's variance_scale. @share two_digits
);

-- The estimable functions of Rosenberg, Check and Anderson (2014). Trends are removed with unit weights.
-- @shows curves
CREATE TABLE results.apc_curves (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    curve VARCHAR,            -- Which function, such as longitudinal_age, period_ratio or cohort_deviation. @share keep
    midpoint DOUBLE,          -- Mean age, date or date of birth of the cells. @share keep
    estimate DOUBLE,          -- A rate per 100,000 or a rate ratio; for a deviation, a difference in the log rate. @share three_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    log_se DOUBLE,            -- Standard error on the log scale. @share two_digits
    reference_age DOUBLE,     -- The reference age; the central one unless it was set. @share keep
    reference_period DOUBLE,  -- The reference date; the central one unless it was set. @share keep
    reference_cohort DOUBLE   -- The reference date of birth; that period less that age unless it was set. @share keep
);

-- The seven Wald tests of the estimable functions.
-- @shows summary
CREATE TABLE results.apc_tests (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    test INTEGER,        -- Number of the test, from 1. @share keep
    hypothesis VARCHAR,  -- The null hypothesis. @share keep
    chi_square DOUBLE,   -- Wald statistic; null if the model leaves nothing to test. @share two_digits
    df INTEGER,          -- Its degrees of freedom. @share keep
    p_value DOUBLE       -- Chance of so large a statistic under the hypothesis. @share two_digits
);

-- The knots of each spline, the two outer ones included.
-- @shows summary
CREATE TABLE results.apc_knots (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,  -- 'age', 'period' or 'cohort'. @share keep
    knot DOUBLE    -- An age, a date or a date of birth. @share keep
);

-- Every combination of knot counts that knots = "aic" tried. One that could not be fitted has null figures.
-- @shows summary
CREATE TABLE results.apc_candidates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    age_knots INTEGER,     -- Knots for age, before equal ones are merged. @share keep
    period_knots INTEGER,  -- Knots for period, before equal ones are merged. @share keep
    cohort_knots INTEGER,  -- Knots for cohort, before equal ones are merged. @share keep
    residual_df INTEGER,   -- Cells less the model's rank. @share keep
    deviance DOUBLE,       -- Poisson deviance. @share three_digits
    aic DOUBLE,            -- Akaike's criterion, from the whole Poisson likelihood. @share derived
    criterion DOUBLE,      -- The value of knot_criterion, of which the least is chosen. @share derived
    selected BOOLEAN       -- True for the chosen combination. @share keep
);

-- The cells of each fit, observed and fitted.
-- @shows detail
-- @close min(_rounded) < 10 * {threshold}
CREATE TABLE results.apc_fitted (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    mean_age DOUBLE,       -- Mean age of the cell. @share keep
    mean_year DOUBLE,      -- Mean date of the cell. @share keep
    mean_cohort DOUBLE,    -- Mean date of birth: mean_year less mean_age. @share keep
    events DOUBLE,         -- @share count
    person_years DOUBLE,   -- @share keep
    rate DOUBLE,           -- @share derived
    fitted_events DOUBLE,  -- Events by the model; for AP-C and AC-P, by the two steps together. @share three_digits
    fitted_rate DOUBLE,    -- The same per 100,000 person-years: the product of the three effects. @share three_digits
    residual DOUBLE        -- Pearson residual: observed less fitted events, over the root of the fitted. @share derived
);
