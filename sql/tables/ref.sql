-- Standard populations: the built-in ones, and each analysis's own as 'own:' and its name.
CREATE TABLE ref.standard_populations (
    standard VARCHAR,  -- Name of the standard.
    age_from INTEGER, age_to INTEGER,
    weight DOUBLE      -- Size of the class in the standard.
);

-- How codes and names are grouped into sites. A project's [sites] table adds rows, which win over the built-in ones.
CREATE TABLE ref.site_groups (
    site VARCHAR,     -- Name of the site or group of sites.
    member VARCHAR,   -- An ICD-10 or ICD-9 code, a range of codes, or another name for the site.
    priority INTEGER  -- A code goes to the site with the highest: 2 the project's, 1 built-in, 0 a group given by name.
);

-- Sites that occur in one sex only.
CREATE TABLE ref.sex_specific_sites (
    site VARCHAR,
    sex VARCHAR  -- 'male' or 'female'.
);

-- Areas that lie inside others, from a project's [areas] table.
CREATE TABLE ref.area_hierarchy (
    parent VARCHAR,  -- The larger area.
    area VARCHAR     -- An area inside it.
);
