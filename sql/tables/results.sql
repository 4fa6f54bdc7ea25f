-- How each analysis fared in each stratum. A failed stratum has no rows in the other result tables.
CREATE TABLE results.fits (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    method VARCHAR,  -- The analysis's method.
    status VARCHAR,  -- 'ok', 'warning' or 'failed'.
    message VARCHAR  -- The warnings, or why it failed; null if it is ok.
);
