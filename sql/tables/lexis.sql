-- Person-years by Lexis cell, at the resolution of the source. 1 January counts give the mean of two dates.
CREATE TABLE lexis.population (
    source VARCHAR, area VARCHAR, sex VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    person_years DOUBLE, count_status VARCHAR,
    projected BOOLEAN,  -- True for a forecast population.
    is_default BOOLEAN  -- True if agg.rates divides by this source; false for forecasts and alternatives.
);

-- Person-years by one-year Lexis triangle, from 1 January counts by single age. The same time as
-- lexis.population, cut another way: do not add the two tables.
CREATE TABLE lexis.population_triangles (
    source VARCHAR, area VARCHAR, sex VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    triangle VARCHAR,  -- 'lower' (after the year's birthday) or 'upper' (before it); null for an open class.
    person_years DOUBLE
);

-- New tumours by Lexis cell. Inside lexis.coverage an absent cell is zero.
CREATE TABLE lexis.cases (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    cases DOUBLE,        -- Number of tumours diagnosed.
    count_status VARCHAR,
    person_years DOUBLE  -- The file's own time at risk, if it has one. It repeats for every site.
);

-- Deaths by Lexis cell. Inside lexis.coverage an absent cell is zero.
CREATE TABLE lexis.deaths (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    cause VARCHAR,       -- 'cancer' or 'all_causes'. The second includes the first: do not add them.
    deaths DOUBLE,       -- Number of deaths.
    count_status VARCHAR,
    person_years DOUBLE  -- The file's own time at risk, if it has one. It repeats for every site.
);

-- PSA tests, and men tested, by Lexis cell. Inside lexis.coverage an absent cell is zero.
CREATE TABLE lexis.psa_tests (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    tests DOUBLE,        -- Number of kept tests; null if a grouped file does not give it.
    tested DOUBLE,       -- Men, each placed at his first kept test of the year. Several years count him once in each.
    count_status VARCHAR,
    person_years DOUBLE  -- The file's own time at risk, if it has one.
);

-- Men having their first PSA test, by Lexis cell, for the years after the washout.
CREATE TABLE lexis.first_psa (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    first_tested DOUBLE,  -- Men tested for the first time.
    count_status VARCHAR,
    person_years DOUBLE   -- The file's own time at risk, if it has one.
);

-- Person-years that a setting takes out of a PSA measure's denominator: of men with prostate cancer, or already tested.
CREATE TABLE lexis.excluded_time (
    measure VARCHAR, source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    person_years DOUBLE  -- Mean of the number of such men on 1 January of the year and of the next.
);

-- The strata, years and ages that each source covers. Inside them an absent cell is zero; outside there is no rate.
CREATE TABLE lexis.coverage (
    measure VARCHAR,  -- incidence, mortality, psa_testing, first_psa or all_cause_mortality.
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER
);

-- All-cause mortality of the general population.
CREATE TABLE lexis.life_table (
    source VARCHAR, area VARCHAR, sex VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    hazard DOUBLE  -- Deaths per person-year; null where the file gives none.
);

-- Survival of groups of patients, by years since diagnosis. Levels may overlap, as 'all' and one stage do.
-- A row belongs to a source or to a `survival` analysis: never add rows of two.
CREATE TABLE lexis.survival (
    source VARCHAR,                     -- The source that gave the row; null if an analysis made it.
    analysis VARCHAR,                   -- The analysis that made the row; null if a source gave it.
    area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    age DOUBLE,                         -- The age that stands for the class in models: the file's, or the patients' mean.
    period DOUBLE,                      -- The year that stands for the period in models: the file's, or the mean.
    years_since_diagnosis DOUBLE,       -- End of the interval, which starts where the one before it ends.
    at_risk DOUBLE,                     -- Patients alive at the start of the interval.
    deaths DOUBLE,                      -- Deaths in the interval.
    withdrawn DOUBLE,                   -- Patients lost, or alive at the end of follow-up, in the interval.
    observed_survival DOUBLE,           -- Share alive at the end of the interval, from diagnosis.
    expected_survival DOUBLE,           -- The same for a like group of the general population.
    expected_interval_survival DOUBLE,  -- Expected share that lives through this interval alone.
    relative_survival DOUBLE,           -- Relative or net survival from diagnosis, as a share.
    cause_specific_survival DOUBLE,     -- Survival from diagnosis with only deaths from the cancer counted.
    se DOUBLE,                          -- Standard error of the relative, else cause-specific, else observed survival.
    count_status VARCHAR                -- 'observed', or why there is no figure: 'missing' or 'suppressed'.
);

-- Rates over time that came ready-made. Age classes may overlap.
CREATE TABLE lexis.series (
    source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    rate DOUBLE,          -- The file's rate; if it has no rate column, events per 100,000 person-years.
    se DOUBLE,            -- The file's standard error of the rate, or else one from its 95% limits.
    events DOUBLE,        -- The file's count, if it has one.
    person_years DOUBLE,
    count_status VARCHAR  -- 'observed', or why there is no rate: 'missing' or 'suppressed'.
);
