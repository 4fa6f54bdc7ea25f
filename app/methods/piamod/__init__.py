"""The method `piamod`: prevalence and mortality from incidence and survival. `miamod` shares all but what is fitted."""

from lexisdb.methods.piamod.burden import Burden
from lexisdb.methods.piamod.options import BurdenOptions


class Piamod(Burden):
    """Prevalence and mortality from a table of `age`, `year`, `cases` and `person_years`, and from `survival`."""

    name = "piamod"
    measure = "incidence"
    options = BurdenOptions


METHOD = Piamod()
