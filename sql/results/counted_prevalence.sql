-- People alive after a diagnosis, counted in the listing. Each duration holds the shorter ones: never add rows.
-- @name prevalence  @rule counts  @treated  @key index_date part duration
-- @events 'infinity'
CREATE TABLE results.counted_prevalence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    index_date VARCHAR,   -- The day at whose end they were alive, as YYYY-MM-DD. @share keep
    part VARCHAR,         -- 'limited', which is counted, or 'complete', which is that count over a completeness index. @share keep
    duration INTEGER,     -- The years before the index date within which the people counted were diagnosed. @share keep
    known_alive DOUBLE,   -- People known to be alive: the count if all the lost have died. @share count
    lost DOUBLE,          -- People last seen alive before the index date. Adding them gives the count if none has died. @share count
    lost_alive DOUBLE,    -- How many of the lost are expected to be alive, from the survival of patients like them. @share count
    completeness DOUBLE,  -- For the part 'complete', known_alive plus lost_alive over events. @share two_digits
    events DOUBLE,        -- Prevalent cases. The limits allow for chance in the count, not for error in an index. @share derived @diff limits
    ci_lower DOUBLE,      -- Lower confidence limit of events, not of a rate. @share derived
    ci_upper DOUBLE,      -- Upper confidence limit of events, not of a rate. @share derived
    people DOUBLE,        -- The mean population of the index date's year; null if there is none in these classes. @share keep
    rate DOUBLE           -- Prevalent cases per 100,000 of those people, not standardised. @formula 1e5 * events / people
);

-- The same by age on the index date.
-- @rule counts  @treated  @sparse
CREATE TABLE results.counted_prevalence_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    index_date VARCHAR,   -- The day at whose end they were alive, as YYYY-MM-DD. @share keep
    age_from INTEGER, age_to INTEGER,
    part VARCHAR,         -- 'limited', which is counted, or 'complete', which is that count over a completeness index. @share keep
    duration INTEGER,     -- The years before the index date within which the people counted were diagnosed. @share keep
    known_alive DOUBLE,   -- People known to be alive: the count if all the lost have died. @share count
    lost DOUBLE,          -- People last seen alive before the index date. Adding them gives the count if none has died. @share count
    lost_alive DOUBLE,    -- How many of the lost are expected to be alive, from the survival of patients like them. @share count
    completeness DOUBLE,  -- For the part 'complete', known_alive plus lost_alive over events. @share two_digits
    events DOUBLE,        -- Prevalent cases. The limits allow for chance in the count, not for error in an index. @share derived
    ci_lower DOUBLE,      -- Lower confidence limit of events, not of a rate. @share derived
    ci_upper DOUBLE,      -- Upper confidence limit of events, not of a rate. @share derived
    people DOUBLE,        -- The mean population of the index date's year; null if there is none in these classes. @share keep
    rate DOUBLE           -- Prevalent cases per 100,000 of those people, not standardised. @formula 1e5 * events / people
);
