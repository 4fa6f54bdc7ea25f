"""The method `miamod`: incidence and prevalence, calculated back from cancer deaths and survival."""

from lexisdb.inputs.base import Earlier
from lexisdb.methods.base import ExpectedIncidence, first_scenario
from lexisdb.methods.piamod import Burden, MiamodOptions


class Miamod(Burden):
    """Incidence and prevalence from a table of `age`, `year`, `deaths` and `person_years`, and from `survival`."""

    measure = "mortality"
    options = MiamodOptions
    takes = "cells"
    passes_errors = True
    gives = ("expected_incidence",)

    def expected_incidence(self, result: Earlier) -> ExpectedIncidence:
        rows = first_scenario(result.tables["burden_by_age"].query("measure == 'incidence'"), result.strata)
        rows = rows.assign(se=rows.events_se).merge(result.tables["models"][[*result.strata, "trusted"]], how="left")
        assumed = (
            "It is worked back from deaths and survival. Survival measured during screening already holds lead time "
            "and overdiagnosed cases, which hides excess; fatality set 10% too low raises the expectation by about 11%."
        )
        # Tumours found only at autopsy never reach the statistics of deaths, so deaths cannot lead one to expect them.
        return ExpectedIncidence(rows, assumed, autopsy=False)


METHOD = Miamod()
