-- People alive after a diagnosis, modelled or counted. Rows overlap: pick one analysis, scenario, timing and part_label.
CREATE VIEW dashboard.prevalence AS SELECT
    t.analysis,
    {strata},
    t.obtained,  -- 'modelled' (piamod or miamod) or 'counted' (in the listing).
    t.scenario,  -- The assumption on survival after its data end, by its name in the settings; null if counted.
    t.timing,  -- 'january_1' or 'mid_year' if modelled; the index date, as YYYY-MM-DD, if counted.
    t.year,  -- Calendar year.
    t.part,
    t.duration,  -- The years within which they were diagnosed; for counted complete prevalence, those that were counted.
    CASE WHEN t.part <> 'limited' THEN words(t.part) WHEN t.duration = 1 THEN 'Diagnosed within 1 year'
        ELSE 'Diagnosed within ' || t.duration::VARCHAR || ' years'
        END AS part_label,  -- Who is included, in words.
    t.projected,
    t.population_area,
    t.people,
    t.events AS prevalent_cases,        -- People alive after a diagnosis.
    t.events_ci_lower AS ci_lower,      -- Lower confidence limit of prevalent_cases.
    t.events_ci_upper AS ci_upper,      -- Upper confidence limit of prevalent_cases.
    t.rate,                             -- Prevalent cases per 100,000 people, not standardised.
    {hidden},
    {fit},
    a.description
FROM (
    SELECT {keys}, 'modelled' AS obtained, scenario, timing, year, part, duration, projected, population_area,
        people, events, events_ci_lower, events_ci_upper, rate, count_status
    FROM results.prevalence
    UNION ALL
    SELECT {keys}, 'counted', NULL, index_date, index_date[:4]::INTEGER, part, duration, false, area,
        people, events, ci_lower, ci_upper, rate, count_status
    FROM results.counted_prevalence
) AS t {joins};

-- Overdiagnosis and excess incidence in percent, by every approach. Compare only rows with the same denominator, and
-- never add rows: the overall row stands beside its parts.
CREATE VIEW dashboard.overdiagnosis AS SELECT
    t.analysis,
    {strata},
    t.method,
    method_name(t.method) AS method_label,  -- The approach, in words.
    t.scenario,
    t.quantity,
    t.denominator,
    CASE t.denominator WHEN 'screen_detected' THEN 'Screen-detected cases'
        WHEN 'screening_period_cases' THEN 'Cases in the screening period' ELSE words(t.denominator)
        END AS denominator_label,  -- What the estimate is a percentage of, in words.
    t.overall,
    t.year,
    t.year_to,
    years(t.year, t.year_to) AS period_label,
    t.age_from,
    t.age_to,
    ages(t.age_from, t.age_to) AS age_label,
    100 * t.estimate AS estimate_pct,  -- The share in percent. An excess can be negative.
    100 * t.ci_lower AS ci_lower,      -- Lower limit of estimate_pct.
    100 * t.ci_upper AS ci_upper,      -- Upper limit of estimate_pct.
    t.uncertainty,
    t.excess_cases,
    t.denominator_cases,
    {hidden},
    {fit},
    t.assumptions
FROM results.overdiagnosis AS t {joins};
