-- The year in which each stratum's crude rate was highest.
-- @shows summary  @events  @key year
CREATE TABLE results.peak (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR, year INTEGER,
    events DOUBLE,  -- @share count
    height DOUBLE,  -- That year's crude rate. @share weighted @diff se
    se DOUBLE       -- @share derived
);
