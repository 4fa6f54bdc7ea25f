"""The notes on the strata of a batch."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import count

import numpy as np

from lexisdb.analytics.ages import runs
from lexisdb.analytics.rates import Periods

# The year of cells that have none, as in the SQL function.
NO_YEAR = 0


class Remarks:
    """Each note on a stratum is said once, with the years to which it applies."""

    def __init__(self) -> None:
        # By stratum and text: the note's place among the others, and its years.
        self._said: dict[int, dict[str, tuple[tuple[int, ...], list[int]]]] = defaultdict(dict)
        self._turns = count()

    def add(self, stratum: int, text: str, years: Iterable[int] = (), place: tuple[int, ...] = ()) -> None:
        said, text, place = self._said[stratum], text.rstrip("."), place or (next(self._turns),)
        earlier, known = said.get(text, (place, []))
        known.extend(years)
        said[text] = min(earlier, place), known

    def about(self, periods: Periods) -> Callable[..., None]:
        """Start a step of the fit, whose notes come in the order of the first period to which each applies.

        The function that this returns adds a text `where` it applies, given as flags or positions of the periods.
        """
        step = next(self._turns)

        def note(text: str, where: np.ndarray, dated: bool = True) -> None:
            turn, chosen = next(self._turns), where.nonzero()[0] if where.dtype == bool else where
            columns = (each[chosen].tolist() for each in (periods.stratum, periods.first, periods.last))
            for at, stratum, first, last in zip(chosen.tolist(), *columns, strict=True):
                self.add(stratum, text, range(first, last + 1) if dated and first != NO_YEAR else (), (step, at, turn))

        return note

    def notes(self, stratum: int) -> tuple[str, ...]:
        if stratum not in self._said:
            return ()
        said = sorted(self._said[stratum].items(), key=lambda item: item[1][0])
        return tuple(f"{text} ({runs(years)})." if years else f"{text}." for text, (_place, years) in said)
