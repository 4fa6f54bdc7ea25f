-- Each age-period-cohort fit: its convention, the cells that it used, how well it fits, and its drift.
CREATE TABLE results.apc_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    basis VARCHAR,             -- 'spline' or 'factor'.
    parametrisation VARCHAR,   -- APC, ACP, AdPC, AdCP, AP-C or AC-P.
    drift_weights VARCHAR,     -- The cells' weights in the drift: 'cases', 'person_years' or 'unit'.
    reference_period DOUBLE,   -- The reference date; the median of the events unless it was set.
    reference_cohort DOUBLE,   -- The reference date of birth; the median of the events unless it was set.
    convention VARCHAR,        -- How to read the effects, in words.
    cell_shape VARCHAR,        -- 'squares' or 'triangles'.
    age_from INTEGER,          -- Youngest age in the fit.
    age_to INTEGER,            -- Oldest age in the fit; null if it has an open class.
    year_from INTEGER,         -- First year in the fit.
    year_to INTEGER,           -- Last year in the fit.
    n_cells INTEGER,           -- Cells in the fit.
    events DOUBLE,             -- Events in the fit.
    n_parameters INTEGER,      -- Rank of the full model.
    residual_df INTEGER,       -- Cells less parameters.
    residual_deviance DOUBLE,  -- Deviance of the full model.
    aic DOUBLE,                -- Akaike's criterion, from the whole Poisson likelihood.
    dispersion DOUBLE,         -- Pearson's chi-square over residual_df; about 1 for Poisson counts.
    variance_scale DOUBLE,     -- What variances were multiplied by: 1 for Poisson scatter, and more for overdispersion.
    annual_change_pct DOUBLE,  -- The full model's drift in percent a year; ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE
);

-- The age, period and cohort curves. They depend on the convention in the last columns: quote it with them.
CREATE TABLE results.apc_effects (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,             -- 'age', 'period' or 'cohort'.
    midpoint DOUBLE,          -- Mean age, date or date of birth of the cells.
    estimate DOUBLE,          -- For age a rate per 100,000, otherwise a rate ratio; null for a cohort without events.
    ci_lower DOUBLE, ci_upper DOUBLE,
    log_se DOUBLE,            -- Standard error of the log of the estimate.
    basis VARCHAR,            -- 'spline' or 'factor'.
    parametrisation VARCHAR,  -- APC, ACP, AdPC, AdCP, AP-C or AC-P.
    drift_weights VARCHAR,    -- The cells' weights in the drift: 'cases', 'person_years' or 'unit'.
    reference_period DOUBLE,  -- The reference date; the median of the events unless it was set.
    reference_cohort DOUBLE   -- The reference date of birth; the median of the events unless it was set.
);

-- Straight-line trends over time, which belong to neither period nor cohort.
CREATE TABLE results.apc_drifts (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    drift VARCHAR,         -- 'full_model', 'age_drift_model', 'net' (unit weights), or 'local' (at one age).
    mean_age DOUBLE,       -- The age of a local drift; otherwise null.
    annual_ratio DOUBLE,   -- Rate ratio over one year.
    annual_change_pct DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE,
    log_se DOUBLE,         -- Standard error of the log of annual_ratio.
    drift_weights VARCHAR  -- The cells' weights; null for the age-drift model, which needs none.
);

-- Analysis of deviance. Each row is tested against the one before. It is the same under every convention.
CREATE TABLE results.apc_deviance (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    step INTEGER,          -- Order of the rows, from 1.
    model VARCHAR,         -- Age, Age-drift, Age-Cohort, Age-Period-Cohort, Age-Period, and Age-drift again.
    residual_df INTEGER,   -- Cells less the model's rank.
    deviance DOUBLE,       -- Poisson deviance.
    aic DOUBLE,            -- Akaike's criterion, from the whole Poisson likelihood.
    test_df INTEGER,       -- Absolute change in residual_df.
    test_deviance DOUBLE,  -- Absolute change in deviance.
    p_value DOUBLE         -- Chi-square test of test_deviance over the fit's variance_scale.
);

-- The estimable functions of Rosenberg, Check and Anderson (2014). Trends are removed with unit weights.
CREATE TABLE results.apc_curves (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    curve VARCHAR,            -- Which function, such as longitudinal_age, period_ratio or cohort_deviation.
    midpoint DOUBLE,          -- Mean age, date or date of birth of the cells.
    estimate DOUBLE,          -- A rate per 100,000 or a rate ratio; for a deviation, a difference in the log rate.
    ci_lower DOUBLE, ci_upper DOUBLE,
    log_se DOUBLE,            -- Standard error on the log scale.
    reference_age DOUBLE,     -- The reference age; the central one unless it was set.
    reference_period DOUBLE,  -- The reference date; the central one unless it was set.
    reference_cohort DOUBLE   -- The reference date of birth; that period less that age unless it was set.
);

-- The seven Wald tests of the estimable functions.
CREATE TABLE results.apc_tests (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    test INTEGER,        -- Number of the test, from 1.
    hypothesis VARCHAR,  -- The null hypothesis.
    chi_square DOUBLE,   -- Wald statistic; null if the model leaves nothing to test.
    df INTEGER,          -- Its degrees of freedom.
    p_value DOUBLE       -- Chance of so large a statistic under the hypothesis.
);

-- The knots of each spline, the two outer ones included.
CREATE TABLE results.apc_knots (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,  -- 'age', 'period' or 'cohort'.
    knot DOUBLE    -- An age, a date or a date of birth.
);

-- Every combination of knot counts that knots = "aic" tried. One that could not be fitted has null figures.
CREATE TABLE results.apc_candidates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    age_knots INTEGER,     -- Knots for age, before equal ones are merged.
    period_knots INTEGER,  -- Knots for period, before equal ones are merged.
    cohort_knots INTEGER,  -- Knots for cohort, before equal ones are merged.
    residual_df INTEGER,   -- Cells less the model's rank.
    deviance DOUBLE,       -- Poisson deviance.
    aic DOUBLE,            -- Akaike's criterion, from the whole Poisson likelihood.
    criterion DOUBLE,      -- The value of knot_criterion, of which the least is chosen.
    selected BOOLEAN       -- True for the chosen combination.
);

-- The cells of each fit, observed and fitted.
CREATE TABLE results.apc_fitted (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    mean_age DOUBLE,       -- Mean age of the cell.
    mean_year DOUBLE,      -- Mean date of the cell.
    mean_cohort DOUBLE,    -- Mean date of birth: mean_year less mean_age.
    events DOUBLE, person_years DOUBLE, rate DOUBLE,
    fitted_events DOUBLE,  -- Events by the model; for AP-C and AC-P, by the two steps together.
    fitted_rate DOUBLE,    -- The same per 100,000 person-years: the product of the three effects.
    residual DOUBLE        -- Pearson residual: observed less fitted events, over the root of the fitted.
);
