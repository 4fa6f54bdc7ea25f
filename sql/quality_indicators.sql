-- The quality indicators of any pool and period. A refresh fills in `members`, the sites of the project that each name
-- stands for, and `overlapping`, the pairs of levels that must not be added.
CREATE MACRO quality_indicators(
    first_year := 0, last_year := 9999, areas := NULL, sexes := NULL, sites := NULL, apart := []
) AS TABLE
WITH members(name, site) AS (VALUES {members}),
overlapping(stratum, one, other) AS (VALUES {overlaps}),
asked AS (
    SELECT site, if(list_contains(apart::VARCHAR[], 'site'), site, 'all') AS pool
    FROM members WHERE sites IS NULL AND name = site
    UNION
    SELECT coalesce(site, error('quality_indicators: the project has no site ' || name)),
        if(list_contains(apart::VARCHAR[], 'site'), name, array_to_string(sites::VARCHAR[], ' + '))
    FROM (SELECT unnest(sites::VARCHAR[]) AS name) LEFT JOIN members USING (name)
),
facts AS (
    SELECT 'cases' AS kind, area, sex, site, year_from, year_to, cases AS n,
        cases * microscopically_verified_pct AS verified, cases * dco_pct AS certified,
        cases * unknown_primary_pct AS unplaced
    FROM agg.quality_indicators
    UNION ALL BY NAME
    SELECT 'deaths' AS kind, area, sex, site, year_from, year_to, deaths AS n FROM lexis.deaths WHERE cause = 'cancer'
    UNION ALL BY NAME
    SELECT DISTINCT measure AS kind, area, sex, site, year AS year_from, year AS year_to, [age_from, age_to] AS ages
    FROM (SELECT *, unnest(range(year_from, year_to + 1)) AS year FROM lexis.coverage)
),
chosen AS (
    SELECT facts.*, struct_pack(
        area := if(list_contains(apart::VARCHAR[], 'area'), area,
            coalesce(array_to_string(areas::VARCHAR[], ' + '), 'all')),
        sex := if(list_contains(apart::VARCHAR[], 'sex'), sex,
            coalesce(array_to_string(sexes::VARCHAR[], ' + '), 'all')),
        site := asked.pool,
        year := if(list_contains(apart::VARCHAR[], 'year'), year_from, 0)
    ) AS pool
    FROM facts JOIN asked USING (site)
    WHERE year_to >= first_year AND year_from <= last_year
        AND coalesce(list_contains(areas::VARCHAR[], area), true)
        AND coalesce(list_contains(sexes::VARCHAR[], sex), true)
),
registered AS (SELECT DISTINCT pool, area, sex, year_from AS year, ages FROM chosen WHERE kind = 'incidence'),
-- Deaths count in the areas, sexes and years in which cases were registered.
events AS (
    FROM chosen AS c WHERE kind IN ('cases', 'deaths') AND EXISTS (
        FROM registered AS r
        WHERE r.pool = c.pool AND r.area = c.area AND r.sex = c.sex AND r.year BETWEEN c.year_from AND c.year_to
    )
),
levels AS (
    SELECT DISTINCT pool, kind, unnest(['area', 'sex', 'site']) AS stratum, unnest([area, sex, site]) AS level
    FROM events
),
faults AS (
    SELECT a.pool, a.kind, 'would count twice what is in both ' || a.level || ' and ' || b.level AS fault
    FROM levels AS a JOIN levels AS b USING (pool, kind, stratum)
        JOIN overlapping AS o ON o.stratum = a.stratum AND o.one = a.level AND o.other = b.level
    UNION ALL
    SELECT pool, kind, 'has a period that lies partly outside its years'
    FROM events AS e WHERE year_to > year_from AND year_to - year_from + 1 > (
        SELECT count(DISTINCT year) FROM registered AS r
        WHERE r.pool = e.pool AND r.area = e.area AND r.year BETWEEN e.year_from AND e.year_to
    ) AND (kind = 'deaths' OR NOT list_contains(apart::VARCHAR[], 'year'))
    UNION ALL
    SELECT pool, 'deaths', 'lacks deaths' FROM registered AS r WHERE NOT EXISTS (
        FROM chosen AS c WHERE kind = 'mortality' AND c.pool = r.pool AND c.area = r.area AND c.sex = r.sex
            AND c.year_from = r.year AND c.ages IS NOT DISTINCT FROM r.ages
    )
    -- A rare site may be absent from one file by chance, but not sites that hold a tenth of the other's events.
    UNION ALL
    SELECT pool, 'deaths', 'has cases and deaths of different sites' FROM (
        SELECT pool, kind, n, EXISTS (
            FROM facts AS f WHERE f.kind = if(e.kind = 'cases', 'mortality', 'incidence')
                AND (f.site = e.site OR 'all' IN (f.site, e.site))
        ) AS in_both
        FROM (SELECT pool, kind, site, sum(n) AS n FROM events WHERE site NOT LIKE '%skin' GROUP BY ALL) AS e
    ) GROUP BY pool, kind HAVING sum(n) FILTER (NOT in_both) > 0.1 * sum(n)
),
sums AS (
    SELECT pool, min(year_from) FILTER (kind = 'cases') AS earliest, max(year_to) FILTER (kind = 'cases') AS latest,
        if(count(*) FILTER (kind = 'cases' AND n IS NULL) = 0, sum(n) FILTER (kind = 'cases'), NULL) AS cases,
        if(count(*) FILTER (kind = 'deaths' AND n IS NULL) = 0, coalesce(sum(n) FILTER (kind = 'deaths'), 0), NULL)
            AS deaths,
        if(count(*) FILTER (kind = 'cases' AND n > 0 AND verified IS NULL) = 0, sum(verified), NULL) AS verified,
        if(count(*) FILTER (kind = 'cases' AND n > 0 AND certified IS NULL) = 0, sum(certified), NULL) AS certified,
        if(count(*) FILTER (kind = 'cases' AND n > 0 AND unplaced IS NULL) = 0, sum(unplaced), NULL) AS unplaced
    FROM events GROUP BY pool HAVING earliest IS NOT NULL
)
SELECT pool.area, pool.sex, pool.site, earliest AS year_from, latest AS year_to,
    cases,
    if(of_deaths.fault IS NULL, deaths, NULL) AS deaths,
    verified / nullif(sums.cases, 0) AS microscopically_verified_pct,
    certified / nullif(sums.cases, 0) AS dco_pct,
    unplaced / nullif(sums.cases, 0) AS unknown_primary_pct,
    if(of_deaths.fault IS NULL, sums.deaths, NULL) / nullif(sums.cases, 0) AS mortality_incidence_ratio
FROM sums
    LEFT JOIN (SELECT pool, min(fault) AS fault FROM faults WHERE kind = 'cases' GROUP BY pool) AS of_cases
        USING (pool)
    LEFT JOIN (SELECT pool, min(fault) AS fault FROM faults WHERE kind = 'deaths' GROUP BY pool) AS of_deaths
        USING (pool)
WHERE CASE WHEN of_cases.fault IS NULL THEN true ELSE error('quality_indicators: the pool ' || of_cases.fault) END
ORDER BY ALL;
