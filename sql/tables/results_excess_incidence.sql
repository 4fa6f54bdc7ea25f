-- Observed against expected incidence by year. The excess includes diagnoses brought forward: it is not overdiagnosis.
CREATE TABLE results.excess_incidence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER,             -- Youngest age that is compared.
    age_to INTEGER,               -- Oldest age that is compared; null if there is no limit.
    person_years DOUBLE,
    observed DOUBLE,              -- Cases that were observed.
    expected DOUBLE,              -- The expected rates times these person-years.
    expected_se DOUBLE,           -- Standard error of expected. Rows share their errors, so these do not add in squares.
    observed_rate DOUBLE,         -- Observed cases per 100,000 person-years, not standardised.
    expected_rate DOUBLE,         -- Expected cases per 100,000 person-years, not standardised.
    excess_cases DOUBLE,          -- Observed less expected.
    excess_share DOUBLE,          -- excess_cases over observed, as a fraction; ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE,
    observed_to_expected DOUBLE,  -- Observed over expected.
    ratio_lower DOUBLE,           -- Lower confidence limit of observed_to_expected.
    ratio_upper DOUBLE            -- Upper confidence limit of observed_to_expected.
);

-- The same by age, in the classes that the observed and the expected have in common.
CREATE TABLE results.excess_incidence_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,
    observed DOUBLE,              -- Cases that were observed.
    expected DOUBLE,              -- The expected rates times these person-years.
    expected_se DOUBLE,           -- Standard error of expected. Rows share their errors, so these do not add in squares.
    observed_rate DOUBLE,         -- Observed cases per 100,000 person-years, not standardised.
    expected_rate DOUBLE,         -- Expected cases per 100,000 person-years, not standardised.
    excess_cases DOUBLE,          -- Observed less expected.
    excess_share DOUBLE,          -- excess_cases over observed, as a fraction; ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE,
    observed_to_expected DOUBLE,  -- Observed over expected.
    ratio_lower DOUBLE,           -- Lower confidence limit of observed_to_expected.
    ratio_upper DOUBLE            -- Upper confidence limit of observed_to_expected.
);

-- The trend in PSA testing that is drawn beside the excess. It plays no part in the estimate.
CREATE TABLE results.excess_incidence_testing (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    rate DOUBLE  -- Men tested per 100,000: crude over the analysis's ages, or as the setting `testing` gives it.
);
