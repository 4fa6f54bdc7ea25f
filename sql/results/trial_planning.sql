-- @label Planning a trial

-- The follow-up that simulated trials of each size need to show the catch-up. It rests on an assumed curve, and no data.
-- @shows summary  @key invited
-- @events 'infinity'
-- @why The method refuses every input, so its figures tell of no patient.
CREATE TABLE results.trial_planning (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    invited INTEGER,                     -- The assumed size of the screened arm. @share keep
    controls INTEGER,                    -- The assumed size of the control arm. @share keep
    true_catch_up_years DOUBLE,          -- Years from that of the last screen until the assumed rates meet. @share keep
    true_overdiagnosis_per_1000 DOUBLE,  -- The excess that remains in the end under the assumed curve, per 1,000 invited. @share keep
    needed_years INTEGER,                -- The shortest follow-up from entry that reaches the true catch-up and gives `power` of the trials the verdict 'reached'; null if none that was tried does. @share keep @diff none
    needed_years_lower INTEGER,          -- Its lower 95% Monte Carlo limit. @share keep
    needed_years_upper INTEGER,          -- Its upper limit; null if that is beyond the longest follow-up. @share keep
    share_ever_too_early DOUBLE,         -- The fraction of trials whose verdict is 'reached' in some year of follow-up before the true catch-up. @share keep
    share_ever_too_early_se DOUBLE       -- Its Monte Carlo standard error. @share keep
);

-- The verdicts of the simulated trials, had follow-up ended in each year after that of the last screen.
-- @shows summary  @key invited follow_up_years
CREATE TABLE results.trial_planning_verdicts (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    invited INTEGER,              -- The assumed size of the screened arm. @share keep
    follow_up_years INTEGER,      -- The last year of follow-up, counted from entry. @share keep
    share_reached DOUBLE,         -- The fraction of trials with the verdict 'reached'. @share keep @diff share_reached_se
    share_reached_se DOUBLE,      -- Its Monte Carlo standard error. @share keep
    share_too_early DOUBLE,       -- share_reached if follow-up ends before the true catch-up, and otherwise 0. @share keep
    share_too_early_se DOUBLE,    -- Its Monte Carlo standard error. @share keep
    share_not_yet DOUBLE,         -- The fraction with the verdict 'not_yet'. @share keep
    share_not_yet_se DOUBLE,      -- Its Monte Carlo standard error. @share keep
    share_undetermined DOUBLE,    -- The fraction with the verdict 'undetermined'. @share keep
    share_undetermined_se DOUBLE  -- Its Monte Carlo standard error. @share keep
);

-- How the estimates of the simulated trials are spread about the truth, at each of `follow_up_years`.
-- The figures are null for fewer than 30 trials, and p5 and p95 for fewer than 73.
-- @shows summary
CREATE TABLE results.trial_planning_estimates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    invited INTEGER,          -- The assumed size of the screened arm. @share keep
    follow_up_years INTEGER,  -- The last year of follow-up, counted from entry. @share keep
    quantity VARCHAR,         -- 'catch_up_years', 'excess_per_1000' or 'share_of_screening_period_cases', as in trial_excess; also 'knot_years' and 'slope' if `knots` is one number. @share keep
    segment INTEGER,          -- The segment of a slope, or the one that a knot ends; otherwise null. @share keep
    among VARCHAR,            -- 'all' trials, or those whose verdict is 'reached', which alone would report a catch-up point. @share keep
    trials INTEGER,           -- The number of those simulated trials. @share keep
    truth DOUBLE,             -- The assumed curve's catch-up point or final overdiagnosis; null for knots and slopes. @share keep
    mean DOUBLE,              -- The mean of the estimates. @share keep
    bias DOUBLE,              -- mean less truth. @share keep
    mean_se DOUBLE,           -- The Monte Carlo standard error of mean and of bias. @share keep
    sd DOUBLE,                -- The standard deviation of the estimates. @share keep
    sd_se DOUBLE,             -- Its Monte Carlo standard error. @share keep
    rmse DOUBLE,              -- The root of their mean squared error. @share keep
    rmse_se DOUBLE,           -- Its Monte Carlo standard error. @share keep
    p5 DOUBLE,                -- Their 5th percentile. @share keep
    p5_se DOUBLE,             -- Its Monte Carlo standard error. @share keep
    p25 DOUBLE,               -- Their lower quartile. @share keep
    p25_se DOUBLE,            -- Its Monte Carlo standard error. @share keep
    median DOUBLE,            -- Their median. @share keep
    median_se DOUBLE,         -- Its Monte Carlo standard error. @share keep
    p75 DOUBLE,               -- Their upper quartile. @share keep
    p75_se DOUBLE,            -- Its Monte Carlo standard error. @share keep
    p95 DOUBLE,               -- Their 95th percentile. @share keep
    p95_se DOUBLE             -- Its Monte Carlo standard error. @share keep
);

-- The assumed curve from which the trials are simulated, year by year.
-- @shows summary
CREATE TABLE results.trial_planning_curve (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    years_since_entry INTEGER,  -- Year of follow-up; year 1 is the first twelve months. @share keep
    rate DOUBLE,                -- The screened arm's assumed rate per 100,000. @share keep
    control_rate DOUBLE,        -- The controls' assumed rate per 100,000. @share keep
    annual_excess DOUBLE,       -- rate less control_rate. @share keep
    excess_per_1000 DOUBLE      -- The expected cumulative excess to the end of the year, per 1,000 invited. @share keep
);
