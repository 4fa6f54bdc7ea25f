-- Malignant neoplasms by three-character ICD-10 and ICD-9 code. A code goes to the one site of priority 1 that
-- holds it. Groups of priority 0 are met by name or by their exact range, and overlap the sites inside them.
INSERT INTO ref.site_groups
SELECT site, unnest(members), priority
FROM (VALUES
    ('lip_oral_cavity_pharynx', 1, ['C00-C14', '140-149', 'lip, oral cavity and pharynx', 'oral cavity and pharynx']),
    ('oesophagus', 1, ['C15', '150', 'esophagus']),
    ('stomach', 1, ['C16', '151']),
    ('small_intestine', 1, ['C17', '152']),
    ('colon', 1, ['C18', '153']),
    -- ICD-9 keeps the anus in 154, as 154.2 and 154.3.
    ('rectum', 1, ['C19-C20', '154']),
    ('anus', 1, ['C21', '154.2', '154.3']),
    ('liver', 1, ['C22', '155']),
    ('gallbladder', 1, ['C23-C24', '156']),
    ('pancreas', 1, ['C25', '157']),
    ('larynx', 1, ['C32', '161']),
    ('lung', 1, ['C33-C34', '162', 'lung and bronchus', 'trachea, bronchus and lung']),
    ('bone', 1, ['C40-C41', '170']),
    ('melanoma', 1, ['C43', '172', 'melanoma of skin', 'melanoma of the skin']),
    ('other_skin', 1, ['C44', '173', 'non-melanoma skin cancer']),
    ('mesothelioma', 1, ['C45']),
    ('breast', 1, ['C50', '174-175']),
    ('vulva', 1, ['C51']),
    ('vagina', 1, ['C52']),
    ('cervix', 1, ['C53', '180', 'cervix uteri', 'cervical']),
    ('corpus_uteri', 1, ['C54', '182']),
    ('uterus_unspecified', 1, ['C55', '179']),
    ('ovary', 1, ['C56', '183', 'ovarian']),
    ('penis', 1, ['C60', '187']),
    ('prostate', 1, ['C61', '185', 'prostate gland']),
    ('testis', 1, ['C62', '186', 'testicular']),
    ('kidney', 1, ['C64', '189.0']),
    ('bladder', 1, ['C67', '188', 'urinary bladder']),
    ('brain_cns', 1, ['C70-C72', '191-192', 'brain and central nervous system', 'brain and other nervous system']),
    ('thyroid', 1, ['C73', '193']),
    ('hodgkin_lymphoma', 1, ['C81', '201']),
    ('non_hodgkin_lymphoma', 1, ['C82-C86', 'C96', '200', '202']),
    ('myeloma', 1, ['C88', 'C90', '203', 'multiple myeloma']),
    ('leukaemia', 1, ['C91-C95', '204-208', 'leukemia']),
    ('colorectal', 0, ['C18-C20', '153-154', 'colorectum', 'colon and rectum']),
    ('uterus', 0, ['C54-C55', '179', '182']),
    -- Myeloproliferative and myelodysplastic neoplasms are malignant, although ICD-10 gives them D codes.
    ('all_but_skin', 0, ['C00-C43', 'C45-C97', 'D45-D47', 'all sites but non-melanoma skin', 'all sites but skin',
                         'all cancers excluding non-melanoma skin cancer', 'all cancers excluding non-melanoma skin'])
) AS sites (site, priority, members);

INSERT INTO ref.sex_specific_sites
SELECT unnest(['prostate', 'testis', 'penis']), 'male'
UNION ALL
SELECT unnest(['vulva', 'vagina', 'cervix', 'corpus_uteri', 'uterus_unspecified', 'uterus', 'ovary']), 'female';
