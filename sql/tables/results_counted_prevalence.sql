-- People alive after a diagnosis, counted in the listing. Each duration holds the shorter ones: never add rows.
CREATE TABLE results.counted_prevalence (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    index_date VARCHAR,    -- The day at whose end they were alive, as YYYY-MM-DD.
    part VARCHAR,          -- 'limited', which is counted, or 'complete', which is that count over a completeness index.
    duration INTEGER,      -- The years before the index date within which the people counted were diagnosed.
    known_alive DOUBLE,    -- People known to be alive: the count if all the lost have died.
    lost DOUBLE,           -- People last seen alive before the index date. Adding them gives the count if none has died.
    lost_alive DOUBLE,     -- How many of the lost are expected to be alive, from the survival of patients like them.
    completeness DOUBLE,   -- For the part 'complete', known_alive plus lost_alive over events.
    events DOUBLE,         -- Prevalent cases. The limits allow for chance in the count, not for error in an index.
    ci_lower DOUBLE,       -- Lower confidence limit of events, not of a rate.
    ci_upper DOUBLE,       -- Upper confidence limit of events, not of a rate.
    people DOUBLE,         -- The mean population of the index date's year; null if there is none in these classes.
    rate DOUBLE            -- Prevalent cases per 100,000 of those people, not standardised.
);

-- The same by age on the index date.
CREATE TABLE results.counted_prevalence_by_age (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    index_date VARCHAR,    -- The day at whose end they were alive, as YYYY-MM-DD.
    age_from INTEGER, age_to INTEGER,
    part VARCHAR,          -- 'limited', which is counted, or 'complete', which is that count over a completeness index.
    duration INTEGER,      -- The years before the index date within which the people counted were diagnosed.
    known_alive DOUBLE,    -- People known to be alive: the count if all the lost have died.
    lost DOUBLE,           -- People last seen alive before the index date. Adding them gives the count if none has died.
    lost_alive DOUBLE,     -- How many of the lost are expected to be alive, from the survival of patients like them.
    completeness DOUBLE,   -- For the part 'complete', known_alive plus lost_alive over events.
    events DOUBLE,         -- Prevalent cases. The limits allow for chance in the count, not for error in an index.
    ci_lower DOUBLE,       -- Lower confidence limit of events, not of a rate.
    ci_upper DOUBLE,       -- Upper confidence limit of events, not of a rate.
    people DOUBLE,         -- The mean population of the index date's year; null if there is none in these classes.
    rate DOUBLE            -- Prevalent cases per 100,000 of those people, not standardised.
);
