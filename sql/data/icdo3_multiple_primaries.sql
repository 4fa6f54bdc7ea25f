-- Each row is (behaviours, topographies, morphologies, outcome); ref.icdo3_rules explains them.

-- The sites of the IARC/IACR rules for multiple primaries (2004): three characters of topography, except that some
-- neighbouring organs are one site.
INSERT INTO ref.icdo3_rules SELECT 'iarc_site', row_number() OVER (), * FROM (VALUES
    (NULL, '019-029', NULL, 'C02'),
    (NULL, '000-009 030-069', NULL, 'C06'),
    (NULL, '090-109 129-148', NULL, 'C14'),
    (NULL, '199-209', NULL, 'C20'),
    (NULL, '239-249', NULL, 'C24'),
    (NULL, '339-349', NULL, 'C34'),
    (NULL, '400-419', NULL, 'C41'),
    (NULL, '659-689', NULL, 'C68'),
    (NULL, NULL, NULL, 'C**')
);

-- The groups of morphology of those rules. A code that the rules of 2004 lack is in the group that IACR's later
-- tables give it.
INSERT INTO ref.icdo3_rules SELECT 'iarc_group', row_number() OVER (), * FROM (VALUES
    (NULL, NULL, '8051-8086 8120-8131', '1'),  -- squamous and transitional cell carcinoma
    (NULL, NULL, '8090-8110', '2'),  -- basal cell carcinoma
    (NULL, NULL, '8140-8149 8160-8163 8190-8221 8256-8339 8348-8552 8570-8576 8940-8941', '3'),  -- adenocarcinoma
    (NULL, NULL, '8026 8030-8046 8150-8158 8170-8180 8230-8255 8340-8347 8560-8562 8580-8671', '4'),
    (NULL, NULL, '8010-8015 8020-8022 8050', '5'),  -- unspecified carcinoma
    (NULL, NULL, '8680-8714 8800-8921 8990-8992 9040-9045 9120-9125 9130-9138 9141-9252 9370-9373 9540-9582', '6'),
    (NULL, NULL, '9050-9055', '7'),  -- mesothelioma
    (NULL, NULL, '9840 9861-9931 9945-9946 9950 9961-9964 9980-9988 9991-9993', '8'),  -- myeloid
    (NULL, NULL, '9597 9670-9699 9712 9728 9731-9738 9761-9767 9769 9811-9819 9823-9826 9833 9836 9940', '9'),
    (NULL, NULL, '9700-9726 9729 9768 9827-9831 9834 9837 9948', '10'),  -- T-cell and NK-cell
    (NULL, NULL, '9650-9667', '11'),  -- Hodgkin lymphoma
    (NULL, NULL, '9740-9742', '12'),  -- mast cell
    (NULL, NULL, '9749-9759', '13'),  -- histiocytes and accessory lymphoid cells
    (NULL, NULL, '9590-9591 9596 9727 9760 9800-9809 9820 9832 9835 9860 9960 9965-9975 9989', '14'),
    (NULL, NULL, '9140', '15'),  -- Kaposi sarcoma
    (NULL, NULL, '8720-8790 8930-8936 8950-8983 9000-9030 9060-9110 9260-9365 9380-9539', '16'),  -- other specified
    (NULL, NULL, '8000-8005', '17')  -- unspecified
);
