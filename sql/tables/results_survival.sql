-- Survival by years since diagnosis, as far as anyone is at risk. With a standard, the curves are standardised for age.
CREATE TABLE results.survival (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    estimator VARCHAR,             -- What `estimate` is: the setting, or for grouped input the kind that it gives.
    years_since_diagnosis DOUBLE,  -- End of the interval, which starts where the one before it ends.
    at_risk DOUBLE,                -- Patients who enter the interval.
    deaths DOUBLE,                 -- Deaths in the interval; for cause-specific survival, those from the cancer.
    withdrawn DOUBLE,              -- Patients who leave in the interval in any other way.
    person_years DOUBLE,           -- Time at risk in the interval.
    expected_deaths DOUBLE,        -- Deaths that the life table expects in that time.
    observed DOUBLE,               -- Share alive, whatever the cause of death.
    observed_se DOUBLE,            -- Its standard error.
    cumulative_hazard DOUBLE,      -- Of the deaths that count; Nelson-Aalen beside Kaplan-Meier. Not standardised.
    estimate DOUBLE,               -- Survival from diagnosis by the estimator, as a share. It is not capped at 1.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    crude_cancer DOUBLE,           -- Probability of having died of the cancer, while other causes also act.
    crude_cancer_se DOUBLE,        -- Its standard error.
    crude_other DOUBLE             -- Probability of having died of another cause.
);

-- The curves of the age classes behind standardised survival.
CREATE TABLE results.survival_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    estimator VARCHAR,             -- What `estimate` is: the setting, or for grouped input the kind that it gives.
    years_since_diagnosis DOUBLE,  -- End of the interval, which starts where the one before it ends.
    at_risk DOUBLE,                -- Patients who enter the interval.
    deaths DOUBLE,                 -- Deaths in the interval; for cause-specific survival, those from the cancer.
    withdrawn DOUBLE,              -- Patients who leave in the interval in any other way.
    person_years DOUBLE,           -- Time at risk in the interval.
    expected_deaths DOUBLE,        -- Deaths that the life table expects in that time.
    observed DOUBLE,               -- Share alive, whatever the cause of death.
    observed_se DOUBLE,            -- Its standard error.
    cumulative_hazard DOUBLE,      -- Of the deaths that count; Nelson-Aalen beside Kaplan-Meier. Not standardised.
    estimate DOUBLE,               -- Survival from diagnosis by the estimator, as a share. It is not capped at 1.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    crude_cancer DOUBLE,           -- Probability of having died of the cancer, while other causes also act.
    crude_cancer_se DOUBLE,        -- Its standard error.
    crude_other DOUBLE             -- Probability of having died of another cause.
);

-- Survival of the patients who have already lived for some years.
CREATE TABLE results.survival_conditional (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    years_survived DOUBLE,         -- The years since diagnosis that the patients have lived.
    estimator VARCHAR,             -- What `estimate` is: the setting, or for grouped input the kind that it gives.
    years_since_diagnosis DOUBLE,  -- End of the interval, which starts where the one before it ends.
    estimate DOUBLE,               -- Survival from years_survived to years_since_diagnosis, as a share.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE
);

-- The patients behind each curve, before any standardising.
CREATE TABLE results.survival_groups (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER,             -- First year of diagnosis; with `period`, of the follow-up that counts.
    year_to INTEGER,               -- Last such year, inclusive.
    age_from INTEGER,              -- First completed year of age at diagnosis.
    age_to INTEGER,                -- Last such age, inclusive; null for an open class.
    patients DOUBLE,               -- Patients who count.
    deaths DOUBLE,                 -- Deaths that count, within the curve's follow-up.
    median_years DOUBLE            -- Median of observed survival; null if it is not reached within the follow-up.
);

-- Patients whom `where`, `years` and `ages` chose, but who do not count. Each is under one reason.
CREATE TABLE results.survival_exclusions (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reason VARCHAR,  -- The rule, or the fault in the record.
    patients DOUBLE  -- Patients left out.
);

-- The patients' whole follow-up in Lexis triangles of attained age and calendar time, if `lexis_width` is set.
CREATE TABLE results.survival_lexis (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER, cohort INTEGER,
    deaths DOUBLE,  -- Deaths from any cause.
    person_years DOUBLE
);
