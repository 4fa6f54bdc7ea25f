-- The screened arm against its controls: each year's excess, and the cumulative excess had follow-up ended then.
-- It is overdiagnosis only where the verdict is 'reached'. Testing among the controls makes it too small.
CREATE TABLE results.trial_excess (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    years_since_entry INTEGER,    -- Year of follow-up; year 1 is the first twelve months.
    cases DOUBLE,                 -- First diagnoses of the year in the screened arm.
    person_years DOUBLE,          -- The screened arm's person-years in the year.
    rate DOUBLE,
    control_rate DOUBLE,          -- The controls' rate per 100,000; pooled strata are weighted as in the screened arm.
    annual_excess DOUBLE,         -- rate less control_rate.
    annual_lower DOUBLE,          -- Lower confidence limit of annual_excess.
    annual_upper DOUBLE,          -- Upper confidence limit of annual_excess.
    annual_fitted DOUBLE,         -- The chosen segmented line at this year; null where none is shown.
    cumulative_cases DOUBLE,      -- The screened arm's cases to the end of the year.
    cumulative_expected DOUBLE,   -- Those that it would have had at the controls' rates.
    excess_cases DOUBLE,          -- Their difference, the cumulative excess; ci_lower and ci_upper are its limits.
    ci_lower DOUBLE, ci_upper DOUBLE,
    excess_per_1000 DOUBLE,       -- excess_cases per 1,000 invited; null without the number randomised.
    excess_per_1000_lower DOUBLE, -- Lower confidence limit of excess_per_1000.
    excess_per_1000_upper DOUBLE, -- Upper confidence limit of excess_per_1000.
    share_of_all_cases DOUBLE,    -- excess_cases over cumulative_cases, as a fraction.
    share_of_all_cases_lower DOUBLE,  -- Its lower confidence limit.
    share_of_all_cases_upper DOUBLE,  -- Its upper confidence limit.
    share_of_cases_without_screening DOUBLE,        -- excess_cases over cumulative_expected: the rise in diagnoses.
    share_of_cases_without_screening_lower DOUBLE,  -- Its lower confidence limit.
    share_of_cases_without_screening_upper DOUBLE,  -- Its upper confidence limit.
    share_of_screening_period_cases DOUBLE,         -- excess_cases over the arm's cases up to the year of the last screen.
    share_of_screening_period_cases_lower DOUBLE,   -- Its lower confidence limit.
    share_of_screening_period_cases_upper DOUBLE,   -- Its upper confidence limit.
    share_of_screen_detected DOUBLE,                -- excess_cases over the screen-detected cases; null without them.
    share_of_screen_detected_lower DOUBLE,          -- Its lower confidence limit.
    share_of_screen_detected_upper DOUBLE,          -- Its upper confidence limit.
    verdict VARCHAR,              -- Whether the arms' rates had met by this year: 'reached', 'not_yet' or 'undetermined'.
    quantity VARCHAR              -- 'overdiagnosis' if the verdict is 'reached'; otherwise 'excess_incidence'.
);

-- Whether follow-up is long enough for the excess to be overdiagnosis, and if so when the arms' rates met.
CREATE TABLE results.catch_up (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    verdict VARCHAR,          -- 'reached', 'not_yet' or 'undetermined'.
    reason VARCHAR,           -- Why, in a sentence.
    follow_up_years INTEGER,  -- The last year of follow-up.
    screening_years INTEGER,  -- The year of follow-up that holds the last screen; null if it is not known.
    difference DOUBLE,        -- The excess rate per 100,000 over the last `window` years; se is its standard error.
    se DOUBLE,
    margin DOUBLE,            -- The difference per 100,000 within which the rates count as equal.
    catch_up_years DOUBLE,    -- Years from that of the last screen until the rates met; null unless the verdict is 'reached'.
    ci_lower DOUBLE, ci_upper DOUBLE,
    open_ended BOOLEAN,       -- True if the estimate or its upper limit is the latest that the fit can give.
    n_knots INTEGER           -- Knots of the chosen line.
);

-- The segmented lines fitted to the annual excess since the last screen, one for each number of knots.
CREATE TABLE results.trial_excess_segments (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    n_knots INTEGER,          -- Knots of this line.
    chosen BOOLEAN,           -- True for the line with the least criterion.
    segment INTEGER,
    start_years DOUBLE,       -- Start of the segment, in years after that of the last screen.
    end_years DOUBLE,         -- Its end: a knot, or the last year fitted.
    slope DOUBLE,             -- Change a year in the excess rate per 100,000.
    rss DOUBLE,               -- The line's residual sum of squares: weighted, or for the form 'hu' of rates per 100,000.
    criterion DOUBLE          -- rss plus twice the parameters, or for the form 'hu' the AIC.
);
