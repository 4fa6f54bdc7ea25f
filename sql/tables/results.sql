-- How each analysis fared in each stratum. A failed stratum has no rows in the other result tables.
-- @rule fits
CREATE TABLE results.fits (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    method VARCHAR,  -- The analysis's method. @share keep
    status VARCHAR,  -- 'ok', 'warning' or 'failed'. @share keep
    message VARCHAR,  -- The warnings, or why it failed; null if it is ok. @share text
    age_from INTEGER,  -- First age of the class, if the analysis fits each age class apart; otherwise null.
    age_to INTEGER     -- Its last age; null also for an open class.
);

-- Overdiagnosis and excess incidence by every approach. Compare only rows with the same denominator, and never add
-- rows: the overall row stands beside its parts. The approaches rest on different assumptions, so quote their range.
-- @shows summary  @key scenario denominator
-- @share_of denominator_cases
-- @only method != 'excess_incidence' or overall
-- @diff_rows FROM {table} WHERE overall
CREATE TABLE results.overdiagnosis (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    method VARCHAR,            -- The approach: 'trial_excess', 'excess_incidence', 'fhcrc' or 'umich'. @share keep
    scenario VARCHAR,          -- 'observed' for the screening that took place; otherwise the policy's or scenario's name. @share keep
    overall BOOLEAN,           -- True for the one row of a scenario and denominator that covers all its ages and years. @share keep
    age_from INTEGER,          -- First completed year of age at diagnosis that the row covers; null if ages are not known.
    age_to INTEGER,            -- Last such age, inclusive; null for an open class.
    year INTEGER,              -- First calendar year of diagnosis that the row covers; null if it has no calendar, as in a trial.
    year_to INTEGER,           -- Last such year, inclusive.
    quantity VARCHAR,          -- 'overdiagnosis', or 'excess_incidence' where diagnoses merely brought forward may be included. @share keep
    denominator VARCHAR,       -- Cases that are 'screen_detected', 'all_cases', 'screening_period_cases' or 'cases_without_screening'. @share keep
    estimate DOUBLE,           -- The share, as a fraction: 0.25 is 25%. An excess can be negative. Null if there are no such cases. @share share @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share share
    uncertainty VARCHAR,       -- What the limits allow for, in a few words, such as 'Monte Carlo error only'; null without limits. @share keep
    excess_cases DOUBLE,       -- The numerator: overdiagnosed or excess cases. @share derived
    denominator_cases DOUBLE,  -- The cases that it is divided by. @share derived
    assumptions VARCHAR        -- What the figure rests on, in sentences. @share keep
);

-- What the models of natural history expect under each policy of PSA testing, in the registry's own population, summed
-- over the projected years. Compare only rows with the same ages and years. The models rest on different assumptions,
-- so quote their range.
-- @shows summary  @key policy outcome  @ends year_to
CREATE TABLE results.testing_policies (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    method VARCHAR,    -- The model. @share keep
    policy VARCHAR,    -- 'continues', 'stops_at_70', 'stops', or the name of a scenario of the analysis. @share keep
    age_from INTEGER,  -- First completed year of age at diagnosis or death that is counted.
    age_to INTEGER,    -- Last such age, inclusive.
    year INTEGER,      -- First projected year, in which the policy starts.
    year_to INTEGER,   -- Last projected year.
    outcome VARCHAR,   -- cases, distant_cases, overdiagnoses, cancer_deaths, deaths_averted or overdiagnoses_per_death_averted. @share keep
    estimate DOUBLE,   -- The expected number, or ratio. Deaths averted are against the policy 'stops'. @share three_digits @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    uncertainty VARCHAR  -- What the limits allow for, in a few words; null without limits. @share keep
);
