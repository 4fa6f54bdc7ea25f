"""What the models of prostate cancer share: the usual labels of stage and grade, and the policies that they compare."""

LOCAL_STAGES = ["local", "localized", "localised", "regional", "localized/regional"]
DISTANT_STAGES = ["distant", "metastatic"]
LOW_GRADES = ["low", "2-7"]
HIGH_GRADES = ["high", "8-10"]
# Gains and harms are against the last.
POLICIES = ("continues", "stops_at_70", "stops")
