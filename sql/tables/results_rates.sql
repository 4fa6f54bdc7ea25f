-- Crude and age-standardised rates, one row for each stratum and period. Standardised rates cannot be added.
CREATE TABLE results.rates (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER,           -- Youngest age that the rates cover.
    age_to INTEGER,             -- Oldest age that they cover; null if there is no limit.
    events DOUBLE,              -- Events behind the crude rate; null unless count_status is 'observed'.
    unknown_age_events DOUBLE,  -- Events of unknown age: never standardised, and in events unless `ages` is set.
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
