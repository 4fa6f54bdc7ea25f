"""An analysis's input in a refresh: a measure, a named source, or another analysis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import ibis
import pandas as pd
from ibis import _

from lexisdb.cells import BOUNDS, YEARS
from lexisdb.errors import SettingsError
from lexisdb.fitting.standardised import as_series, standardised
from lexisdb.inputs import life_tables, survival_inputs, triangles
from lexisdb.inputs.base import Selection, Tables
from lexisdb.inputs.options import Options, PatientOptions
from lexisdb.inputs.populations import for_strata
from lexisdb.inputs.selection import Selector
from lexisdb.settings.project import Analysis
from lexisdb.transforms.classes import bounded, total
from lexisdb.warehouse.load.aggregate.rates import rate_cells
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import MEASURES, Measure
from lexisdb.warehouse.load.source import LoadedSource


@dataclass(frozen=True)
class Done:
    """An analysis that has run."""

    analysis: Analysis
    tables: Tables
    description: str
    sources: frozenset[str]

    def lightened(self) -> "Done":
        """Without the large tables that later analyses do not read."""
        bulky = self.analysis.method.bulky
        return replace(self, tables={name: table for name, table in self.tables.items() if name not in bulky})


@dataclass
class WarehouseInputs:
    """`run` gives another analysis by name, or None. `used` collects the sources behind what was selected."""

    context: Context
    sources: Sequence[LoadedSource]
    analysis: Analysis
    run: Callable[[str], Done | None]
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.selector = Selector(self.context.strata, self.context.hierarchy)
        self.series_names = [source.name for source in self.sources if source.kind == "series"]
        covered = self.context.store.table("lexis.coverage").select("measure", "source").distinct().to_pandas()
        self.covered = covered[covered.measure.isin(MEASURES)]

    @cached_property
    def name(self) -> str:
        return self.analysis.input or self._only_input()

    def has_patients(self) -> bool:
        return survival_inputs.has_patients(self)

    def patients(self, options: PatientOptions) -> Selection:
        return survival_inputs.patients(self, options)

    def survival(self, options: Options, nested: bool = False, name: str | None = None) -> Selection:
        return survival_inputs.survival(self, options, nested, name)

    def life_table(self, name: str | None = None) -> life_tables.LifeTables:
        return life_tables.from_warehouse(self, name)

    def _only_input(self) -> str:
        candidates = [name for name in MEASURES if name in set(self.covered.measure)] + self.series_names
        if len(candidates) != 1:
            raise SettingsError(f"it needs an `input`: another analysis, or one of: {', '.join(candidates)}.")
        return candidates[0]

    def cells(self, options: Options) -> Selection:
        """What to read is settled on an outline of the input, with a row for each stratum and period."""
        cells, people = self._stored_squares(self.analysis.population)
        outline = self._read(cells.select("source", *self.context.strata, *YEARS).distinct(), YEARS)
        chosen = self.selector.filter(outline, options)
        pools = self.selector.pools(chosen, outline, options)
        self.used |= set((outline if pools.adds else chosen).source.unique())
        if options.years:
            cells = cells.filter(_.year_to >= options.years[0], _.year_from <= options.years[1])
        return pools.stored(self.context.store, cells, people, self.measure()[0].title)

    def triangles(self, options: Options, wanted: bool | None) -> Selection:
        (measure, names), population = self.measure(), self.analysis.population
        own = population is None and all(source.has_time for source in self.sources if source.name in names)
        if wanted or (wanted is None and own):
            counted = triangles.counted_triangles(self.context, measure, names)
            if wanted or set(counted.source) == set(names):
                if not own and measure.name not in ("incidence", "mortality"):
                    raise SettingsError("PSA testing has no person-years by triangle. Set triangles = false.")
                squares, people = self.squares(population)
                frame = triangles.cut(self.context, squares, counted, people, population)
                return self.noted(self.selector.triangles(frame, options, people, measure.title), frame)
        squares = self.cells(options)
        return replace(squares, frame=squares.frame.assign(cohort=float("nan")))

    def cells_and_future(self, options: Options) -> Selection:
        """The named population; or else, for the years after the events, the default one and then the forecasts."""
        (frame, people), name, strata = self.squares(None), self.analysis.population, self.context.strata
        table = bounded(self.context.store.table("lexis.population"))
        table = table.filter(_.source == name if name else _.is_default | _.projected)
        columns = ["source", "is_default", *self.context.population_strata, *BOUNDS]
        rows = table.group_by(columns).agg(person_years=total(table.person_years)).order_by(columns).to_pandas()
        if name is None:
            keys = self.context.population_strata
            known = rows.year_to.where(rows.is_default).groupby([rows[key] for key in keys]).transform("max")
            rows = rows[rows.is_default | ~(rows.year_from <= known)]
        time = for_strata(rows, frame[strata].drop_duplicates(), people, self.context.hierarchy, BOUNDS)
        if name is None:
            time = time.merge(frame.groupby(strata).year_to.max().rename("observed").reset_index())
            time = time[time.year_from > time.pop("observed")]
        self.used |= set(rows.source[rows.year_to.isin(time.year_to)])
        subject = self.measure()[0].title
        return self.noted(self.selector.cells_and_future(frame, time, options, people, subject), frame)

    def squares(self, population: str | None) -> tuple[pd.DataFrame, set[str]]:
        """Every covered cell over a named denominator or the default one, and the strata that divide its people."""
        cells, people = self._stored_squares(population)
        return self._read(cells, BOUNDS), people

    def _stored_squares(self, population: str | None) -> tuple[ibis.Table, set[str]]:
        store = self.context.store
        measure, names = self.measure()
        if population is None:
            cells = bounded(store.table("agg.rates").filter(_.measure == measure.name))
            strata = store.table("meta.strata").filter(_.measure == measure.name, _.splits_population)
            people = set(strata.to_pyarrow()["stratum"].to_pylist())
        else:
            cells, people = rate_cells(self.context, [s for s in self.sources if s.name in names], measure, population)
        columns = ["source", *self.context.strata, *BOUNDS, "events", "person_years", "count_status"]
        return cells.filter(_.source.isin(names)).select(columns), people

    def _read(self, cells: ibis.Table, order: Sequence[str]) -> pd.DataFrame:
        frame = cells.order_by(*self.context.strata, *order, "source").to_pandas()
        if frame.empty:
            raise SettingsError(
                f"'{self.name}' has no population to divide by. Add a source with kind = \"population\"."
            )
        return frame

    def noted(self, selection: Selection, frame: pd.DataFrame) -> Selection:
        self.used |= set(selection.frame.get("source", frame.source).dropna().unique())
        return selection

    def measure(self) -> tuple[Measure, list[str]]:
        """The measure that the input names, or the first that the named source gives, and its sources."""
        covered = self.covered
        covered = (
            covered[covered.measure == self.name]
            if self.name in set(covered.measure)
            else covered[covered.source == self.name]
        )
        measure = next((each for name, each in MEASURES.items() if name in set(covered.measure)), None)
        if measure is None:
            usable = sorted({*self.covered.measure, *self.covered.source})
            hint = " The washout may cover all the years of the tests." if self.name == "first_psa" else ""
            raise SettingsError(
                f"its input '{self.name}' has no events by age and year.{hint} "
                f"These have: {', '.join(usable) or 'none'}."
            )
        return measure, sorted(covered.source[covered.measure == measure.name])

    def series(self, options: Options, standard: Any = None) -> Selection:
        earlier = self.run(self.name) if self.name != self.analysis.name else None
        if earlier is None and self.name not in self.series_names:
            return standardised(
                self.cells, options, standard, self.context.strata, self.context.settings.general.threads
            )
        if standard is not None or self.analysis.population:
            raise SettingsError("its input is already rates, so `standard` and `population` do not apply.")
        if earlier is None:
            self.used.add(self.name)
            frame = bounded(self.context.store.table("lexis.series")).filter(_.source == self.name).to_pandas()
            return self.selector.stated_series(frame, options, f"The series {self.name}")
        if earlier.analysis.method.name != "rates":
            raise SettingsError(f"its input '{self.name}' is not a rates analysis, a measure or a series.")
        self.used |= earlier.sources
        return self.selector.series(as_series(earlier.tables, self.context.strata), options, earlier.description)
