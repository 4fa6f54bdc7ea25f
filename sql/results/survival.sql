-- Survival by years since diagnosis, as far as anyone is at risk. With a standard, the curves are standardised for age.
-- @rule counts  @reason survival  @treated  @sparse
-- @key year_from age_from years_since_diagnosis  @ends year_to age_to
-- @events if(bool_and(_hidden), 0, 'infinity'::DOUBLE)
-- @diff_rows FROM {table} QUALIFY abs(years_since_diagnosis - round(years_since_diagnosis)) < 1e-6 OR
--     max(years_since_diagnosis) OVER (PARTITION BY {owner}) < 1
-- @why Monthly curves are compared at whole years.
CREATE TABLE results.survival (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    estimator VARCHAR,             -- What `estimate` is: the setting, or for grouped input the kind that it gives. @share keep
    years_since_diagnosis DOUBLE,  -- End of the interval, which starts where the one before it ends. @share keep
    at_risk DOUBLE,                -- Patients who enter the interval. @share count
    deaths DOUBLE,                 -- Deaths in the interval; for cause-specific survival, those from the cancer. @share count
    withdrawn DOUBLE,              -- Patients who leave in the interval in any other way. @share count
    person_years DOUBLE,           -- Time at risk in the interval. @share derived
    expected_deaths DOUBLE,        -- Deaths that the life table expects in that time. @share derived
    observed DOUBLE,               -- Share alive, whatever the cause of death. @share derived
    observed_se DOUBLE,            -- Its standard error. @share derived
    cumulative_hazard DOUBLE,      -- Of the deaths that count; Nelson-Aalen beside Kaplan-Meier. Not standardised. @share derived
    estimate DOUBLE,               -- Survival from diagnosis by the estimator, as a share. It is not capped at 1. @share derived @diff se
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,  -- @share derived
    crude_cancer DOUBLE,           -- Probability of having died of the cancer, while other causes also act. @share derived
    crude_cancer_se DOUBLE,        -- Its standard error. @share derived
    crude_other DOUBLE             -- Probability of having died of another cause. @share derived
);

-- The curves of the age classes behind standardised survival.
-- @rule counts  @reason survival  @treated  @sparse
CREATE TABLE results.survival_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    estimator VARCHAR,             -- What `estimate` is: the setting, or for grouped input the kind that it gives. @share keep
    years_since_diagnosis DOUBLE,  -- End of the interval, which starts where the one before it ends. @share keep
    at_risk DOUBLE,                -- Patients who enter the interval. @share count
    deaths DOUBLE,                 -- Deaths in the interval; for cause-specific survival, those from the cancer. @share count
    withdrawn DOUBLE,              -- Patients who leave in the interval in any other way. @share count
    person_years DOUBLE,           -- Time at risk in the interval. @share derived
    expected_deaths DOUBLE,        -- Deaths that the life table expects in that time. @share derived
    observed DOUBLE,               -- Share alive, whatever the cause of death. @share derived
    observed_se DOUBLE,            -- Its standard error. @share derived
    cumulative_hazard DOUBLE,      -- Of the deaths that count; Nelson-Aalen beside Kaplan-Meier. Not standardised. @share derived
    estimate DOUBLE,               -- Survival from diagnosis by the estimator, as a share. It is not capped at 1. @share derived
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,  -- @share derived
    crude_cancer DOUBLE,           -- Probability of having died of the cancer, while other causes also act. @share derived
    crude_cancer_se DOUBLE,        -- Its standard error. @share derived
    crude_other DOUBLE             -- Probability of having died of another cause. @share derived
);

-- Survival of the patients who have already lived for some years.
-- @rule counts  @reason survival  @treated  @sparse
CREATE TABLE results.survival_conditional (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    years_survived DOUBLE,         -- The years since diagnosis that the patients have lived. @share keep
    estimator VARCHAR,             -- What `estimate` is: the setting, or for grouped input the kind that it gives. @share keep
    years_since_diagnosis DOUBLE,  -- End of the interval, which starts where the one before it ends. @share keep
    estimate DOUBLE,               -- Survival from years_survived to years_since_diagnosis, as a share. @share derived
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE  -- @share derived
);

-- The patients behind each curve, before any standardising.
-- @rule counts  @reason survival  @treated  @sparse
CREATE TABLE results.survival_groups (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,   -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,     -- Last such year, inclusive.
    age_from INTEGER,    -- First completed year of age at diagnosis.
    age_to INTEGER,      -- Last such age, inclusive; null for an open class.
    patients DOUBLE,     -- Patients who count. @share count
    deaths DOUBLE,       -- Deaths that count, within the curve's follow-up. @share count
    median_years DOUBLE  -- Median of observed survival; null if it is not reached within the follow-up. @share derived
);

-- Patients whom `where`, `years` and `ages` chose, but who do not count. Each is under one reason.
-- @rule fine
CREATE TABLE results.survival_exclusions (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reason VARCHAR,  -- The rule, or the fault in the record. @share keep
    patients DOUBLE  -- Patients left out. @share count
);

-- The patients' whole follow-up in Lexis triangles of attained age and calendar time, if `lexis_width` is set.
-- @rule fine
CREATE TABLE results.survival_lexis (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    deaths DOUBLE,       -- Deaths from any cause. @share count
    person_years DOUBLE  -- @share keep
);

-- @also lexis.survival intervals

-- Survival in percent, by years since diagnosis. Pick one analysis: description says if it is standardised for age.
CREATE VIEW dashboard.survival AS SELECT
    t.analysis,
    {strata},
    t.year_from,
    t.year_to,
    years(t.year_from, t.year_to) AS period_label,
    t.age_from,
    t.age_to,
    ages(t.age_from, t.age_to) AS age_label,
    t.estimator,
    CASE t.estimator WHEN 'pohar_perme' THEN 'Net (Pohar Perme)' WHEN 'ederer2' THEN 'Relative (Ederer II)'
        WHEN 'ederer1' THEN 'Relative (Ederer I)' WHEN 'hakulinen' THEN 'Relative (Hakulinen)'
        WHEN 'cause_specific' THEN 'Cause-specific' ELSE words(t.estimator)
        END AS estimator_label,  -- The kind of survival, in words.
    t.years_since_diagnosis,
    t.at_risk,
    100 * t.estimate AS survival_pct,  -- Survival from diagnosis by the estimator, in percent. It is not capped at 100.
    100 * t.ci_lower AS ci_lower,      -- Lower confidence limit of survival_pct.
    100 * t.ci_upper AS ci_upper,      -- Upper confidence limit of survival_pct.
    100 * t.observed AS observed_pct,  -- Percent alive, whatever the cause of death.
    {hidden},
    {fit},
    a.description
FROM results.survival AS t {joins};
