-- Each Cox model of age x period cells: its patients, anchor and fit.
-- @shows summary
CREATE TABLE results.cox_apc_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    patients DOUBLE,             -- Patients in the cells. @share count
    deaths DOUBLE,               -- Their deaths that count as the event. @share count
    excluded DOUBLE,             -- Patients left out; cox_apc_exclusions says why. @share count
    n_cells INTEGER,             -- Cells with a hazard ratio, the anchor among them. @share keep
    anchor_age INTEGER,          -- First age of the cell whose hazard ratio is 1. @share keep
    anchor_year INTEGER,         -- First year of that cell. @share keep
    ties VARCHAR,                -- The rule for tied deaths: 'breslow' or 'efron'. @share keep
    errors VARCHAR,              -- How the effects' errors were found: 'delta', or by the rule of the 'paper'. @share keep
    log_likelihood DOUBLE,       -- Log partial likelihood. @share derived
    null_log_likelihood DOUBLE,  -- The same with every hazard ratio 1. @share derived
    has_cohorts BOOLEAN,         -- False if the classes are not all equally wide, so that there are no cohort effects. @share keep
    assumption VARCHAR           -- What the split into age, period and cohort takes for granted. @share keep
);

-- Hazard ratios of age x period cells at diagnosis to the anchor cell. Null for a cell with no deaths.
-- @shows summary  @sparse  @main_count deaths  @key year_from age_from  @ends year_to age_to
-- @events if(bool_or(is_anchor AND _hidden), 0, sum(_count))
-- @close bool_or(_hidden)
CREATE TABLE results.cox_apc_cells (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    patients DOUBLE,          -- Patients diagnosed in the cell. @share count
    deaths DOUBLE,            -- Their deaths that count as the event. @share count
    is_anchor BOOLEAN,        -- True for the cell that the others are compared with. @share keep
    log_hazard_ratio DOUBLE,  -- The Cox model's coefficient. @share three_digits @diff se
    se DOUBLE,                -- Standard error of log_hazard_ratio; 0 for the anchor. @share two_digits
    hazard_ratio DOUBLE,      -- The cell's hazard over the anchor's; ci_lower and ci_upper are its limits. @share three_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    p_value DOUBLE            -- @share two_digits
);

-- Age, period and cohort effects on the hazard. A linear cohort trend is not identified, and is assigned to age and
-- period. Their product does not rebuild a cell's hazard ratio.
-- @shows curves  @key term class_from  @ends class_to
CREATE TABLE results.cox_apc_effects (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,         -- 'age', 'period' or 'cohort'. @share keep
    class_from INTEGER,   -- First age or year of the class. A cohort's is nominal: births start one width earlier. @share keep
    class_to INTEGER,     -- Last age or year of the class, inclusive; null for an open class. @share keep
    is_anchor BOOLEAN,    -- True for the class of the anchor cell, whose effect is 1. @share keep
    hazard_ratio DOUBLE,  -- The product of the links from the anchor; null if a link has no pair of cells. @share three_digits @diff se
    se DOUBLE,            -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    p_value DOUBLE        -- Two-sided p-value of the log ratio; with errors 'paper', of (hazard_ratio - 1) / se. @share two_digits
);

-- Each class against its neighbour on the anchor's side. The method assumes that the cohorts' links are near 1.
-- @shows curves
CREATE TABLE results.cox_apc_links (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,            -- 'age', 'period' or 'cohort'. @share keep
    class_from INTEGER,      -- First age or year of the class. @share keep
    class_to INTEGER,        -- Last age or year of the class, inclusive; null for an open class. @share keep
    neighbour_from INTEGER,  -- First age or year of the class that it is compared with. @share keep
    pairs INTEGER,           -- Pairs of cells in the link. @share keep
    hazard_ratio DOUBLE,     -- The inverse-variance weighted mean of the pairs' ratios. @share three_digits
    se DOUBLE,               -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    p_value DOUBLE           -- Two-sided p-value, as in cox_apc_effects. @share two_digits
);

-- Chi-square tests of the Cox model.
-- @shows summary
CREATE TABLE results.cox_apc_tests (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    test VARCHAR,      -- 'likelihood_ratio', 'wald' or 'score' test that all cells are alike; or 'proportional_hazards'. @share keep
    statistic DOUBLE,  -- The chi-square statistic. @share two_digits
    df INTEGER,        -- Its degrees of freedom. @share keep
    p_value DOUBLE     -- Small if the cells differ, or if their hazards are not proportional. @share two_digits
);

-- Each cell's observed and predicted survival after 1, 2, 3, 6, 9 and 18 months and after each year.
-- @shows detail
CREATE TABLE results.cox_apc_survival (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    years_since_diagnosis DOUBLE,  -- Time since diagnosis. @share keep
    at_risk DOUBLE,                -- The cell's patients still followed. If none are, the prediction rests on other cells. @share count
    kaplan_meier DOUBLE,           -- The cell's own survival; null beyond its follow-up. @share derived
    log_minus_log DOUBLE,          -- ln(-ln kaplan_meier). Proportional hazards make the cells' curves parallel. @share derived
    predicted DOUBLE,              -- exp(-hazard ratio x the anchor's cumulative hazard); se and limits are its own. @share three_digits
    se DOUBLE,                     -- @share two_digits
    ci_lower DOUBLE, ci_upper DOUBLE  -- @share three_digits
);

-- The anchor cell's cumulative hazard at each time of death.
-- @shows detail
CREATE TABLE results.cox_apc_baseline (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    years_since_diagnosis DOUBLE,  -- End of the month, day or interval. @share keep
    at_risk DOUBLE,                -- Patients at risk in all cells with an estimate. @share count
    deaths DOUBLE,                 -- Their deaths at this time. @share count
    cumulative_hazard DOUBLE       -- Up to and including this time, with the model's rule for ties. @share three_digits
);

-- Covariances of the cells' log hazard ratios, for contrasts between cells. The anchor has none.
-- @shows detail
CREATE TABLE results.cox_apc_covariances (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, age_from INTEGER, year_from INTEGER,
    other_age_from INTEGER,   -- First age of the other cell. @share keep
    other_year_from INTEGER,  -- First year of the other cell. @share keep
    covariance DOUBLE         -- From the inverse of the information. @share two_digits
);

-- Patients who are not in the Cox model.
-- @rule fine
CREATE TABLE results.cox_apc_exclusions (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reason VARCHAR,  -- The first reason that applies, such as 'autopsy' or 'outside the classes'. @share keep
    patients DOUBLE  -- Number left out for it. @share count
);
