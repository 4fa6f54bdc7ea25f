-- Malignant neoplasms by ICD-10 code; ref.icd9_codes gives their codes in ICD-9. A code goes to the one site of
-- priority 1 that holds it. Groups of priority 0 are met by name or by their exact range, and overlap the sites inside
-- them. In a name, the words cancer, neoplasm, tumour, malignant, of and the do not count.
INSERT INTO ref.site_groups
SELECT site, unnest(members), priority
FROM (VALUES
    ('lip_oral_cavity_pharynx', 1, ['C00-C14', 'lip, oral cavity and pharynx', 'oral cavity and pharynx']),
    ('oesophagus', 1, ['C15', 'esophagus', 'oesophageal', 'esophageal']),
    ('stomach', 1, ['C16', 'gastric']),
    ('small_intestine', 1, ['C17']),
    ('colon', 1, ['C18']),
    ('rectum', 1, ['C19-C20', 'rectal', 'rectum and rectosigmoid junction']),
    ('anus', 1, ['C21', 'anal', 'anus and anal canal']),
    ('liver', 1, ['C22', 'liver and intrahepatic bile ducts', 'liver and intrahepatic bile duct']),
    ('gallbladder', 1, ['C23-C24', 'gallbladder and biliary tract', 'gallbladder and extrahepatic bile ducts']),
    ('pancreas', 1, ['C25', 'pancreatic']),
    ('larynx', 1, ['C32', 'laryngeal']),
    ('lung', 1, ['C33-C34', 'lung and bronchus', 'trachea, bronchus and lung', 'tracheal, bronchus and lung']),
    ('bone', 1, ['C40-C41', 'bone and articular cartilage']),
    ('melanoma', 1, ['C43', 'melanoma of skin', 'skin melanoma']),
    ('other_skin', 1, ['C44', 'non-melanoma skin cancer']),
    ('mesothelioma', 1, ['C45']),
    ('breast', 1, ['C50']),
    ('vulva', 1, ['C51', 'vulvar', 'vulval']),
    ('vagina', 1, ['C52', 'vaginal']),
    ('cervix', 1, ['C53', 'cervix uteri', 'cervical']),
    ('corpus_uteri', 1, ['C54']),
    ('uterus_unspecified', 1, ['C55']),
    ('ovary', 1, ['C56', 'ovarian']),
    ('penis', 1, ['C60', 'penile']),
    ('prostate', 1, ['C61', 'prostate gland']),
    ('testis', 1, ['C62', 'testicular']),
    ('kidney', 1, ['C64']),
    ('bladder', 1, ['C67', 'urinary bladder']),
    ('brain_cns', 1, ['C70-C72', 'brain and central nervous system', 'brain and other nervous system']),
    ('thyroid', 1, ['C73', 'thyroid gland']),
    ('hodgkin_lymphoma', 1, ['C81', 'hodgkin disease']),
    ('non_hodgkin_lymphoma', 1, ['C82-C86', 'C96']),
    ('myeloma', 1, ['C88', 'C90', 'multiple myeloma']),
    ('leukaemia', 1, ['C91-C95', 'leukemia', 'leukaemias']),
    ('colorectal', 0, ['C18-C20', 'colorectum', 'colon and rectum']),
    ('uterus', 0, ['C54-C55']),
    -- Myeloproliferative and myelodysplastic neoplasms are malignant, although ICD-10 gives them D codes.
    ('all_but_skin', 0, ['C00-C43', 'C45-C97', 'D45-D47', 'all sites but non-melanoma skin', 'all sites but skin',
                         'all cancers excluding non-melanoma skin cancer', 'all cancers excluding non-melanoma skin'])
) AS sites (site, priority, members);

INSERT INTO ref.sex_specific_sites
SELECT unnest(['prostate', 'testis', 'penis']), 'male'
UNION ALL
SELECT unnest(['vulva', 'vagina', 'cervix', 'corpus_uteri', 'uterus_unspecified', 'uterus', 'ovary']), 'female';
