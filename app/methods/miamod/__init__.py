"""The method `miamod`: incidence and prevalence, calculated back from cancer deaths and survival."""

from lexisdb.methods.piamod.burden import Burden
from lexisdb.methods.piamod.options import MiamodOptions


class Miamod(Burden):
    """Incidence and prevalence from a table of `age`, `year`, `deaths` and `person_years`, and from `survival`."""

    measure = "mortality"
    options = MiamodOptions
    passes_errors = True


METHOD = Miamod()
