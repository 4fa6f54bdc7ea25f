-- Crude and age-standardised rates, one row for each stratum and period. Standardised rates cannot be added.
CREATE TABLE results.rates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER,           -- Youngest age that the rates cover.
    age_to INTEGER,             -- Oldest age that they cover; null if there is no limit.
    events DOUBLE,              -- Events behind the crude rate; null unless count_status is 'observed'.
    unknown_age_events DOUBLE,  -- Events of unknown age: in events unless `ages` is set. Many scale `rate` up.
    person_years DOUBLE,
    crude_rate DOUBLE,          -- Events per 100,000 person-years.
    crude_se DOUBLE,            -- Poisson standard error of the crude rate.
    crude_ci_lower DOUBLE,      -- Exact Poisson lower limit of the crude rate.
    crude_ci_upper DOUBLE,      -- Exact Poisson upper limit of the crude rate.
    rate DOUBLE,                -- Directly standardised rate per 100,000; the crude rate if standard is 'none'.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    standard VARCHAR,           -- The standard population: a built-in one's name, 'own' or 'none'.
    count_status VARCHAR
);

-- Age-specific rates with exact Poisson limits, in the classes that were standardised.
CREATE TABLE results.rates_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER, events DOUBLE, person_years DOUBLE,
    rate DOUBLE, se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    weight DOUBLE,  -- The class's share of the standard; null if there is none.
    count_status VARCHAR
);

-- Cumulative rates and risks over `cumulative_ages`. The risk ignores death from other causes.
CREATE TABLE results.rates_cumulative (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    events DOUBLE,               -- Events at these ages; null if a count is missing or suppressed.
    cumulative_risk_pct DOUBLE,  -- 100(1 - exp(-cumulative rate)); ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE,
    cumulative_rate_pct DOUBLE,  -- The sum of the age-specific rates over single years of age, in percent.
    rate_se DOUBLE,              -- Standard error of the cumulative rate.
    rate_ci_lower DOUBLE,        -- Lower confidence limit of the cumulative rate.
    rate_ci_upper DOUBLE         -- Upper confidence limit of the cumulative rate.
);

-- Each rate over that of its reference, with F limits. There is no row where the two share events.
CREATE TABLE results.rates_ratios (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    reference VARCHAR,          -- The level that is compared with, 'all' for the pooled levels, 'itself' or 'given'.
    reference_year INTEGER,     -- First year of the reference's period.
    reference_year_to INTEGER,  -- Its last year.
    rate DOUBLE,                -- The stratum's rate, as in results.rates.
    reference_rate DOUBLE,      -- The reference's rate, on the same standard.
    rate_ratio DOUBLE,          -- rate over reference_rate; null if that is zero.
    ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE
);

-- Indirect standardisation, with exact Poisson limits that take the reference's rates as free of error.
CREATE TABLE results.rates_sir (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    reference VARCHAR,          -- The level that is compared with, 'all' for the pooled levels, 'itself' or 'given'.
    reference_year INTEGER,     -- First year of the reference's period; null for given rates.
    reference_year_to INTEGER,  -- Its last year.
    observed DOUBLE,            -- Events of known age.
    expected DOUBLE,            -- Events of known age that the stratum would have at the reference's rates by age.
    sir DOUBLE,                 -- observed over expected: the standardised incidence (or mortality) ratio.
    ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE
);
