-- Each number of joinpoints that was tried, with its best fit.
CREATE TABLE results.joinpoint_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, n_joinpoints INTEGER,
    selected BOOLEAN,       -- True for the chosen model.
    n_observations INTEGER, -- Years in the fit.
    errors VARCHAR,         -- The errors: 'se', 'poisson', 'poisson_likelihood', 'constant' or 'covariance'.
    interval_type VARCHAR,  -- The kind of limits and p-values: 'model_averaged', 'parametric' or 'empirical_quantile'.
    sse DOUBLE,             -- Weighted sum of squared errors; under the Poisson likelihood, Pearson's chi-square.
    mse DOUBLE,             -- sse over residual_df.
    residual_df INTEGER,    -- Observations less 2 for each joinpoint, less 2.
    inference_df INTEGER,   -- Degrees of freedom of parametric limits, without years on a joinpoint; null if normal.
    bic DOUBLE,             -- Bayesian information criterion.
    bic3 DOUBLE,            -- The same with a penalty of 3 for each joinpoint.
    wbic DOUBLE,            -- Weighted BIC.
    wbic_weight DOUBLE,     -- Where wbic lies between bic (0) and bic3 (1).
    deviance DOUBLE,        -- Poisson deviance; null unless the fit is by Poisson likelihood.
    autocorrelation DOUBLE  -- Correlation of the errors of neighbouring years, as given or estimated.
);

-- The segments of the chosen model, with their annual percent changes.
CREATE TABLE results.joinpoint_segments (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, segment INTEGER, start_year DOUBLE, end_year DOUBLE,
    annual_change_pct DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE,
    slope DOUBLE, slope_se DOUBLE, slope_lower DOUBLE, slope_upper DOUBLE, slope_t DOUBLE,
    intercept DOUBLE, intercept_se DOUBLE, intercept_t DOUBLE, intercept_p_value DOUBLE,
    slope_change DOUBLE, slope_change_se DOUBLE, slope_change_t DOUBLE, slope_change_p_value DOUBLE
);

-- The joinpoints of the chosen model.
CREATE TABLE results.joinpoint_locations (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    joinpoint INTEGER,  -- Number of the joinpoint, from 1.
    year DOUBLE,        -- Year in which the trend changes.
    ci_lower DOUBLE, ci_upper DOUBLE
);

-- Average annual percent changes of the chosen model.
CREATE TABLE results.joinpoint_averages (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, span VARCHAR, start_year DOUBLE, end_year DOUBLE,
    annual_change_pct DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE,
    slope DOUBLE, slope_se DOUBLE, slope_lower DOUBLE, slope_upper DOUBLE,
    statistic DOUBLE  -- The slope over slope_se.
);

-- The series that was fitted, beside the chosen model.
CREATE TABLE results.joinpoint_fitted (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year DOUBLE,           -- The year; the middle of a longer period.
    observed DOUBLE,       -- The rate.
    se DOUBLE,             -- The rate's standard error; null with constant errors or the Poisson likelihood.
    fitted DOUBLE,         -- The model's rate; null for a year in omit_years, which the fit leaves out.
    zero_replaced BOOLEAN  -- True if a count of zero was fitted as 0.5.
);

-- The permutation tests, in the order in which they were made.
CREATE TABLE results.joinpoint_tests (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    test INTEGER,                    -- Number of the test, from 1.
    null_joinpoints INTEGER,         -- Joinpoints under the null hypothesis.
    alternative_joinpoints INTEGER,  -- Joinpoints under the alternative.
    numerator_df INTEGER,            -- Twice their difference.
    denominator_df INTEGER,          -- Residual degrees of freedom of the alternative.
    sse_ratio DOUBLE,                -- The null model's sse over the alternative's.
    permutations INTEGER,            -- Shuffles, not counting the data themselves.
    p_value DOUBLE,                  -- Share of the shuffles and the data with a ratio at least as large.
    significance_level DOUBLE,       -- The level that the p-value is compared with.
    rejected BOOLEAN                 -- True if the null hypothesis is rejected.
);

-- The segments of every model that was tried, chosen or not.
CREATE TABLE results.joinpoint_candidates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, n_joinpoints INTEGER,
    segment INTEGER, start_year DOUBLE, end_year DOUBLE,
    start_year_lower DOUBLE,  -- Lower confidence limit of the joinpoint at which the segment starts.
    start_year_upper DOUBLE,  -- Its upper limit.
    annual_change_pct DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE,
    slope DOUBLE, slope_se DOUBLE, slope_lower DOUBLE, slope_upper DOUBLE, slope_t DOUBLE,
    intercept DOUBLE, intercept_se DOUBLE, intercept_t DOUBLE, intercept_p_value DOUBLE,
    slope_change DOUBLE, slope_change_se DOUBLE, slope_change_t DOUBLE, slope_change_p_value DOUBLE
);

-- Each stratum's average change against that of the stratum named in `compare`, the two taken as independent.
CREATE TABLE results.joinpoint_average_differences (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, span VARCHAR,
    reference VARCHAR,        -- The level that is compared with.
    slope_difference DOUBLE,  -- This stratum's average slope less the reference's.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    z DOUBLE,                 -- The difference over its standard error.
    p_value DOUBLE
);

-- The step at a change of coding in the chosen model. After it, a segment's line is its intercept, its slope and an
-- estimated step. With a given ratio the lines are on the new coding throughout.
CREATE TABLE results.joinpoint_jumps (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year DOUBLE,                 -- Midway between the last year under the old coding and the first under the new.
    estimated BOOLEAN,           -- False if the settings give the comparability ratio.
    comparability_ratio DOUBLE,  -- New-code over old-code rates; ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE,
    step DOUBLE,                 -- The jump in the log rate, or in the rate if the scale is linear.
    step_se DOUBLE,              -- Standard error of the step.
    step_lower DOUBLE,           -- Lower confidence limit of the step.
    step_upper DOUBLE            -- Upper confidence limit of the step.
);

-- Permutation tests of each stratum's trend against that of the stratum named in `compare`.
CREATE TABLE results.joinpoint_pairwise (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reference VARCHAR,       -- The level that is compared with.
    hypothesis VARCHAR,      -- 'parallelism' (the same joinpoints and slopes) or 'coincidence' (also the same level).
    n_joinpoints INTEGER,    -- The most joinpoints chosen for either series, or for the two together.
    null_sse DOUBLE,         -- Weighted sum of squared errors under the hypothesis.
    separate_sse DOUBLE,     -- The same with each series fitted alone.
    numerator_df INTEGER,    -- Parameters that the hypothesis saves.
    denominator_df INTEGER,  -- Residual degrees of freedom of the separate fits.
    statistic DOUBLE,        -- The F ratio.
    permutations INTEGER,    -- Shuffles, not counting the data themselves.
    p_value DOUBLE,          -- Share of the shuffles and the data with a ratio at least as large.
    rejected BOOLEAN         -- True if the p-value is below alpha.
);
