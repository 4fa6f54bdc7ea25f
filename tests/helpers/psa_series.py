"""Men aged 40+ with a PSA test, Friuli Venezia Giulia, 1998-2012 (A. Zucchetto, doctoral thesis, Milan, 2013/14)."""

import numpy as np
import pandas as pd

YEARS = np.arange(1998, 2013)
# fmt: off
TESTED = [37472, 45728, 56141, 61270, 73239, 79744, 86640, 86778, 92743, 94392, 101513, 103450, 103778, 104103, 99645]
MEN = [292944, 294990, 297675, 300998, 305645, 310707, 315634, 320539, 325043, 330072, 335416, 340221, 344389,
       344315, 342276]
RATES = [12791.5, 15501.5, 18859.8, 20355.6, 23962.1, 25665.3, 27449.5, 27072.5, 28532.5, 28597.4, 30264.8, 30406.7,
         30133.9, 30234.8, 29112.5]
# fmt: on


def psa_series():
    """As the thesis fitted it: the printed rates, with standard errors rounded to one decimal."""
    return pd.DataFrame({"year": YEARS, "rate": RATES, "se": np.round(1e5 * np.sqrt(TESTED) / MEN, 1)})
