"""A cited work, and the works that several methods cite. A method's own stand in its paragraph.py."""

from typing import NamedTuple


class Work(NamedTuple):
    authors: str
    year: int
    rest: str

    @property
    def short(self) -> str:
        """As in the text: 'Fay and Feuer 1997'."""
        names = [name.rsplit(" ", 1)[0] for name in self.authors.split(", ")]
        return f"{' and '.join(names) if len(names) < 3 else names[0] + ' et al.'} {self.year}"

    @property
    def reference(self) -> str:
        return f"{self.authors} ({self.year}). {self.rest}."


CORAZZIARI_2004 = Work(
    "Corazziari I, Quinn M, Capocaccia R",
    2004,
    "Standard cancer patient population for age standardising survival ratios. European Journal of Cancer 40:2307-2316",
)
EDERER_1959 = Work(
    "Ederer F, Heise H",
    1959,
    "Instructions to IBM 650 programmers in processing survival computations. Methodological note 10, "
    "End Results Evaluation Section, National Cancer Institute",
)
GULATI_2014 = Work(
    "Gulati R, Tsodikov A, Etzioni R, Hunter-Merrill RA, Gore JL, Mariotto AB, Cooperberg MR",
    2014,
    "Expected population impacts of discontinued prostate-specific antigen screening. Cancer. doi:10.1002/cncr.28932",
)
VERDECCHIA_2002 = Work(
    "Verdecchia A, De Angelis G, Capocaccia R",
    2002,
    "Estimation and projections of cancer prevalence from cancer registry data. Statistics in Medicine 21:3511-3526",
)
ZUCCHETTO_2014 = Work(
    "Zucchetto A", 2014, "Doctoral thesis on PSA testing and models of prostate cancer burden, University of Milan"
)
