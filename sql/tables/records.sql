-- Kept rows of the case listings, one for each tumour.
CREATE TABLE records.cases (
    source VARCHAR, file VARCHAR, line BIGINT, id VARCHAR,
    tumour_id VARCHAR,        -- The tumour's own number, if the file has one.
    area VARCHAR, sex VARCHAR, site VARCHAR, birth_date DATE,
    diagnosis_date DATE,      -- Date of diagnosis.
    age INTEGER,
    exit_date DATE,           -- Date of death or last contact, no later than the source's follow_up_end.
    status VARCHAR,           -- 'alive', 'dead' or 'lost' on the exit date.
    status_code VARCHAR,      -- The status as the file has it.
    cause VARCHAR,            -- Cause of death as the file has it; null if the death is after follow_up_end.
    stage VARCHAR,            -- Stage as the file has it.
    diagnosis_basis VARCHAR   -- 'microscopic', 'clinical', 'death_certificate_only', 'autopsy' or 'unknown'.
);

-- Kept rows of the death listings.
CREATE TABLE records.deaths (
    source VARCHAR, file VARCHAR, line BIGINT, id VARCHAR,
    area VARCHAR, sex VARCHAR, site VARCHAR, birth_date DATE,
    death_date DATE,  -- Date of death.
    age INTEGER,
    cause VARCHAR     -- 'cancer' or 'all_causes'.
);

-- Kept rows of the PSA test listings.
CREATE TABLE records.psa_tests (
    source VARCHAR, file VARCHAR, line BIGINT, id VARCHAR,
    area VARCHAR, sex VARCHAR, site VARCHAR, birth_date DATE,
    test_date DATE,           -- Date of the test.
    age INTEGER,
    code VARCHAR,             -- Procedure code.
    is_earliest BOOLEAN,      -- The man has no earlier test in the archive, kept or excluded.
    is_first BOOLEAN,         -- Counts in lexis.first_psa: first by the source's rule, and after the washout.
    is_first_in_year BOOLEAN  -- The man's first kept test of the calendar year.
);

-- Invalid rows of every input file.
CREATE TABLE records.rejected (
    source VARCHAR, file VARCHAR, line BIGINT,
    reason VARCHAR,  -- What is invalid.
    value VARCHAR    -- The text at fault.
);

-- Rows of every input file that a rule left out.
CREATE TABLE records.excluded (
    source VARCHAR, file VARCHAR, line BIGINT,
    reason VARCHAR  -- The rule.
);

-- Kept rows of listings on which a check warned.
CREATE TABLE records.flagged (
    code VARCHAR, source VARCHAR, file VARCHAR, line BIGINT
);
