-- Columns that mean the same in every table, described once. This table is never created.
CREATE TABLE glossary (
    analysis VARCHAR,      -- Name of the analysis in lexisdb.toml.
    source VARCHAR,        -- Name of the source in lexisdb.toml.
    measure VARCHAR,       -- What is counted: incidence, mortality, psa_testing or first_psa.
    file VARCHAR,          -- Path of the input file, as lexisdb.toml leads to it.
    line BIGINT,           -- Line of the input file on which the row starts; in files without lines, the row's number.
    area VARCHAR,          -- Geographic stratum, or 'all'.
    sex VARCHAR,           -- 'male', 'female' or 'all'.
    site VARCHAR,          -- Cancer site, or 'all'.
    year INTEGER,          -- Calendar year; the first one of a longer period.
    year_from INTEGER,     -- First calendar year of the period.
    year_to INTEGER,       -- Last calendar year of the period, inclusive.
    age INTEGER,           -- Completed years of age at the event; null if unknown or impossible.
    age_from INTEGER,      -- First completed year of age of the class; null for unknown age.
    age_to INTEGER,        -- Last completed year of age of the class, inclusive; null for an open class.
    cohort INTEGER,        -- First year of birth of a Lexis triangle; null unless the cell is a triangle.
    events DOUBLE,         -- Number of events; null where count_status is not 'observed'.
    person_years DOUBLE,   -- Time at risk; null where it is not known.
    count_status VARCHAR,  -- 'observed', 'missing', 'suppressed', or 'incomplete' for a sum over such cells.
    rate DOUBLE,           -- Events per 100,000 person-years.
    se DOUBLE,             -- Standard error of the estimate.
    ci_lower DOUBLE,       -- Lower confidence limit of the estimate (95% unless the analysis sets alpha).
    ci_upper DOUBLE,       -- Upper confidence limit of the estimate (95% unless the analysis sets alpha).
    p_value DOUBLE,        -- Two-sided p-value for no effect.
    id VARCHAR,            -- The person, the same in every listing.
    birth_date DATE,       -- Date of birth.
    code VARCHAR,          -- Stable code of the check.
    synthetic BOOLEAN      -- True if the figures come from invented data.
);
