"""The inputs that `piamod` and `miamod` join, as a project or a Python call holds them, before any is matched."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from ibis import _

from lexisdb.cells import BOUNDS, BUILT_IN_STRATA
from lexisdb.errors import InputError, SettingsError, suggest
from lexisdb.inputs.base import Inputs, Tables
from lexisdb.inputs.frame_columns import as_frame
from lexisdb.inputs.frames import FrameInputs
from lexisdb.inputs.options import Options, PatientOptions
from lexisdb.inputs.survival_frames import GroupedFrame
from lexisdb.inputs.survival_inputs import followed_listings
from lexisdb.inputs.warehouse import WarehouseInputs
from lexisdb.methods.piamod import listings
from lexisdb.methods.survival.options import SurvivalOptions
from lexisdb.transforms.classes import bounded, total
from lexisdb.warehouse.load.synonyms import header_key, tiers

if TYPE_CHECKING:
    from lexisdb.methods.piamod.options import BurdenOptions

NONE = "none"
# The settings of the analysis behind the survival that say how to read its follow-up.
_FOLLOW_UP = ("time_scale", "follow_up_end", "status_codes", "zero_follow_up")
COUNTED = {"incidence": "cases", "mortality": "deaths"}
OTHER = {"incidence": "mortality", "mortality": "incidence"}


@dataclass
class Sources:
    """Bounded cells with their strata. `people` are the strata that divide the population of `cells`, and
    `other_people` that of `other`. Survival is a table, or the result tables of a `cure` analysis.

    `listing` has the patients behind the survival, with the settings that read them. `counted` has the survivors of the
    listing behind the cases; if they could not be counted, `uncounted` says why.
    """

    cells: pd.DataFrame
    people: set[str]
    survival: pd.DataFrame | Tables | None = None
    survival_name: str = "the given table"
    other: pd.DataFrame | None = None
    other_people: set[str] = field(default_factory=set)
    own: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    target: pd.DataFrame | None = None
    life_table: pd.DataFrame | None = None
    listing: tuple[Inputs, Any] | None = None
    regrouped: bool = False
    counted: pd.DataFrame | None = None
    uncounted: str = ""

    def regroup(self) -> None:
        """One curve for all ages or all years gives way to the same patients' curves by age and period."""
        if self.listing and isinstance(self.listing[1], SurvivalOptions) and listings.is_coarse(self.listing[1]):
            self.survival, self.regrouped = listings.by_age_and_period(*self.listing), True

    def count(self, inputs: Inputs, options: "BurdenOptions", chosen: dict[str, Any]) -> None:
        reading = {name: getattr(self.listing[1], name) for name in _FOLLOW_UP} if self.listing else {}
        try:
            self.counted = listings.counted(inputs, PatientOptions(ages=options.ages, **reading | chosen))
        except (InputError, SettingsError) as error:
            self.uncounted = f"Prevalence is not anchored to the listing: {error} Or set anchor = false."


def from_warehouse(inputs: WarehouseInputs, options: "BurdenOptions", measure: str) -> Sources:
    inputs.name = inputs.analysis.input or measure
    found = Sources(*_measured(inputs, inputs.name, measure, "input"))
    if options.observed != NONE and (options.observed or _has_rates(inputs, OTHER[measure])):
        other = str(options.observed or OTHER[measure])
        found.other, found.other_people = _measured(inputs, other, OTHER[measure], "observed")
    if not isinstance(options.survival, dict):
        _survival(inputs, options, found)
    if options.anchored and inputs.name in followed_listings(inputs):
        found.count(_reading(inputs, inputs.name), options, {"where": options.where, "by": options.by})
    name, table = inputs.analysis.population, bounded(inputs.context.store.table("lexis.population"))
    keys = ["source", "is_default", "projected", *inputs.context.population_strata, *BOUNDS]
    table = table.filter(
        _.is_default | _.projected | (_.source == (name or "")), _.year_to >= found.cells.year_from.min()
    )
    rows = table.group_by(keys).agg(person_years=total(table.person_years)).order_by(keys).to_pandas()
    found.own = rows[rows.is_default]
    if name is None:
        found.forecast = rows[rows.projected]
    else:
        found.target = rows[rows.source == name]
    if options.life_table != NONE:
        try:
            found.life_table = _reading(inputs, None).life_table(options.life_table).cells
        except SettingsError:
            if options.life_table:
                raise
    return found


