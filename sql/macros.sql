-- Macros stored in the warehouse. They need no Python, and none calls another, so they work under any catalog name.

-- Exact (Garwood) 95% limits of a Poisson count: the 2.5% quantile of Gamma(n) and the 97.5% of Gamma(n + 1).
-- Whole counts up to 30 are tabulated. Above that the Cornish-Fisher series is within 1e-8 of the quantile, in
-- relative terms. It also serves fractional counts from 5 up (within 1e-5); smaller fractional counts give null.
CREATE MACRO poisson_lower(n) AS CASE
WHEN n BETWEEN 0 AND 30 AND n = floor(n) THEN ([
    0, 0.0253178079843, 0.242209278544, 0.618672122896, 1.08986537363, 1.62348639012, 2.20189425349,
    2.81436305152, 3.45383217675, 4.11537309738, 4.79538869613, 5.49116036724, 6.20057510872, 6.921952491,
    7.6539302763, 8.39538613278, 9.14538245364, 9.90312646961, 10.6679407804, 11.4392411644, 12.2165195854,
    12.9993309841, 13.7872828722, 14.580027037, 15.3772528547, 16.1786818478, 16.9840632156, 17.7931701318,
    18.6057966559, 19.4217551375, 20.2408740214
]::DOUBLE[])[n::INTEGER + 1]
WHEN n >= 5 THEN n - 1.959963984540e+00 * pow(n, 0.5) + 9.471529402314e-01
    + 1.719618598646e-01 * pow(n, -0.5) - 6.809954241744e-02 * pow(n, -1)
    - 3.444176509221e-02 * pow(n, -1.5) - 2.439407394293e-02 * pow(n, -2)
    - 1.500181287061e-02 * pow(n, -2.5)
END;

CREATE MACRO poisson_upper(n) AS CASE
WHEN n BETWEEN 0 AND 30 AND n = floor(n) THEN ([
    3.68887945411, 5.57164339094, 7.22468766772, 8.76727306974, 10.2415886754, 11.6683320793, 13.0594740225,
    14.4226753617, 15.7631892202, 17.0848034514, 18.390356042, 19.6820385133, 20.9615850482, 22.2303959182,
    23.4896211218, 24.7402188715, 25.9829975976, 27.2186468159, 28.4477602675, 29.6708535716, 30.8883779027,
    32.1007307349, 33.3082643871, 34.5112928948, 35.7100975938, 36.9049316975, 38.0960240831, 39.2835824452,
    40.4677959433, 41.6488374386, 42.8268653948
]::DOUBLE[])[n::INTEGER + 1]
WHEN n >= 5 THEN 1 + n + 1.959963984540e+00 * pow(n + 1, 0.5) + 9.471529402314e-01
    - 1.719618598646e-01 * pow(n + 1, -0.5) - 6.809954241744e-02 * pow(n + 1, -1)
    + 3.444176509221e-02 * pow(n + 1, -1.5) - 2.439407394293e-02 * pow(n + 1, -2)
    + 1.500181287061e-02 * pow(n + 1, -2.5)
END;

-- The lower bound of the class that holds an age: age_class(47) is 45, age_class(93) is 85.
CREATE MACRO age_class(age, width := 5, open_from := 85) AS
CASE WHEN age >= open_from THEN open_from ELSE floor(age / width) * width END::INTEGER;

-- A class as text: '45-49', '85+', '0' or 'unknown'.
CREATE MACRO age_label(age_from, age_to) AS CASE
WHEN age_from IS NULL THEN 'unknown'
WHEN age_to IS NULL THEN age_from::VARCHAR || '+'
WHEN age_to = age_from THEN age_from::VARCHAR
ELSE age_from::VARCHAR || '-' || age_to::VARCHAR
END;
