"""Deaths that a series lacks, from PIAMOD's age-period-cohort model fitted to those that it has (Zucchetto 2014)."""
