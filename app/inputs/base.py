"""What a method may ask for, whether its data are in the warehouse or in data frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.inputs.options import Options, PatientOptions

if TYPE_CHECKING:
    from lexisdb.inputs.life_tables import LifeTables

Tables = dict[str, pd.DataFrame]
# The working table of each stratum's `Fit.errors`, and its column. Later analyses read it, and it is never published.
ERRORS = "errors_"


@dataclass(frozen=True)
class Selection:
    """An analysis's input after `where`, `years` and pooling. `notes` holds warnings about single strata."""

    frame: pd.DataFrame
    subject: str = ""
    notes: Mapping[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)


class Inputs(Protocol):
    """Where an analysis's data come from: the warehouse, or the data frame given to a Python function."""

    def cells(self, options: Options) -> Selection:
        """Strata, bounded cells, `events`, `person_years` and `count_status`. Text may be categorical."""

    def triangles(self, options: Options, wanted: bool | None) -> Selection:
        """The same with `cohort`, the first year of birth of a Lexis triangle, or NaN for a square.

        With `wanted` None, the cells are triangles if the data came as triangles with person-years of their own.
        """

    def cells_and_future(self, options: Options) -> Selection:
        """Cells from the first of `years` on, with no end, and rows marked `future` that have only person-years."""

    def series(self, options: Options, standard: Any = None) -> Selection:
        """Strata, `year_from`, `year_to`, `rate`, `se`, `events` and `person_years`.

        If the input is cells, they are turned into rates by the method `rates` with that `standard`.
        """

    def has_patients(self) -> bool:
        """Whether the input is patients, one to a row, rather than grouped survival."""

    def patients(self, options: PatientOptions) -> Selection:
        """A row for each tumour that `where`, `years` and `ages` choose, with the strata of its pool.

        `excluded` is the reason why a row does not count, or null: see `included`, `exclusions` and `died_of` in
        `analyse.patients`. The others are `time` (years of follow-up), `days` (the same in days), `dead`, `alive`
        (neither is true of the lost), `cause` (or the status code, where there is no column for causes), `age` (exact,
        at diagnosis; completed years plus a half where `age_estimated`), `year` (calendar year of diagnosis),
        `diagnosed` (the date as a decimal year) and `origin` (the row's own strata, as a tuple). The frame's
        `attrs` name those `strata`, and say whether follow-up is `dated`.
        """

    def survival(self, options: Options, nested: bool = False, name: str | None = None) -> Selection:
        """Strata, bounded cells and the numbers of lexis.survival, from a source, a `survival` analysis or a frame.

        A curve is the rows of one stratum and cell, in order of `years_since_diagnosis`. Figures that it lacks are
        worked out from its counts, or are NaN. `age` and `period` default to the class's midpoint (NaN for all ages).
        Cells that hold other cells are left out unless `nested`. `name` reads another input than the analysis's own.
        """

    def life_table(self, name: str | None = None) -> "LifeTables":
        """The named source, the project's life tables, or one built from deaths; in Python, `life_table`."""


def refuse_impossible(places: Sequence[str]) -> None:
    """Stop a Python or SQL function at rates that no population has. A refresh has a check for them."""
    if places:
        raise InputError(
            f"No population has such a rate ({places[0]}). If the population is in thousands, multiply it by 1,000. "
            "Otherwise check that the events and the person-years are of the same people."
        )
