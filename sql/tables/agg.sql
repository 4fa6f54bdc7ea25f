-- Events over person-years for every covered cell, zeros included, at the coarser of the two resolutions.
-- Person-years repeat for every measure, site and other tumour stratum: never add them across those.
CREATE TABLE agg.rates (
    measure VARCHAR, source VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    cohort INTEGER,  -- Always null: the two triangles of a square are added. The tables in lexis keep them apart.
    events DOUBLE, person_years DOUBLE, rate DOUBLE, count_status VARCHAR
);

-- Age-period-cohort table at the project's age_width and year_width. The macro apc_cells gives any other widths.
CREATE TABLE agg.apc_cells (
    measure VARCHAR, area VARCHAR, sex VARCHAR, site VARCHAR,
    year_from INTEGER, year_to INTEGER, age_from INTEGER, age_to INTEGER,
    mean_age DOUBLE,     -- Middle of the age class in exact years (65-69 gives 67.5); null for an open class.
    mean_year DOUBLE,    -- Middle of the period as a date (1998-2002 gives 2000.5).
    mean_cohort DOUBLE,  -- Mean date of birth: mean_year less mean_age.
    events DOUBLE, person_years DOUBLE, rate DOUBLE, count_status VARCHAR
);

-- Indicators of a registry's quality by year. An indicator is null where its columns or sources are absent.
-- The macro quality_indicators gives them for any pool and period.
CREATE TABLE agg.quality_indicators (
    area VARCHAR, sex VARCHAR, site VARCHAR, year_from INTEGER, year_to INTEGER,
    cases DOUBLE,                         -- Tumours diagnosed.
    deaths DOUBLE,                        -- Cancer deaths in the same stratum and period.
    microscopically_verified_pct DOUBLE,  -- Share of the cases confirmed by histology or cytology.
    dco_pct DOUBLE,                       -- Share of the cases known only from a death certificate.
    mortality_incidence_ratio DOUBLE,     -- Deaths over cases.
    unknown_primary_pct DOUBLE            -- Share of the cases whose primary site is unknown (ICD-10 C80).
);