def _reading(inputs: WarehouseInputs, name: str | None) -> WarehouseInputs:
    """The same project with another input, over its own population."""
    return replace(inputs, analysis=replace(inputs.analysis, input=name, population=None))


def _has_rates(inputs: WarehouseInputs, measure: str) -> bool:
    return bool(inputs.context.store.table("agg.rates").filter(_.measure == measure).count().to_pyarrow().as_py())


def _measured(inputs: WarehouseInputs, name: str, measure: str, setting: str) -> tuple[pd.DataFrame, set[str]]:
    sources = sorted(inputs.covered.source[inputs.covered.measure == measure])
    if not sources or name not in (measure, *sources):
        what = "cases" if measure == "incidence" else "cancer deaths"
        choices = f"Choose from: {', '.join([measure, *sources])}." if sources else "The project has none."
        raise SettingsError(f"`{setting}` must count {what} by age and year. {choices}")
    return _reading(inputs, name).squares(None)


def _survival(inputs: WarehouseInputs, options: "BurdenOptions", found: Sources) -> None:
    """Unless one is named: the only cure model; if there is none, the only table; and failing that, the listings."""
    analyses = {each.name: each for each in inputs.context.settings.analyses}
    cures, estimates = (
        [name for name, each in analyses.items() if each.method.name == m] for m in ("cure", "survival")
    )
    sources, listings = (
        [source.name for source in inputs.sources if source.kind == "survival"],
        followed_listings(inputs),
    )
    known, likely = [*cures, *sources, *estimates, *listings], cures or [*sources, *estimates] or listings[:1]
    if options.survival is None and len(likely) != 1:
        choices = f"one of {', '.join(known)}; or " if known else "a `cure` analysis, a source of kind 'survival', or "
        raise SettingsError(f"it needs `survival`: {choices}{{ cure_fraction = 0.4, rate = 0.2, shape = 1 }}.")
    if (name := options.survival or likely[0]) not in known:
        raise SettingsError(
            f"`survival` must name a `cure` or `survival` analysis, or a source. {suggest(name, known)}"
        )
    table = inputs.context.store.table("lexis.survival")
    if name in sources and name not in cures:
        inputs.used.add(name)
        found.survival, found.survival_name = table.filter(_.source == name).to_pandas(), f"the source {name}"
    elif name in (*cures, *estimates):
        earlier = inputs.run(name)
        assert earlier is not None
        inputs.used |= earlier.sources
        found.survival = earlier.tables if name in cures else table.filter(_.analysis == name).to_pandas()
        found.survival_name = f"the analysis {name}"
        if (own := replace(inputs, analysis=analyses[name])).has_patients():
            found.listing = own, analyses[name].options
    else:
        found.listing, found.survival_name = (_reading(inputs, name), _of_listing(options)), "the listing"
    found.regroup()


def _of_listing(options: "BurdenOptions") -> SurvivalOptions:
    return SurvivalOptions(
        where=options.where, by=options.by, life_table=None if options.life_table == NONE else options.life_table
    )


def from_frames(inputs: FrameInputs, options: "BurdenOptions", measure: str) -> Sources:
    """A frame with both cases and deaths, in two columns or as rows of agg.rates, gives the other measure too."""
    own, other = _by_measure(inputs, measure)
    named, column, beside = inputs.source.columns.get("events"), _column(own, measure), _column(own, OTHER[measure])
    if named is None and column is None and beside:
        raise InputError(f"The data frame must count {COUNTED[measure]}, but it has '{beside}'.")
    found = Sources(*_cells(inputs, own, named or column, None))
    if isinstance(options.observed, str) and options.observed != NONE:
        raise SettingsError(f"in Python, `observed` is a data frame of {COUNTED[OTHER[measure]]} and person_years.")
    if options.observed is not None:
        other = None if isinstance(options.observed, str) else as_frame(options.observed)
    elif other is None and beside not in (None, named):
        other = own
    if other is not None:
        found.other, found.other_people = _cells(inputs, other, _column(other, OTHER[measure]), "observed")
    if inputs.population is not None:
        found.target = _cells(inputs, as_frame(inputs.population), None, "population")[0]
        found.target = found.target.drop(columns="site")
    if inputs.life_table_data is not None:
        found.life_table = inputs.life_table().cells
    if not isinstance(options.survival, dict):
        _given_survival(inputs, options, found)
    if options.anchored and found.listing:
        found.count(found.listing[0], options, {"where": found.listing[1].where, "by": found.listing[1].by})
    return found


