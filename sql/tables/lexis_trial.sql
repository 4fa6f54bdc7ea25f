-- The arms of screening trials, by year since entry. An arm is everyone invited, attending or not.
-- @rule counts  @key arm years_since_entry
CREATE TABLE lexis.trial (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    arm VARCHAR,                -- 'screened' or 'control'. @share keep
    years_since_entry INTEGER,  -- Year of follow-up; year 1 is the first twelve months. @share keep
    cases DOUBLE,               -- First diagnoses; null where count_status is not 'observed'. @share count @diff none
    person_years DOUBLE,        -- Time lived, which does not stop at diagnosis. @share time @diff none
    screen_detected DOUBLE,     -- The cases found by the trial's screens; null if the file does not say. @share count
    randomised DOUBLE,          -- People in the arm at entry; null if the file does not say. @share count
    count_status VARCHAR
);
