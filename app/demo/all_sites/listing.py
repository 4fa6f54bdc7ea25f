"""The registry's listing of tumours, and the truth about each of its rows."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lexisdb.demo.dates import Dates, Integers, to_dates

from .catalogue import look_up
from .demography import AREAS, SEXES
from .lives import LAST_FOLLOWED_YEAR, Lives
from .tumours import DEATH_CERTIFICATE, STAGES, Tumours

# How much of 2012-03-27 is written, and how often.
_FULL = 10
_LENGTHS, _SHARES = (_FULL, 7, 4), (0.97, 0.02, 0.01)


def tables(rng: np.random.Generator, lives: Lives, years: range) -> tuple[pa.Table, pa.Table]:
    """Build the listing and its truth, row for row."""
    tumours = _registered(lives, years)
    person = tumours.person
    end = np.nextafter(LAST_FOLLOWED_YEAR + 1, 0)
    leaves = np.minimum(np.minimum(lives.death, lives.lost), end)[person]
    status = np.select([leaves == end, leaves == lives.death[person]], ["alive", "dead"], "lost")
    dates = {
        "birth_date": to_dates(lives.birth[person]),
        "diagnosis_date": to_dates(tumours.diagnosis),
        "exit_date": to_dates(leaves),
    }

    birth_length, exit_length = rng.choice(_LENGTHS, (2, len(lives.birth)), p=_SHARES)[:, person]
    exit_length[status == "alive"] = _FULL
    diagnosis_length = rng.choice(_LENGTHS, len(tumours), p=_SHARES)
    diagnosis_length = np.where(tumours.basis == DEATH_CERTIFICATE, exit_length, diagnosis_length)

    _, first_row, number = np.unique(person, return_index=True, return_inverse=True)
    shared = {
        # Shuffled, because people are simulated cancer by cancer.
        "id": rng.permutation(len(first_row))[number] + 1,
        "tumour_id": np.arange(len(person)) - first_row[number] + 1,
        "area": np.array(AREAS)[lives.area[person]],
        "sex": np.array(SEXES)[lives.sex[person]],
    }
    listing = {
        "birth_date": _written(dates["birth_date"], birth_length),
        "diagnosis_date": _written(dates["diagnosis_date"], diagnosis_length),
        "topography": tumours.topography,
        "morphology": tumours.morphology,
        "behaviour": look_up("behaviour", tumours.cancer),
        "diagnosis_basis": tumours.basis,
        "stage": np.array(STAGES)[tumours.stage],
        "exit_date": _written(dates["exit_date"], exit_length),
        "status": status,
    }
    counted = look_up("counted", tumours.cancer)
    truth = {
        "cancer": look_up("name", tumours.cancer),
        "site": look_up("site", tumours.cancer),
        "counted": counted,
        "counted_iarc": counted & ~tumours.repeat,
    }
    order = np.lexsort((shared["tumour_id"], shared["id"]))
    return pa.table(shared | listing).take(order), pa.table(shared | truth | dates).take(order)


def _registered(lives: Lives, years: range) -> Tumours:
    """Select the tumours that are registered in these years.

    A repeat of a tumour from before them is left out, since nothing in the listing could show it to be one.
    """
    tumours = lives.tumours
    since = np.where(tumours.repeat, lives.first_diagnosis[tumours.person], tumours.diagnosis)
    return tumours[(since >= years.start) & (tumours.diagnosis < years.stop)]


def _written(dates: Dates, lengths: Integers) -> NDArray[np.str_]:
    text = dates.astype(f"U{_FULL}")
    for length in _LENGTHS:
        text[lengths == length] = text[lengths == length].astype(f"U{length}")
    return text
