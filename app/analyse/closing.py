"""The day on which follow-up of the living closed, where deaths were recorded for longer."""

import numpy as np

# With fewer patients than this, a late death is as likely to be chance.
_FEWEST = 5


def closing_day(diagnosis: np.ndarray, exit_day: np.ndarray, alive: np.ndarray, dead: np.ndarray) -> float | None:
    """The day after which one registry's deaths must not count, or None if they all may. Days are numbers.

    Past that day the dead would be the only patients at risk. It is the day on which the exits of the living are
    heaped, or else the last of them if most lie within the year before it.
    """
    # Someone who was last seen on the day of diagnosis has not been followed up.
    seen = np.sort(exit_day[alive & (exit_day > diagnosis)])
    if len(seen) < _FEWEST:
        return None
    late = seen[int(0.95 * (len(seen) - 1))]
    heaped = (seen == late).sum() >= max(_FEWEST, len(seen) / 4)
    day = late if heaped else seen[-1]
    after = (dead & (exit_day > day) & (diagnosis <= day)).sum()
    gathered = heaped or (2 * (seen > day - 365).sum() > len(seen) and after >= _FEWEST)
    return float(day) if gathered and after else None