def _by_measure(inputs: FrameInputs, measure: str) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The rows of the fitted measure and of the other. The results have measures of their own, so it is no stratum."""
    data = inputs.data
    if "measure" not in data:
        return data, None
    if "measure" in inputs.apart:
        inputs.apart.remove("measure")
        inputs.strata.remove("measure")
    own, other = (data[data.measure == each].drop(columns="measure") for each in (measure, OTHER[measure]))
    if own.empty:
        raise InputError(f"The data frame has a column measure, but no row of '{measure}'.")
    return own, other if len(other) else None


def _column(data: pd.DataFrame, measure: str) -> str | None:
    """The column of cases, or of deaths, by a header that cannot mean the other."""
    other = set().union(*tiers(COUNTED[OTHER[measure]]))
    return next((str(n) for tier in tiers(COUNTED[measure]) for n in data if header_key(str(n)) in tier - other), None)


def _reading_of(inputs: FrameInputs, data: pd.DataFrame) -> dict[str, Any]:
    """The keywords that say how to read the first frame, as far as they apply to this one."""
    header = set(map(str, data.columns))
    columns = {name: column for name, column in inputs.source.columns.items() if column in header and name != "events"}
    present = {header_key(name) for name in header}
    strata = [n for n in inputs.strata if n not in BUILT_IN_STRATA and (n in columns or header_key(n) in present)]
    return {**inputs.reading, "columns": columns, "strata": strata}


def _cells(
    inputs: FrameInputs, data: pd.DataFrame, events: str | None, setting: str | None
) -> tuple[pd.DataFrame, set[str]]:
    """`setting` is the keyword that gave the frame, or None for the first."""
    reading = _reading_of(inputs, data)
    reading["columns"] |= {"events": events} if events else {}
    try:
        own = FrameInputs(data, Options() if setting else inputs.options, reading)
        cells = own.squares(own.counts(counted=setting != "population"))
    except InputError as error:
        raise InputError(f"In `{setting}`: {error}" if setting else str(error)) from None
    people = set(own.people(cells))
    return cells.assign(**{name: "all" for name in inputs.strata if name not in cells}), people


def _given_survival(inputs: FrameInputs, options: "BurdenOptions", found: Sources) -> None:
    if isinstance(given := options.survival, str | None):
        raise SettingsError(
            "in Python, `survival` is a result of lexisdb.cure or lexisdb.survival, a data frame, or "
            "dict(cure_fraction=0.4, rate=0.2, shape=1)."
        )
    if isinstance(given, Mapping):
        result: Any = given
        if result._origin and result._origin[0].has_patients():
            found.listing = result._origin
        if result.method == "cure":
            found.survival, found.survival_name = dict(result), "the given cure model"
            return
        given, found.survival_name = result.main, f"the given {result.method} result"
    data = as_frame(given)
    reading = {name: value for name, value in _reading_of(inputs, data).items() if name in ("columns", "strata")}
    try:
        if any(header_key(str(name)) in tier for name in data for tier in tiers("diagnosis_date")[:1]):
            listing = FrameInputs(data, Options(), reading, life_table=inputs.life_table_data)
            found.listing, found.survival_name = (listing, _of_listing(options)), "the given listing"
        else:
            found.survival = GroupedFrame(data, Options(), reading).select(Options(), True).frame
        found.regroup()
    except InputError as error:
        raise InputError(f"In `survival`: {error}") from None
