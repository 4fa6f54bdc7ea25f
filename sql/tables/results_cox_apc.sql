-- Each Cox model of age x period cells: its patients, anchor and fit.
CREATE TABLE results.cox_apc_models (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    patients DOUBLE,             -- Patients in the cells.
    deaths DOUBLE,               -- Their deaths that count as the event.
    excluded DOUBLE,             -- Patients left out; cox_apc_exclusions says why.
    n_cells INTEGER,             -- Cells with a hazard ratio, the anchor among them.
    anchor_age INTEGER,          -- First age of the cell whose hazard ratio is 1.
    anchor_year INTEGER,         -- First year of that cell.
    ties VARCHAR,                -- The rule for tied deaths: 'breslow' or 'efron'.
    errors VARCHAR,              -- How the effects' errors were found: 'delta', or by the rule of the 'paper'.
    log_likelihood DOUBLE,       -- Log partial likelihood.
    null_log_likelihood DOUBLE,  -- The same with every hazard ratio 1.
    has_cohorts BOOLEAN,         -- False if the classes are not all equally wide, so that there are no cohort effects.
    assumption VARCHAR           -- What the split into age, period and cohort takes for granted.
);

-- Hazard ratios of age x period cells at diagnosis to the anchor cell. Null for a cell with no deaths.
CREATE TABLE results.cox_apc_cells (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    patients DOUBLE,          -- Patients diagnosed in the cell.
    deaths DOUBLE,            -- Their deaths that count as the event.
    is_anchor BOOLEAN,        -- True for the cell that the others are compared with.
    log_hazard_ratio DOUBLE,  -- The Cox model's coefficient.
    se DOUBLE,                -- Standard error of log_hazard_ratio; 0 for the anchor.
    hazard_ratio DOUBLE,      -- The cell's hazard over the anchor's; ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE, p_value DOUBLE
);

-- Age, period and cohort effects on the hazard. A linear cohort trend is not identified, and is assigned to age and
-- period. Their product does not rebuild a cell's hazard ratio.
CREATE TABLE results.cox_apc_effects (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,         -- 'age', 'period' or 'cohort'.
    class_from INTEGER,   -- First age or year of the class. A cohort's is nominal: births start one width earlier.
    class_to INTEGER,     -- Last age or year of the class, inclusive; null for an open class.
    is_anchor BOOLEAN,    -- True for the class of the anchor cell, whose effect is 1.
    hazard_ratio DOUBLE,  -- The product of the links from the anchor; null if a link has no pair of cells.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    p_value DOUBLE        -- Two-sided p-value of the log ratio; with errors 'paper', of (hazard_ratio - 1) / se.
);

-- Each class against its neighbour on the anchor's side. The method assumes that the cohorts' links are near 1.
CREATE TABLE results.cox_apc_links (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    term VARCHAR,            -- 'age', 'period' or 'cohort'.
    class_from INTEGER,      -- First age or year of the class.
    class_to INTEGER,        -- Last age or year of the class, inclusive; null for an open class.
    neighbour_from INTEGER,  -- First age or year of the class that it is compared with.
    pairs INTEGER,           -- Pairs of cells in the link.
    hazard_ratio DOUBLE,     -- The inverse-variance weighted mean of the pairs' ratios.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE,
    p_value DOUBLE           -- Two-sided p-value, as in cox_apc_effects.
);

-- Chi-square tests of the Cox model.
CREATE TABLE results.cox_apc_tests (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    test VARCHAR,      -- 'likelihood_ratio', 'wald' or 'score' test that all cells are alike; or 'proportional_hazards'.
    statistic DOUBLE,  -- The chi-square statistic.
    df INTEGER,        -- Its degrees of freedom.
    p_value DOUBLE     -- Small if the cells differ, or if their hazards are not proportional.
);

-- Each cell's observed and predicted survival after 1, 2, 3, 6, 9 and 18 months and after each year.
CREATE TABLE results.cox_apc_survival (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    age_from INTEGER, age_to INTEGER, year_from INTEGER, year_to INTEGER,
    years_since_diagnosis DOUBLE,  -- Time since diagnosis.
    at_risk DOUBLE,                -- The cell's patients still followed. If none are, the prediction rests on other cells.
    kaplan_meier DOUBLE,           -- The cell's own survival; null beyond its follow-up.
    log_minus_log DOUBLE,          -- ln(-ln kaplan_meier). Proportional hazards make the cells' curves parallel.
    predicted DOUBLE,              -- exp(-hazard ratio x the anchor's cumulative hazard); se and limits are its own.
    se DOUBLE, ci_lower DOUBLE, ci_upper DOUBLE
);

-- The anchor cell's cumulative hazard at each time of death.
CREATE TABLE results.cox_apc_baseline (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    years_since_diagnosis DOUBLE,  -- End of the month, day or interval.
    at_risk DOUBLE,                -- Patients at risk in all cells with an estimate.
    deaths DOUBLE,                 -- Their deaths at this time.
    cumulative_hazard DOUBLE       -- Up to and including this time, with the model's rule for ties.
);

-- Covariances of the cells' log hazard ratios, for contrasts between cells. The anchor has none.
CREATE TABLE results.cox_apc_covariances (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, age_from INTEGER, year_from INTEGER,
    other_age_from INTEGER,   -- First age of the other cell.
    other_year_from INTEGER,  -- First year of the other cell.
    covariance DOUBLE         -- From the inverse of the information.
);

-- Patients who are not in the Cox model.
CREATE TABLE results.cox_apc_exclusions (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    reason VARCHAR,  -- The first reason that applies, such as 'autopsy' or 'outside the classes'.
    patients DOUBLE  -- Number left out for it.
);
