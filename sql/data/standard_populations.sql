-- Each standard is its lower age bounds and its weights; the last class is open.
INSERT INTO ref.standard_populations
SELECT standard, age_from, lead(age_from) OVER (PARTITION BY standard ORDER BY age_from) - 1, weight
FROM (
    SELECT standard, unnest(bounds) AS age_from, unnest(weights) AS weight
    FROM (VALUES
        -- Segi (1960), as modified by Doll et al. (1966)
        ('world_segi', range(0, 90, 5),
         [12000, 10000, 9000, 9000, 8000, 8000, 6000, 6000, 6000, 6000, 5000, 4000, 4000, 3000, 2000, 1000, 500, 500]),
        -- Waterhouse et al. (1976)
        ('european_1976', range(0, 90, 5),
         [8000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 7000, 6000, 5000, 4000, 3000, 2000, 1000, 1000]),
        -- Eurostat (2013), with 90-94 and 95+ as one class
        ('european_2013', range(0, 95, 5),
         [5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500, 5000, 4000, 2500, 1500,
          1000]),
        -- NORDCAN
        ('nordic_2000', range(0, 90, 5),
         [5900, 6600, 6200, 5800, 6100, 6800, 7300, 7300, 7000, 6900, 7400, 6100, 4800, 4100, 3900, 3500, 2400, 1900]),
        -- WHO (Ahmad et al. 2001), per million
        ('who_2000_2025', range(0, 90, 5),
         [88569, 86870, 85970, 84670, 82171, 79272, 76073, 71475, 65877, 60379, 53681, 45484, 37187, 29590, 22092,
          15195, 9097, 6348]),
        -- United States standard million, 2000
        ('us_2000', [0, 1] || range(5, 90, 5),
         [13818, 55317, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851, 72118, 62716, 48454, 38793, 34264,
          31773, 26999, 17842, 15508]),
        -- International Cancer Survival Standards (Corazziari et al. 2004), for survival
        ('icss1', [15, 45, 55, 65, 75], [7000, 12000, 23000, 29000, 29000]),
        ('icss2', [15, 45, 55, 65, 75], [28000, 17000, 21000, 20000, 14000]),
        ('icss3', [15, 45, 55, 65, 75], [60000, 10000, 10000, 10000, 10000]),
        ('icss1_5year', range(15, 90, 5),
         [164, 215, 416, 842, 1874, 3489, 4906, 7094, 9641, 13359, 14234, 14766, 14131, 9347, 5522]),
        ('icss2_5year', range(15, 90, 5),
         [1128, 2011, 3745, 5755, 7538, 7823, 8283, 8717, 9894, 11106, 10992, 9008, 7254, 4116, 2630]),
        ('icss3_5year', range(15, 90, 5),
         [6938, 11183, 12964, 11630, 9635, 7650, 5324, 4676, 5224, 4776, 5067, 4933, 5179, 3247, 1574])
    ) AS standards (standard, bounds, weights)
);
