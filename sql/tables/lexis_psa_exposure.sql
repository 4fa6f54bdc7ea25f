-- PSA tests of men without a diagnosis of prostate cancer, and the time that they lived never tested and already tested.
-- A count over its time is a testing intensity. Built where tests are linked by id to a followed listing of cases.
-- @rule fine
CREATE TABLE lexis.psa_exposure (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    first_tests DOUBLE,                -- Tests that are a man's earliest in the archive. @share count
    repeat_tests DOUBLE,               -- Later tests, without those within merge_days of a counted one. @share count
    never_tested_person_years DOUBLE,  -- The population's time less the next two columns, but not below zero. @share keep
    tested_person_years DOUBLE,        -- Time from the earliest test to diagnosis, death or departure. @share count
    diagnosed_person_years DOUBLE,     -- Time lived after a diagnosis of prostate cancer. @share count
    washout BOOLEAN,                   -- True at the start of the archive, when many men who were tested before look new. @share keep
    tested_deaths VARCHAR              -- How tested men's deaths are known: from 'records', or expected from the 'life_table'. @share keep
);
