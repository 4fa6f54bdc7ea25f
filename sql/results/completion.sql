-- @label Completed mortality

-- The model that completed each series, and how well it fits the known deaths.
-- @shows summary
CREATE TABLE results.completion_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    base_year_from INTEGER,    -- First year in the fit. @share keep
    base_year_to INTEGER,      -- Last year in the fit. @share keep
    modelled_years VARCHAR,    -- The years that were completed, as in '2004-2005, 2010-2012'; null if none was. @share keep
    age_degree INTEGER,        -- Degree of the polynomial in age. @share keep
    period_degree INTEGER,     -- Degree of the polynomial in the year; its straight line lies in the cohort term. @share keep
    cohort_degree INTEGER,     -- Degree of the polynomial in the year of birth. @share keep
    residual_deviance DOUBLE,  -- Poisson deviance. @share three_digits
    residual_df INTEGER,       -- Cells less parameters. @share keep
    dispersion DOUBLE,         -- Pearson's chi-square over residual_df; above 1 it widens the limits. @share two_digits
    standard VARCHAR           -- The standard population of the rates, named as in results.rates. @share keep
);

-- The completed series of deaths and rates. A row that is `modelled` is an estimate, and must never be quoted as observed.
-- @shows curves  @treated  @key year year_to
-- @events sum(_count) FILTER (NOT modelled)
CREATE TABLE results.completion_series (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER,        -- Youngest age that the series covers.
    age_to INTEGER,          -- Oldest age that it covers; null if there is no limit.
    modelled BOOLEAN,        -- True if the model gave some or all of the period's deaths. @share keep
    person_years DOUBLE,     -- @share keep
    events DOUBLE,           -- Deaths of known age: observed, or the model's where they are missing. @share count @diff none
    pi_lower DOUBLE,         -- Lower prediction limit of the missing count; null if it was observed. @share derived
    pi_upper DOUBLE,         -- Upper prediction limit of the missing count; null if it was observed. @share derived
    rate DOUBLE,             -- Their standardised rate per 100,000; the crude rate if standard is 'none'. @share derived @diff se
    se DOUBLE,               -- Standard error of the rate: from chance, and if it is modelled also from the model. @share derived
    rate_pi_lower DOUBLE,    -- Lower prediction limit of the missing rate; null if it was observed. @share derived
    rate_pi_upper DOUBLE,    -- Upper prediction limit of the missing rate; null if it was observed. @share derived
    left_out_events DOUBLE,  -- Deaths that the input has for a year which `years` or `omit_years` kept out of the fit. @share count
    count_status VARCHAR     -- 'observed', or 'modelled' as in the column of that name.
);

-- The completed deaths and rates by age, which `miamod` reads.
-- @shows detail
CREATE TABLE results.completion_cells (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year_from INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,   -- @share keep
    events DOUBLE,         -- Deaths: observed, or the model's where they are missing. @share count
    pi_lower DOUBLE,       -- Lower prediction limit of the missing count; null if it was observed, or is zero. @share three_digits
    pi_upper DOUBLE,       -- Upper prediction limit of the missing count; null if it was observed, or is zero. @share three_digits
    rate DOUBLE,           -- @share derived
    count_status VARCHAR   -- 'observed', or 'modelled' for a count that the model gave.
);

-- Series of deaths that a model has completed. Show `basis` with every figure: a modelled one was not observed.
CREATE VIEW dashboard.completed_mortality AS SELECT
    t.analysis,
    {strata},
    t.year,
    t.year_to,
    years(t.year, t.year_to) AS period_label,
    if(t.modelled, 'Modelled', 'Observed') AS basis,  -- 'Observed', or 'Modelled' if the model gave any of the deaths.
    t.person_years,
    t.events,
    t.pi_lower,
    t.pi_upper,
    t.rate,
    t.rate_pi_lower,
    t.rate_pi_upper,
    t.count_status,  -- 'observed', 'modelled', or 'suppressed' if disclosure control hid figures of the row.
    {fit},
    a.description
FROM results.completion_series AS t {joins};
