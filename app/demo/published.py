"""A real, published series to stand beside the synthetic registry. The two are never pooled.

Source: A. Zucchetto (2014), doctoral thesis on PSA testing and the burden of prostate cancer, University of Milan,
section 4.1.2. Men aged 40 or more who lived in Friuli Venezia Giulia, Italy.
"""

from pathlib import Path

import pyarrow as pa

from . import files

# Year, men tested at least once in it, and mean population.
_PSA_TESTING = (
    (1998, 37_472, 292_944),
    (1999, 45_728, 294_990),
    (2000, 56_141, 297_675),
    (2001, 61_270, 300_998),
    (2002, 73_239, 305_645),
    (2003, 79_744, 310_707),
    (2004, 86_640, 315_634),
    (2005, 86_778, 320_539),
    (2006, 92_743, 325_043),
    (2007, 94_392, 330_072),
    (2008, 101_513, 335_416),
    (2009, 103_450, 340_221),
    (2010, 103_778, 344_389),
    (2011, 104_103, 344_315),
    (2012, 99_645, 342_276),
)


def write_psa_series(folder: Path) -> None:
    """Write the published series of PSA testing to `data/published_fvg_psa_testing.csv` in `folder`."""
    year, tested, person_years = zip(*_PSA_TESTING, strict=True)
    table = pa.table({"year": year, "tested": tested, "person_years": person_years})
    table = files.labelled(table, area="Friuli Venezia Giulia", sex="male")
    files.write(table, folder / "data" / "published_fvg_psa_testing.csv")
