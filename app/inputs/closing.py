"""The day on which follow-up of the living closed, where deaths were recorded for longer."""

import numpy as np

# With fewer patients than this, a late death is as likely to be chance.
_FEWEST = 5
_CHANCE = 0.001


def closing_day(diagnosis: np.ndarray, exit_day: np.ndarray, alive: np.ndarray, dead: np.ndarray) -> float | None:
    """Find the day after which one registry's deaths must not count, or None if they all may. Days are numbers.

    Past that day the dead would be the only patients at risk. It is the day on which the exits of the living are
    heaped, or else the last of them if most lie within the year before it. If others are followed past a heap, it
    closes follow-up only where the deaths of those who left go on being recorded.
    """
    # Someone who was last seen on the day of diagnosis has not been followed up.
    seen = np.sort(exit_day[alive & (exit_day > diagnosis)])
    if len(seen) < _FEWEST:
        return None
    days, counts = np.unique(seen[seen < seen[-1]], return_counts=True)
    for day in days[counts >= max(_FEWEST, len(seen) / 10)]:
        if _deaths_go_on(day, diagnosis, exit_day, dead):
            return float(day)
    late = seen[int(0.95 * (len(seen) - 1))]
    heaped = (seen == late).sum() >= max(_FEWEST, len(seen) / 4)
    day = late if heaped else seen[-1]
    after = (dead & (exit_day > day) & (diagnosis <= day)).sum()
    gathered = heaped or (2 * (seen > day - 365).sum() > len(seen) and after >= _FEWEST)
    return float(day) if gathered and after else None


def _deaths_go_on(day: float, diagnosis: np.ndarray, exit_day: np.ndarray, dead: np.ndarray) -> bool:
    """Say whether the death rate leaps on the day, as it does if deaths come from more patients than remain at risk.

    It is judged in the year on each side, among those diagnosed before both. Their true rate seldom rises.
    """
    from scipy.special import bdtrc

    cohort = (diagnosis <= day - 365) & (exit_day > day - 365)
    days, died = exit_day[cohort].astype(float) - day, dead[cohort]
    deaths = (died & (days <= 0)).sum(), (died & (days > 0) & (days <= 365)).sum()
    time = (np.minimum(days, 0) + 365).sum(), days.clip(0, 365).sum()
    if not deaths[1]:
        return False
    leap = (days >= 0).sum() / (days > 0).sum()
    halfway = deaths[1] / time[1] > np.sqrt(leap) * deaths[0] / time[0]
    return bool(halfway and bdtrc(deaths[1] - 1, sum(deaths), time[1] / sum(time)) < _CHANCE)
