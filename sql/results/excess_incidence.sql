-- @label Excess in the population

-- Observed against expected incidence by year. The excess includes diagnoses brought forward: it is not overdiagnosis.
-- @shows summary  @events  @key year year_to
CREATE TABLE results.excess_incidence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER,             -- Youngest age that is compared.
    age_to INTEGER,               -- Oldest age that is compared; null if there is no limit.
    person_years DOUBLE,          -- @share keep
    observed DOUBLE,              -- Cases that were observed. @share count
    expected DOUBLE,              -- The expected rates times these person-years. @share three_digits @diff expected_se
    expected_se DOUBLE,           -- Standard error of expected. Rows share their errors, so these do not add in squares. @share two_digits
    observed_rate DOUBLE,         -- Observed cases per 100,000 person-years, not standardised. @formula 1e5 * observed / person_years
    expected_rate DOUBLE,         -- Expected cases per 100,000 person-years, not standardised. @share three_digits
    excess_cases DOUBLE,          -- Observed less expected. @formula observed - expected
    excess_share DOUBLE,          -- excess_cases over observed, as a fraction; ci_lower and ci_upper are its limits. @formula 1 - 1 / observed_to_expected @diff limits
    ci_lower DOUBLE,              -- @formula 1 - 1 / ratio_lower
    ci_upper DOUBLE,              -- @formula 1 - 1 / ratio_upper
    observed_to_expected DOUBLE,  -- Observed over expected. @formula observed / expected
    ratio_lower DOUBLE,           -- Lower confidence limit of observed_to_expected. @formula observed_to_expected / exp(z * sqrt(1 / observed + (expected_se / expected) ** 2))
    ratio_upper DOUBLE            -- Upper confidence limit of observed_to_expected. @formula observed_to_expected ** 2 / ratio_lower
);

-- The same by age, in the classes that the observed and the expected have in common.
-- @shows detail
CREATE TABLE results.excess_incidence_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    age_from INTEGER, age_to INTEGER,
    person_years DOUBLE,          -- @share keep
    observed DOUBLE,              -- Cases that were observed. @share count
    expected DOUBLE,              -- The expected rates times these person-years. @share three_digits
    expected_se DOUBLE,           -- Standard error of expected. Rows share their errors, so these do not add in squares. @share two_digits
    observed_rate DOUBLE,         -- Observed cases per 100,000 person-years, not standardised. @share derived
    expected_rate DOUBLE,         -- Expected cases per 100,000 person-years, not standardised. @share three_digits
    excess_cases DOUBLE,          -- Observed less expected. @share three_digits
    excess_share DOUBLE,          -- excess_cases over observed, as a fraction; ci_lower and ci_upper are its limits. @share three_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    observed_to_expected DOUBLE,  -- Observed over expected. @share three_digits
    ratio_lower DOUBLE,           -- Lower confidence limit of observed_to_expected. @share three_digits
    ratio_upper DOUBLE            -- Upper confidence limit of observed_to_expected. @share three_digits
);

-- The trend in PSA testing that is drawn beside the excess. It plays no part in the estimate.
-- @shows detail
CREATE TABLE results.excess_incidence_testing (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER, year_to INTEGER,
    rate DOUBLE  -- Men tested per 100,000: crude over the analysis's ages, or as the setting `testing` gives it. @share three_digits
);

-- @also results.overdiagnosis
