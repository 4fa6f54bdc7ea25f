-- @label Excess in a trial

-- The screened arm against its controls: each year's excess, and the cumulative excess had follow-up ended then.
-- It is overdiagnosis only where the verdict is 'reached'. Testing among the controls makes it too small.
-- @shows detail  @events  @key years_since_entry
CREATE TABLE results.trial_excess (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    years_since_entry INTEGER,                      -- Year of follow-up; year 1 is the first twelve months. @share keep
    cases DOUBLE,                                   -- First diagnoses of the year in the screened arm. @share count
    person_years DOUBLE,                            -- The screened arm's person-years in the year. @share keep
    rate DOUBLE,                                    -- @share three_digits
    control_rate DOUBLE,                            -- The controls' rate per 100,000; pooled strata are weighted as in the screened arm. @share three_digits
    annual_excess DOUBLE,                           -- rate less control_rate. @share three_digits
    annual_lower DOUBLE,                            -- Lower confidence limit of annual_excess. @share three_digits
    annual_upper DOUBLE,                            -- Upper confidence limit of annual_excess. @share three_digits
    annual_fitted DOUBLE,                           -- The chosen segmented line at this year; null where none is shown. @share three_digits
    cumulative_cases DOUBLE,                        -- The screened arm's cases to the end of the year. @share count
    cumulative_expected DOUBLE,                     -- Those that it would have had at the controls' rates. @share three_digits
    excess_cases DOUBLE,                            -- Their difference, the cumulative excess; ci_lower and ci_upper are its limits. @share three_digits @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,               -- @share three_digits
    excess_per_1000 DOUBLE,                         -- excess_cases per 1,000 invited; null without the number randomised. @share three_digits
    excess_per_1000_lower DOUBLE,                   -- Lower confidence limit of excess_per_1000. @share three_digits
    excess_per_1000_upper DOUBLE,                   -- Upper confidence limit of excess_per_1000. @share three_digits
    share_of_all_cases DOUBLE,                      -- excess_cases over cumulative_cases, as a fraction. @share three_digits
    share_of_all_cases_lower DOUBLE,                -- Its lower confidence limit. @share three_digits
    share_of_all_cases_upper DOUBLE,                -- Its upper confidence limit. @share three_digits
    share_of_cases_without_screening DOUBLE,        -- excess_cases over cumulative_expected: the rise in diagnoses. @share three_digits
    share_of_cases_without_screening_lower DOUBLE,  -- Its lower confidence limit. @share three_digits
    share_of_cases_without_screening_upper DOUBLE,  -- Its upper confidence limit. @share three_digits
    share_of_screening_period_cases DOUBLE,         -- excess_cases over the arm's cases up to the year of the last screen. @share three_digits
    share_of_screening_period_cases_lower DOUBLE,   -- Its lower confidence limit. @share three_digits
    share_of_screening_period_cases_upper DOUBLE,   -- Its upper confidence limit. @share three_digits
    share_of_screen_detected DOUBLE,                -- excess_cases over the screen-detected cases; null without them. @share three_digits
    share_of_screen_detected_lower DOUBLE,          -- Its lower confidence limit. @share three_digits
    share_of_screen_detected_upper DOUBLE,          -- Its upper confidence limit. @share three_digits
    verdict VARCHAR,                                -- Whether the arms' rates had met by this year: 'reached', 'not_yet' or 'undetermined'. @share keep
    quantity VARCHAR                                -- 'overdiagnosis' if the verdict is 'reached'; otherwise 'excess_incidence'. @share keep
);

-- Whether follow-up is long enough for the excess to be overdiagnosis, and if so when the arms' rates met.
-- @shows summary
CREATE TABLE results.catch_up (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    verdict VARCHAR,          -- 'reached', 'not_yet' or 'undetermined'. @share keep
    reason VARCHAR,           -- Why, in a sentence. @share keep
    follow_up_years INTEGER,  -- The last year of follow-up. @share keep
    screening_years INTEGER,  -- The year of follow-up that holds the last screen; null if it is not known. @share keep
    difference DOUBLE,        -- The excess rate per 100,000 over the last `window` years; se is its standard error. @share three_digits
    se DOUBLE,                -- @share two_digits
    margin DOUBLE,            -- The difference per 100,000 within which the rates count as equal. @share three_digits
    catch_up_years DOUBLE,    -- Years from that of the last screen until the rates met; null unless the verdict is 'reached'. @share three_digits @diff limits
    ci_lower DOUBLE, ci_upper DOUBLE,  -- @share three_digits
    open_ended BOOLEAN,       -- True if the estimate or its upper limit is the latest that the fit can give. @share keep
    n_knots INTEGER           -- Knots of the chosen line. @share keep
);

-- The segmented lines fitted to the annual excess since the last screen, one for each number of knots.
-- @shows detail
CREATE TABLE results.trial_excess_segments (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    n_knots INTEGER,     -- Knots of this line. @share keep
    chosen BOOLEAN,      -- True for the line with the least criterion. @share keep
    segment INTEGER,     -- @share keep
    start_years DOUBLE,  -- Start of the segment, in years after that of the last screen. @share keep
    end_years DOUBLE,    -- Its end: a knot, or the last year fitted. @share keep
    slope DOUBLE,        -- Change a year in the excess rate per 100,000. @share slope
    rss DOUBLE,          -- The line's residual sum of squares: weighted, or for the form 'hu' of rates per 100,000. @share three_digits
    criterion DOUBLE     -- rss plus twice the parameters, or for the form 'hu' the AIC. @share derived
);

-- The chosen line fitted again to each resampled series, with the same number of knots: a row for each segment.
-- The limits in results.catch_up are percentiles of the last knot here.
-- @shows detail
CREATE TABLE results.trial_excess_resamples (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    resample INTEGER,   -- The number of the series, from 1 to `draws`. @share keep
    segment INTEGER,    -- @share keep
    knot_years DOUBLE,  -- The knot that ends the segment, in years after that of the last screen; null for the last segment. @share three_digits
    slope DOUBLE        -- Change a year in the excess rate per 100,000. @share slope
);

-- How each knot and slope of the chosen line is spread over the resamples.
-- @shows detail
CREATE TABLE results.trial_excess_resample_summary (
    analysis VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    quantity VARCHAR,  -- The column of results.trial_excess_resamples: 'knot_years' or 'slope'. @share keep
    segment INTEGER,   -- @share keep
    estimate DOUBLE,   -- Its value in the line through the trial's own counts. @share three_digits
    mean DOUBLE,       -- Its mean over the resamples. @share three_digits
    sd DOUBLE,         -- Its standard deviation. @share three_digits
    p25 DOUBLE,        -- Its lower quartile. @share three_digits
    median DOUBLE,     -- Its median. @share three_digits
    p75 DOUBLE,        -- Its upper quartile. @share three_digits
    ci_lower DOUBLE, ci_upper DOUBLE  -- @share three_digits
);

-- @also results.overdiagnosis
