"""The method `fhcrc`: overdiagnosis, lead time and screening policies by microsimulation."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.fhcrc.batches import Run
from lexisdb.analytics.fhcrc.catalogue import with_values
from lexisdb.analytics.model_error import why_too_imprecise
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum, Tables
from lexisdb.methods.base import Fit, Method, cells_from_lists, frame_of_lists
from lexisdb.methods.fhcrc import data
from lexisdb.methods.fhcrc.counts import KINDS
from lexisdb.methods.fhcrc.options import FhcrcOptions

UNCALIBRATED = "There is no incidence to calibrate to: the figures rest on parameters that describe US men."
_MONTE_CARLO = "Monte Carlo error only"


class Fhcrc(Method[FhcrcOptions]):
    """Simulates prostate cancer and PSA screening, calibrated to a table of `age`, `year`, `cases` and `person_years`.

    With `policies`, the table may be left out.
    """

    options = FhcrcOptions
    sql_arguments = ("age_from", "age_to", "year_from", "year_to", "events", "person_years", "distant")
    sql_required = 0
    projects = True

    def projects_onto(self, options: FhcrcOptions, forecast: bool) -> bool:
        return forecast or options.until is not None

    def select(self, inputs: Inputs, options: FhcrcOptions) -> Selection:
        return data.select(inputs, options)

    def without_input(self, options: FhcrcOptions) -> Stratum:
        return data.without_cases(data.own_tables(options, Path()), options)

    def fit(self, frame: pd.DataFrame, options: FhcrcOptions, setting: data.Setting) -> Fit:
        from lexisdb.analytics.fhcrc.calibration import calibrate
        from lexisdb.analytics.fhcrc.cases import simulate_cases
        from lexisdb.analytics.fhcrc.estimates import Estimates
        from lexisdb.analytics.fhcrc.trial import fit_benefit
        from lexisdb.methods.fhcrc import growth, history, model, outlook, policies

        if setting.fault:
            raise FitError(setting.fault)
        tested = setting.has_cases or any(policy.opportunistic for policy in options.policies)
        tests = model.testing(setting, options if tested else options.model_copy(update={"testing": "none"}))
        parameters, fit = model.parameters(setting, options), None
        # The results come from other men than those of the calibration.
        run = Run(options.men, options.seed, setting.threads)
        notes, tables = [*setting.notes, *tests.notes], {"psa_counts": history.testing(tests)}
        summary: dict[str, Any] = {"men": options.men, "seed": str(options.seed), "testing": tests.origin}
        basis, grown = UNCALIBRATED, False
        estimated: dict[str, tuple[str, float | None]] = {}
        if setting.has_cases:
            target, left_out = model.target(frame, options)
            history.summary_periods(target, tests, options)
            observed, free = options.observed(tests.intensities), model.free(target, options)
            if setting.values is not None:
                psa = growth.tables(setting.values, target, parameters, observed, options)
                tables, notes = tables | psa.tables, [*notes, *psa.notes]
                parameters = with_values(parameters, {name: value for name, (value, _se) in psa.detail.items()})
                estimated, grown = (
                    {name: ("psa_values", se) for name, (_value, se) in psa.detail.items()},
                    bool(psa.detail),
                )
            fit = calibrate(target, observed, parameters, free, replace(run, first_man=options.men))
            if not fit.settled:
                raise FitError(
                    f"The calibration had not settled after {fit.rounds} rounds. Raise `men`, check the history of "
                    "testing, or name fewer parameters in `calibrate`."
                )
            parameters, notes = fit.parameters, [*notes, *left_out, *model.doubts(fit, options)]
            by = ", ".join(["age", "period", *model.divided_by(target)])
            basis = model.basis(fit, free, target, by)
            estimated |= {name: ("calibrated", se) for name, se in fit.errors().items()}
            summary |= {name: getattr(fit, name) for name in ("deviance", "residual_df", "rounds", "effective_share")}
            summary["calibrated_by"] = by if fit.free else None
        else:
            notes.insert(0, UNCALIBRATED)
        if options.trial_reduction:
            benefit = fit_benefit(
                parameters, options.trial_reduction, replace(run, men=2 * run.men, first_man=2 * run.men)
            )
            parameters, estimated["benefit"] = replace(parameters, benefit=benefit.value), ("trial", None)
            basis += (
                f" The benefit gives {100 * options.trial_reduction:g}% fewer deaths in a simulated trial like ERSPC, "
                f"with a Monte Carlo error of {100 * benefit.reduction_se:.1f} points."
            )
        assumptions = _assumptions(basis, tests.sentence, grown, setting, options)
        labels = {"method": self.name, "quantity": "overdiagnosis", "assumptions": assumptions}
        compares = bool(options.policies)
        if fit is not None:
            found = Estimates(target, simulate_cases(target.table, observed, parameters, run), fit)
            errors = "Monte Carlo and calibration error" if fit.free else _MONTE_CARLO
            errors = f"{errors.removesuffix(' only')}, and error in the model" if options.model_error else errors
            past = history.tables(target, found, tests, options, labels | {"uncertainty": errors})
            if reason := model.unidentified(fit, target, tests) or why_too_imprecise(
                past["overdiagnosis"], options.alpha
            ):
                # Policies are laid over the calibrated model, so they fall with it.
                asked = compares or setting.future is not None
                what = ", lead time and the policies" if asked and fit.free else " and lead time"
                notes.insert(0, f"Overdiagnosis{what} are not given, because {reason}")
                past, compares = history.without_overdiagnosis(past), compares and not fit.free
            tables |= past
            if setting.future is not None and not (reason and fit.free):
                ahead = outlook.tables(setting.future, target, tests, parameters, fit, options, run)
                tables, notes = tables | ahead.tables, [*notes, *ahead.notes]
        if compares:
            cohort = (
                f" A policy for men born in {label(*options.births)}, with cases per 1,000 men; not what took place."
            )
            labels |= {"uncertainty": _MONTE_CARLO, "assumptions": assumptions + cohort}
            compared = policies.tables(parameters, tests.intensities, options, run, labels)
            tables, notes = _joined(tables, compared.tables), [*notes, *compared.notes]
            summary["policy_men"] = compared.detail
        summary |= {"calibrated": bool(fit and fit.free), "assumptions": assumptions}
        summary["testing_error_pct"] = 100 * tests.fitted.error if tests.fitted else None
        tables |= {"parameters": history.parameters(parameters, estimated, setting, options)}
        return Fit({"models": pd.DataFrame([summary]), **tables}, tuple(notes))

    def describe(self, subject: str, options: FhcrcOptions) -> str:
        data = f"{subject}, ages {label(*options.ages)}" if subject else "Screening policies, with no registry data"
        limits = "take the model as true"
        if subject and options.model_error:
            limits = "allow for error in the model, but for policies they take it as true"
        return (
            f"{data}. FHCRC microsimulation of {options.men:,} men (seed {options.seed}). All figures are modelled, "
            f"not observed, and their {100 * (1 - options.alpha):g}% limits {limits}."
        )

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: FhcrcOptions) -> Stratum:
        setting, absent = data.own_tables(options, None), [name for name, each in lists.items() if each is None]
        if len(absent) == len(lists):
            return data.without_cases(setting, options)
        if absent not in ([], ["distant"]):
            raise SettingsError(f"fhcrc needs all six lists of the incidence, or none; {absent[0]} is missing.")
        return Stratum(self.sql_frame(frame_of_lists(self.name, lists)), setting)

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        stages = {f"{KINDS}01": lists.events - lists.distant, f"{KINDS}23": lists.distant}
        return cells_from_lists(lists).assign(**stages)


def _assumptions(basis: str, testing: str, grown: bool, setting: data.Setting, options: FhcrcOptions) -> str:
    # This text is shared, so it names no file.
    deaths = "the user's table" if "other_death" in options.tables else setting.origins.get("other_death")
    deaths = deaths or "an assumed curve"
    own = [*options.parameters, *options.tables]
    return (
        f"Modelled by the FHCRC microsimulation. {basis} {testing} Deaths from other causes: {deaths}. "
        + (f"The user gives {', '.join(own)}. " if own else "")
        + (
            ""
            if options.parameter_set == "published"
            else f"The parameters start from the set {options.parameter_set}. "
        )
        + ("PSA growth is fitted to the values of the tests, where they identify it. " if grown else "")
        + "Otherwise PSA growth is as published, and biopsy, treatment and survival are assumed, for US men. "
        "Every tumour would be diagnosed if its bearer lived long enough."
    )


def _joined(first: Tables, second: Tables) -> Tables:
    return first | {name: pd.concat([first.get(name), rows], ignore_index=True) for name, rows in second.items()}


METHOD = Fhcrc()
