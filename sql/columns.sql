-- Columns that mean the same in every table, described once. This table is never created.
CREATE TABLE glossary (
    analysis VARCHAR,      -- Name of the analysis in lexisdb.toml. @share keep
    source VARCHAR,        -- Name of the source in lexisdb.toml. @share keep
    measure VARCHAR,       -- What is counted: incidence, mortality, psa_testing or first_psa. @share keep
    file VARCHAR,          -- Path of the input file, as lexisdb.toml leads to it.
    line BIGINT,           -- Line of the input file on which the row starts; in files without lines, the row's number.
    area VARCHAR,          -- Geographic stratum, or 'all'. @share keep
    sex VARCHAR,           -- 'male', 'female' or 'all'. @share keep
    site VARCHAR,          -- Cancer site, or 'all'. @share keep
    year INTEGER,          -- Calendar year; the first one of a longer period. @share keep
    year_from INTEGER,     -- First calendar year of the period. @share keep
    year_to INTEGER,       -- Last calendar year of the period, inclusive. @share keep
    age INTEGER,           -- Completed years of age at the event; null if unknown or impossible.
    age_from INTEGER,      -- First completed year of age of the class; null for unknown age. @share keep
    age_to INTEGER,        -- Last completed year of age of the class, inclusive; null for an open class. @share keep
    cohort INTEGER,        -- First year of birth of a Lexis triangle; null unless the cell is a triangle. @share keep
    events DOUBLE,         -- Number of events; null where count_status is not 'observed'.
    person_years DOUBLE,   -- Time at risk; null where it is not known.
    count_status VARCHAR,  -- 'observed', 'missing', 'suppressed', or 'incomplete' for a sum over such cells. @share keep
    rate DOUBLE,           -- Events per 100,000 person-years.
    se DOUBLE,             -- Standard error of the estimate.
    ci_lower DOUBLE,       -- Lower confidence limit of the estimate (95% unless the analysis sets alpha).
    ci_upper DOUBLE,       -- Upper confidence limit of the estimate (95% unless the analysis sets alpha).
    p_value DOUBLE,        -- Two-sided p-value for no effect.
    n_joinpoints INTEGER,  -- Number of joinpoints in the model.
    segment INTEGER,       -- Number of the segment, from 1.
    start_year DOUBLE,     -- Year in which the range starts. A period longer than a year stands at its middle.
    end_year DOUBLE,       -- Year in which the range ends.
    slope DOUBLE,          -- Change a year in the log rate, or in the rate if the scale is linear.
    slope_se DOUBLE,       -- Standard error of the slope.
    slope_lower DOUBLE,    -- Lower confidence limit of the slope.
    slope_upper DOUBLE,    -- Upper confidence limit of the slope.
    slope_t DOUBLE,        -- The slope over its standard error.
    annual_change_pct DOUBLE,  -- Percent change a year, 100(exp(slope) - 1); ci_lower and ci_upper are its limits.
    intercept DOUBLE,          -- The segment's line at year 0.
    intercept_se DOUBLE,       -- Standard error of the intercept.
    intercept_t DOUBLE,        -- The intercept over its standard error.
    intercept_p_value DOUBLE,  -- Two-sided p-value for a zero intercept.
    slope_change DOUBLE,       -- The slope less that of the segment before.
    slope_change_se DOUBLE,    -- Standard error of the change of slope.
    slope_change_t DOUBLE,     -- The change of slope over its standard error.
    slope_change_p_value DOUBLE,  -- Two-sided p-value for no change of slope.
    span VARCHAR,          -- The range that was asked for: 'full', 'last 10' or '2003-2012'.
    id VARCHAR,            -- The person, the same in every listing.
    birth_date DATE,       -- Date of birth.
    code VARCHAR,          -- Stable code of the check.
    synthetic BOOLEAN      -- True if the figures come from invented data.
);
