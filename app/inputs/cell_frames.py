"""Cells and series from a data frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.distinct import distinct_rows
from lexisdb.analytics.rates import PER
from lexisdb.cells import AGES, BOUNDS, BUILT_IN_STRATA
from lexisdb.errors import InputError
from lexisdb.inputs.base import errors_in
from lexisdb.inputs.data import Selection, refuse_impossible
from lexisdb.inputs.divided import divide
from lexisdb.inputs.frame_columns import FrameColumns, as_frame
from lexisdb.inputs.options import Options
from lexisdb.inputs.populations import HALF, for_strata, has_triangles, is_upper
from lexisdb.quality import plausible
from lexisdb.warehouse.load.aggregate.denominators import not_at_risk, without_time
from lexisdb.warehouse.load.amounts import Z_95
from lexisdb.warehouse.load.synonyms import header_key, tiers

_KNOWN = pd.CategoricalDtype(["missing", "observed"])


class CellFrame(FrameColumns):
    def cells(self, options: Options) -> Selection:
        if options.by is None:
            # Nothing is pooled, so the text can stay in categories.
            return self.selector.cells(self.squares(self._counts()), options, ())
        frame = self.squares(self.counts())
        return self.selector.cells(frame, self.keeping_apart(options), self.people(frame))

    def divided(self, options: Options, columns: Sequence[str]) -> Selection:
        parts = self.squares(self.counts())
        return divide(self.cells(options), parts, self.selector, self.keeping_apart(options), columns)

    def triangles(self, options: Options, wanted: bool | None) -> Selection:
        if wanted is None and "cohort" in self.columns:
            # A cohort beside each square is only period less age.
            wanted = bool(self.counts().loc[has_triangles].duplicated([*self.strata, *BOUNDS]).any())
        if not wanted:
            squares = self.cells(options)
            return replace(squares, frame=squares.frame.assign(cohort=np.nan))
        frame = self.counts().assign(cohort=self.numbers("cohort"))
        closed, width = has_triangles(frame), frame.year_to - frame.year_from + 1
        frame[HALF] = closed & is_upper(frame)
        named = frame.cohort == frame.year_from - frame.age_from - width * frame[HALF]
        if (wrong := closed & ~(named & (frame.age_to - frame.age_from + 1 == width))).any() or not frame[HALF].any():
            raise InputError(
                f"The cohort in row {wrong.idxmax()} of the data frame names no Lexis triangle. Give each square two "
                "rows, with the first years of birth: year less age, and that less the width."
            )
        people = self.people(self.squares(frame))
        frame = self.squares(frame.drop(columns="cohort"), HALF)
        return self.selector.triangles(frame, self.keeping_apart(options), people)

    def cells_and_future(self, options: Options, population: Any) -> Selection:
        """Select cells, and the person-years of a second frame, which is read as this one is."""
        frame = self.squares(self.counts())
        people, levels, time = self.people(frame), frame[self.strata].drop_duplicates(), frame.head(0)
        if population is not None:
            reading = {name: value for name, value in self.reading.items() if name != "strata"}
            header = {str(name) for name in as_frame(population).columns}
            reading["columns"] = {k: v for k, v in self.source.columns.items() if v in header}
            reading["strata"] = [name for name in people if name not in (*BUILT_IN_STRATA, *self.apart)]
            with errors_in("population"):
                future = CellFrame(population, Options(), reading)
                rows = future.squares(future.counts(counted=False)).assign(**dict.fromkeys(self.apart, "all"))
            divided = [name for name in people if name not in self.apart]
            # A frame that names no sex or area is of the events' own, if they have only one.
            rows = rows.assign(
                **{n: levels[n].iloc[0] for n in divided if n not in future.columns and levels[n].nunique() == 1}
            )
            time = for_strata(rows, levels, divided, self.selector.hierarchy, BOUNDS)
        return self.selector.cells_and_future(frame, time, self.keeping_apart(options), people)

    def counts(self, counted: bool = True) -> pd.DataFrame:
        frame = self._counts(counted)
        texts = {name: str for name in (*self.strata, "count_status") if frame[name].dtype == "category"}
        return frame.astype(texts | dict.fromkeys(AGES, np.int64))

    def _counts(self, counted: bool = True) -> pd.DataFrame:
        """Read and check the cells, with their text as categories."""
        columns: dict[str, Any] = {name: self.categories(name) for name in self.strata} | self.years()
        columns |= {"events": self.floats("events", counted), "person_years": self.time(needed=True)}
        columns["age_from"], columns["age_to"] = self.ages(np.int32)
        known = pd.Categorical.from_codes((~np.isnan(columns["events"])).view(np.int8), dtype=_KNOWN, validate=False)
        columns["count_status"] = self.columns.get("count_status", known)
        frame = pd.DataFrame(columns, self.data.index, copy=False)
        cohort = [self.columns["cohort"]] if "cohort" in self.columns else []
        self.refuse_repeats(frame, [*self.strata, *BOUNDS], *cohort)
        sites = self.selector.hierarchy.sites
        if {"sex", "site"} <= {*self.columns} and not_at_risk(
            sites, frame.take(distinct_rows(frame.sex, frame.site)[0])
        ):
            frame = without_time(frame, sites)
        # A column of any other name may count tests, or deaths from all causes among patients.
        cancer = counted and any(header_key(str(self.columns["events"].name)) in tier for tier in tiers("cases")[:2])
        refuse_impossible(plausible.frame_cells(frame, self.strata, sites.selects, cancer=cancer))
        return frame

    def squares(self, frame: pd.DataFrame, *apart: str) -> pd.DataFrame:
        """Add up the rows of each cell that differ in cohort."""
        cell = [*self.strata, *BOUNDS, *apart]
        if "cohort" in self.columns and frame.duplicated(cell).any():
            groups = frame.groupby(cell)
            frame = groups[["events", "person_years"]].sum(skipna=False).reset_index()
            frame["count_status"] = frame.events.notna().map({True: "observed", False: "incomplete"})
        return frame

    def series(self, options: Options) -> Selection:
        frame = self._rates()
        if frame.duplicated([*self.strata, "year_from"]).any() and self._has_ages():
            return self.selector.stated_series(self._aged(frame), self.keeping_apart(options), "")
        self.refuse_repeats(frame, [*self.strata, "year_from"])
        return self.selector.series(frame, self.keeping_apart(options))

    def series_by_age(self, options: Options) -> Selection:
        return self.selector.series_by_age(self._aged(self._rates()), self.keeping_apart(options))

    def _has_ages(self) -> bool:
        return bool({"age", "age_from"} & ({*self.columns} - {*self.strata}))

    def _aged(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame["age_from"], frame["age_to"] = self.ages()
        self.refuse_repeats(frame, [*self.strata, *BOUNDS])
        return frame

    def _rates(self) -> pd.DataFrame:
        frame = self.periods().assign(se=self.numbers("se", needed=False))
        if "se" not in self.columns and {"ci_lower", "ci_upper"} <= {*self.columns}:
            frame["se"] = (self.numbers("ci_upper") - self.numbers("ci_lower")) / (2 * Z_95)
        counted = "rate" not in self.columns
        if counted and "events" not in self.columns:
            self.require("rate")
        frame = frame.assign(events=self.numbers("events", counted), person_years=self.time(needed=counted))
        frame["rate"] = PER * frame.events / frame.person_years if counted else self.numbers("rate")
        refuse_impossible(plausible.more_than_people(frame, self.strata))
        return frame.assign(modelled=self.data.modelled) if "modelled" in self.data else frame

    def has_counts_by_age(self) -> bool:
        """Say whether a stratum's year has events and people in several age classes, not one ready-made rate."""
        found = {*self.columns} - {*self.strata}
        if not ("events" in found and {"person_years", "population"} & found and self._has_ages()):
            return False
        periods = self.periods()
        return len(periods.assign(age=self.ages()[0]).drop_duplicates()) > len(periods.drop_duplicates())

    def people(self, frame: pd.DataFrame) -> list[str]:
        """List the strata that divide the population.

        One of the user's own does so if person-years differ between its levels.
        """

        def varies(name: str) -> bool:
            time = frame.groupby([*(other for other in self.strata if other != name), *BOUNDS]).person_years
            return bool((time.max() > 1.001 * time.min()).any())

        return ["area", "sex", *filter(varies, self.strata[len(BUILT_IN_STRATA) :])]
