-- Person-years by Lexis cell, at the resolution of the source. 1 January counts give the mean of two dates.
-- @rule whole
CREATE TABLE lexis.population (
    source VARCHAR, area VARCHAR, sex VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    person_years DOUBLE,  -- @share keep
    count_status VARCHAR,
    projected BOOLEAN,    -- True for a forecast population. @share keep
    is_default BOOLEAN    -- True if agg.rates divides by this source; false for forecasts and alternatives. @share keep
);

-- Person-years by one-year Lexis triangle, from 1 January counts by single age. The same time as
-- lexis.population, cut another way: do not add the two tables.
-- @rule whole
CREATE TABLE lexis.population_triangles (
    source VARCHAR, area VARCHAR, sex VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    triangle VARCHAR,    -- 'lower' (after the year's birthday) or 'upper' (before it); null for an open class. @share keep
    person_years DOUBLE  -- @share keep
);

-- New tumours by Lexis cell. Inside lexis.coverage an absent cell is zero.
-- @rule fine  @reason cells
CREATE TABLE lexis.cases (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    cases DOUBLE,        -- Number of tumours diagnosed. @share count
    count_status VARCHAR,
    person_years DOUBLE  -- The file's own time at risk, if it has one. It repeats for every site. @share keep
);

-- Deaths by Lexis cell. Inside lexis.coverage an absent cell is zero.
-- @rule fine  @reason cells
CREATE TABLE lexis.deaths (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    cause VARCHAR,       -- 'cancer' or 'all_causes'. The second includes the first: do not add them. @share keep
    deaths DOUBLE,       -- Number of deaths. @share count
    count_status VARCHAR,
    person_years DOUBLE  -- The file's own time at risk, if it has one. It repeats for every site. @share keep
);

-- PSA tests, and men tested, by Lexis cell. Inside lexis.coverage an absent cell is zero.
-- @rule fine  @reason cells
CREATE TABLE lexis.psa_tests (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    tests DOUBLE,        -- Number of kept tests; null if a grouped file does not give it. @share count
    tested DOUBLE,       -- Men, each placed at his first kept test of the year. Several years count him once in each. @share count
    count_status VARCHAR,
    person_years DOUBLE  -- The file's own time at risk, if it has one. @share keep
);

-- Men having their first PSA test, by Lexis cell, for the years after the washout.
-- @rule fine  @reason cells
CREATE TABLE lexis.first_psa (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    first_tested DOUBLE,  -- Men tested for the first time. @share count
    count_status VARCHAR,
    person_years DOUBLE   -- The file's own time at risk, if it has one. @share keep
);

-- Person-years that a setting takes out of a PSA measure's denominator: of men with prostate cancer, or already tested.
-- @rule fine
CREATE TABLE lexis.excluded_time (
    measure VARCHAR, source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    person_years DOUBLE  -- Mean of the number of such men on 1 January of the year and of the next. @share count
);

-- The strata, years and ages that each source covers. Inside them an absent cell is zero; outside there is no rate.
-- @rule whole  @lists_strata
CREATE TABLE lexis.coverage (
    measure VARCHAR,  -- incidence, mortality, psa_testing, first_psa or all_cause_mortality.
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER
);

-- All-cause mortality of the general population.
-- @rule whole  @reason life_table
-- @only source NOT IN (SELECT source FROM meta.sources WHERE kind = 'deaths')
CREATE TABLE lexis.life_table (
    source VARCHAR, area VARCHAR, sex VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    hazard DOUBLE  -- Deaths per person-year; null where the file gives none. @share keep
);

-- Survival of groups of patients, by years since diagnosis. Levels may overlap, as 'all' and one stage do.
-- A row belongs to a source or to a `survival` analysis: never add rows of two.
-- @rule fine  @main_count deaths  @key year_from year_to age_from age_to years_since_diagnosis
-- @diff_rows FROM {table} WHERE source IS NOT NULL
CREATE TABLE lexis.survival (
    source VARCHAR,                     -- The source that gave the row; null if an analysis made it.
    analysis VARCHAR,                   -- The analysis that made the row; null if a source gave it.
    area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    age DOUBLE,                         -- The age that stands for the class in models: the file's, or the patients' mean. @share derived
    period DOUBLE,                      -- The year that stands for the period in models: the file's, or the mean. @share derived
    years_since_diagnosis DOUBLE,       -- End of the interval, which starts where the one before it ends. @share keep
    at_risk DOUBLE,                     -- Patients alive at the start of the interval. @share count
    deaths DOUBLE,                      -- Deaths in the interval. @share count @diff none
    withdrawn DOUBLE,                   -- Patients lost, or alive at the end of follow-up, in the interval. @share count
    observed_survival DOUBLE,           -- Share alive at the end of the interval, from diagnosis. @share derived
    expected_survival DOUBLE,           -- The same for a like group of the general population. @share keep
    expected_interval_survival DOUBLE,  -- Expected share that lives through this interval alone. @share keep
    relative_survival DOUBLE,           -- Relative or net survival from diagnosis, as a share. @share derived @diff se
    cause_specific_survival DOUBLE,     -- Survival from diagnosis with only deaths from the cancer counted. @share derived
    se DOUBLE,                          -- Standard error of the relative, else cause-specific, else observed survival. @share derived
    count_status VARCHAR                -- 'observed', or why there is no figure: 'missing' or 'suppressed'.
);

-- Rates over time that came ready-made. Age classes may overlap.
-- @rule counts  @treated  @key year_from year_to age_from age_to
CREATE TABLE lexis.series (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    rate DOUBLE,          -- The file's rate; if it has no rate column, events per 100,000 person-years. @share derived @diff se
    se DOUBLE,            -- The file's standard error of the rate, or else one from its 95% limits. @share derived
    events DOUBLE,        -- The file's count, if it has one. @share count
    person_years DOUBLE,  -- @share keep
    count_status VARCHAR  -- 'observed', or why there is no rate: 'missing' or 'suppressed'.
);
