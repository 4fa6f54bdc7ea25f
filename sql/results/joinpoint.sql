-- Each number of joinpoints that was tried, with its best fit.
-- @shows summary
-- @diff_rows FROM {table} WHERE selected
CREATE TABLE results.joinpoint_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    n_joinpoints INTEGER,    -- @share keep @diff none
    selected BOOLEAN,        -- True for the chosen model. @share keep
    n_observations INTEGER,  -- Years in the fit. @share keep
    errors VARCHAR,          -- The errors: 'se', 'poisson', 'poisson_likelihood', 'constant' or 'covariance'. @share keep
    interval_type VARCHAR,   -- The kind of limits and p-values: 'model_averaged', 'parametric' or 'empirical_quantile'. @share keep
    sse DOUBLE,              -- Weighted sum of squared errors; under the Poisson likelihood, Pearson's chi-square. @share two_digits
    mse DOUBLE,              -- sse over residual_df. @share two_digits
    residual_df INTEGER,     -- Observations less 2 for each joinpoint, less 2. @share keep
    inference_df INTEGER,    -- Degrees of freedom of parametric limits, without years on a joinpoint; null if normal. @share keep
    bic DOUBLE,              -- Bayesian information criterion. @share three_digits
    bic3 DOUBLE,             -- The same with a penalty of 3 for each joinpoint. @share three_digits
    wbic DOUBLE,             -- Weighted BIC. @share three_digits
    wbic_weight DOUBLE,      -- Where wbic lies between bic (0) and bic3 (1). @share two_digits
    deviance DOUBLE,         -- Poisson deviance; null unless the fit is by Poisson likelihood. @share three_digits
    autocorrelation DOUBLE,  -- Correlation of the errors of neighbouring years, as given or estimated. @share two_digits
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- The segments of the chosen model, with their annual percent changes.
-- @shows summary  @key start_year  @ends end_year
CREATE TABLE results.joinpoint_segments (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    segment INTEGER, start_year DOUBLE, end_year DOUBLE,  -- @share keep
    annual_change_pct DOUBLE,  -- @share percent @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share percent
    p_value DOUBLE,            -- @share two_digits
    slope DOUBLE,              -- @share slope
    slope_se DOUBLE,           -- @share two_digits
    slope_lower DOUBLE, slope_upper DOUBLE,  -- @share slope
    slope_t DOUBLE,            -- @share two_digits
    intercept DOUBLE, intercept_se DOUBLE, intercept_t DOUBLE, intercept_p_value DOUBLE,  -- @share derived
    slope_change DOUBLE,       -- @share slope
    slope_change_se DOUBLE, slope_change_t DOUBLE, slope_change_p_value DOUBLE,  -- @share two_digits
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- The joinpoints of the chosen model.
-- @shows summary  @key joinpoint out_of
-- @diff_rows SELECT *, count(*) OVER (PARTITION BY {owner}) AS out_of FROM {table}
-- @why The second of two joinpoints is not the second of three.
CREATE TABLE results.joinpoint_locations (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    joinpoint INTEGER,  -- Number of the joinpoint, from 1. @share keep
    year DOUBLE,        -- Year in which the trend changes. @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share keep
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- Average annual percent changes of the chosen model.
-- @shows summary  @key span  @ends end_year
CREATE TABLE results.joinpoint_averages (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    span VARCHAR, start_year DOUBLE, end_year DOUBLE,  -- @share keep
    annual_change_pct DOUBLE,  -- @share percent @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share percent
    p_value DOUBLE,            -- @share two_digits
    slope DOUBLE,              -- @share slope
    slope_se DOUBLE,           -- @share two_digits
    slope_lower DOUBLE, slope_upper DOUBLE,  -- @share slope
    statistic DOUBLE,          -- The slope over slope_se. @share two_digits
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- The series that was fitted, beside the chosen model.
-- @shows curves  @treated  @all_ages
-- @events if(bool_or(_hidden AND fitted IS NOT NULL), 0, coalesce(sum(_count), 'infinity'))
CREATE TABLE results.joinpoint_fitted (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year DOUBLE,           -- The year; the middle of a longer period.
    observed DOUBLE,       -- The rate. @share derived
    se DOUBLE,             -- The rate's standard error; null with constant errors or the Poisson likelihood. @share derived
    fitted DOUBLE,         -- The model's rate; null for a year in omit_years, which the fit leaves out. @share three_digits
    zero_replaced BOOLEAN,  -- True if a count of zero was fitted as 0.5. @share keep
    modelled BOOLEAN,  -- True if the rate in `observed` was not observed, but given by a `completion` analysis. @share keep
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- The permutation tests, in the order in which they were made.
-- @shows summary
CREATE TABLE results.joinpoint_tests (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    test INTEGER,                    -- Number of the test, from 1. @share keep
    null_joinpoints INTEGER,         -- Joinpoints under the null hypothesis. @share keep
    alternative_joinpoints INTEGER,  -- Joinpoints under the alternative. @share keep
    numerator_df INTEGER,            -- Twice their difference. @share keep
    denominator_df INTEGER,          -- Residual degrees of freedom of the alternative. @share keep
    sse_ratio DOUBLE,                -- The null model's sse over the alternative's. @share three_digits
    permutations INTEGER,            -- Shuffles, not counting the data themselves. @share keep
    p_value DOUBLE,                  -- Share of the shuffles and the data with a ratio at least as large. @share two_digits
    significance_level DOUBLE,       -- The level that the p-value is compared with. @share keep
    rejected BOOLEAN,                -- True if the null hypothesis is rejected. @share keep
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- The segments of every model that was tried, chosen or not.
-- @shows detail
CREATE TABLE results.joinpoint_candidates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    n_joinpoints INTEGER,     -- @share keep
    segment INTEGER, start_year DOUBLE, end_year DOUBLE,  -- @share keep
    start_year_lower DOUBLE,  -- Lower confidence limit of the joinpoint at which the segment starts. @share keep
    start_year_upper DOUBLE,  -- Its upper limit. @share keep
    annual_change_pct DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,  -- @share percent
    p_value DOUBLE,           -- @share two_digits
    slope DOUBLE,             -- @share slope
    slope_se DOUBLE,          -- @share two_digits
    slope_lower DOUBLE, slope_upper DOUBLE,  -- @share slope
    slope_t DOUBLE,           -- @share two_digits
    intercept DOUBLE, intercept_se DOUBLE, intercept_t DOUBLE, intercept_p_value DOUBLE,  -- @share derived
    slope_change DOUBLE,      -- @share slope
    slope_change_se DOUBLE, slope_change_t DOUBLE, slope_change_p_value DOUBLE,  -- @share two_digits
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- The step at a change of coding in the chosen model. After it, a segment's line is its intercept, its slope and an
-- estimated step. With a given ratio the lines are on the new coding throughout.
-- @shows summary
CREATE TABLE results.joinpoint_jumps (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year DOUBLE,                 -- Midway between the last year under the old coding and the first under the new.
    estimated BOOLEAN,           -- False if the settings give the comparability ratio. @share keep
    comparability_ratio DOUBLE,  -- New-code over old-code rates; ci_lower and ci_upper are its limits. @share three_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    p_value DOUBLE,              -- @share two_digits
    step DOUBLE,                 -- The jump in the log rate, or in the rate if the scale is linear. @share three_digits
    step_se DOUBLE,              -- Standard error of the step. @share two_digits
    step_lower DOUBLE,           -- Lower confidence limit of the step. @share three_digits
    step_upper DOUBLE,           -- Upper confidence limit of the step. @share three_digits
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- Each stratum's average change against that of the stratum named in `compare`, the two taken as independent.
-- @shows summary
CREATE TABLE results.joinpoint_average_differences (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    span VARCHAR,             -- @share keep
    reference VARCHAR,        -- The level that is compared with. @share keep
    slope_difference DOUBLE,  -- This stratum's average slope less the reference's. @share slope
    se DOUBLE,                -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share slope
    z DOUBLE,                 -- The difference over its standard error. @share two_digits
    p_value DOUBLE,           -- @share two_digits
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- Permutation tests of each stratum's trend against that of the stratum named in `compare`.
-- @shows summary
CREATE TABLE results.joinpoint_pairwise (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reference VARCHAR,       -- The level that is compared with. @share keep
    hypothesis VARCHAR,      -- 'parallelism' (the same joinpoints and slopes) or 'coincidence' (also the same level). @share keep
    n_joinpoints INTEGER,    -- The most joinpoints chosen for either series, or for the two together. @share keep
    null_sse DOUBLE,         -- Weighted sum of squared errors under the hypothesis. @share two_digits
    separate_sse DOUBLE,     -- The same with each series fitted alone. @share two_digits
    numerator_df INTEGER,    -- Parameters that the hypothesis saves. @share keep
    denominator_df INTEGER,  -- Residual degrees of freedom of the separate fits. @share keep
    statistic DOUBLE,        -- The F ratio. @share two_digits
    permutations INTEGER,    -- Shuffles, not counting the data themselves. @share keep
    p_value DOUBLE,          -- Share of the shuffles and the data with a ratio at least as large. @share two_digits
    rejected BOOLEAN,        -- True if the p-value is below alpha. @share keep
    age_from INTEGER,  -- First age of the class, in a trend for each age class; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- Annual percent changes from joinpoint regression: each segment's, and the averages over them. Pick one kind.
CREATE VIEW dashboard.trends AS SELECT
    t.analysis,
    {measure},
    {strata},
    t.kind,  -- 'segment' for one segment of the model, or 'average' for an average over a range of years.
    t.segment,  -- Number of the segment, from 1; null for an average.
    t.span,  -- For an average, the range that was asked for: 'full', 'last 10' or '2003-2012'.
    t.start_year,
    t.end_year,
    midyear(t.start_year) || '-' || midyear(t.end_year) AS period_label,
    t.annual_change_pct,
    t.ci_lower,
    t.ci_upper,
    t.p_value,
    CASE WHEN t.ci_lower > 0 THEN 'Rising' WHEN t.ci_upper < 0 THEN 'Falling'
        WHEN t.ci_lower < 0 AND t.ci_upper > 0 THEN 'No clear change'
        END AS direction,  -- 'Rising', 'Falling' or 'No clear change', by the limits; null if one is absent or rounded to 0.
    t.age_from,
    t.age_to,
    CASE WHEN t.age_from IS NOT NULL THEN ages(t.age_from, t.age_to)
        END AS age_label,  -- The age class as text, in a trend for each class; otherwise null. Sort it by age_from.
    {fit},
    a.description
FROM (
    SELECT {keys}, 'segment' AS kind, segment, NULL AS span,
        start_year, end_year, annual_change_pct, ci_lower, ci_upper, p_value,
        age_from, age_to
    FROM results.joinpoint_segments
    UNION ALL
    SELECT {keys}, 'average', NULL, span, start_year, end_year, annual_change_pct, ci_lower, ci_upper, p_value,
        age_from, age_to
    FROM results.joinpoint_averages
) AS t {joins} AND f.age_from IS NOT DISTINCT FROM t.age_from;

-- The points and the line of a chart of a joinpoint trend.
CREATE VIEW dashboard.trend_lines AS SELECT
    t.analysis,
    {measure},
    {strata},
    t.year,
    t.observed AS observed_rate,  -- The rate that was fitted.
    t.fitted AS fitted_rate,      -- The model's rate.
    t.modelled,                   -- True if observed_rate was not observed, but given by a completion analysis.
    CASE WHEN a.measure IN ('psa_testing', 'first_psa') THEN t.observed / 1000
        END AS observed_pct,  -- For PSA testing, the observed rate in per cent of men a year; otherwise null.
    CASE WHEN a.measure IN ('psa_testing', 'first_psa') THEN t.fitted / 1000
        END AS fitted_pct,  -- For PSA testing, the model's rate in per cent of men a year; otherwise null.
    t.age_from,
    t.age_to,
    CASE WHEN t.age_from IS NOT NULL THEN ages(t.age_from, t.age_to)
        END AS age_label,  -- The age class as text, in a trend for each class; otherwise null. Sort it by age_from.
    {fit},
    a.description
FROM results.joinpoint_fitted AS t {joins} AND f.age_from IS NOT DISTINCT FROM t.age_from;
