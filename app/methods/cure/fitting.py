"""Fitting the cure models of some strata, and wording the doubts about each."""

from collections.abc import Iterator, Sequence

import numpy as np

from lexisdb.analytics.cure import CureModel
from lexisdb.analytics.cure.design import curves_at
from lexisdb.analytics.cure.diagnostics import Diagnosis, diagnose
from lexisdb.analytics.cure.fit import CureFit, fit_cure
from lexisdb.methods.base import FAILURES, Fit, Fits, failure
from lexisdb.methods.cure.classes import TO_EXACT, Classes, listing, scales_of
from lexisdb.methods.cure.curves import Curves
from lexisdb.methods.cure.options import CureOptions
from lexisdb.methods.cure.tables import result_tables


def fit_curves(curves: Curves, given: Sequence[tuple[str, ...]]) -> Fits:
    """Fit each stratum. `given` has the notes that each has from the counting of its patients."""
    used, options = curves.points.take(curves.used), curves.options
    fits: dict[int, CureFit] = {}
    faults = {}
    for at, form in curves.forms().items():
        try:
            fits[at] = fit_cure(form, used.take(used.rows_of(at)), curves.fitting(at), options.errors)
        except FAILURES as error:
            faults[at] = failure(error)
    curves.drop(faults)
    if not fits:
        return Fits([curves.faults[at] for at in range(curves.count)])
    curve = curves_at({at: fit.model for at, fit in fits.items()}, curves.points)
    diagnosis, asked = diagnose(fits, curves.points, curves.used, curve), scales_of(options.parameters)
    missed = dict(_missed(curves, diagnosis))

    def outcome(at: int) -> Fit:
        classes, model = curves.classes[at], fits[at].model
        notes = [*_unidentified(classes, diagnosis.reasons[at]), *curves.notes(at)]
        notes += _warnings(model, classes.scales, asked, options)
        return Fit({}, (*notes, *given[at], *missed.get(at, ())), model)

    outcomes = [curves.faults.get(at) or outcome(at) for at in range(curves.count)]
    return Fits(outcomes, result_tables(curves, fits, diagnosis, curve))


def _unidentified(classes: Classes, reasons: list[list[str]]) -> Iterator[str]:
    if not (groups := [group for group, each in enumerate(reasons) if each]):
        return
    where = f" for {listing([classes.name(group) for group in groups])}" if reasons[1:] else ""
    which = f". For {classes.name(groups[0])}," if groups[1:] else ":"
    yield (
        f"The cure fraction is not identified{where}{which} {'; '.join(reasons[groups[0]])}. The curve may fit inside "
        "follow-up, but its split into cured and fatal cases is left out of the results."
    )


def _warnings(model: CureModel, fitted: set[str], asked: set[str], options: CureOptions) -> Iterator[str]:
    for scale, centre, (first, end) in (
        ("age", model.age_centre, model.ages),
        ("year", model.year_centre, model.years),
    ):
        if scale in fitted and not first <= centre <= end + TO_EXACT:
            yield f"`{scale}_centre` lies outside the data, so the figures at the centre are extrapolated."
        if scale in asked - fitted and (options.variant != "power" or "effects" in options.model_fields_set):
            yield f"The data have one class of {scale} only, so the model has no effect of {scale}."


def _missed(curves: Curves, diagnosis: Diagnosis) -> Iterator[tuple[int, list[str]]]:
    """Word a note for each stratum whose model misses curves of a group that is identified."""
    stratum, gaps = curves.points.stratum[curves.points.first], diagnosis.misses * diagnosis.identified
    for at in np.unique(stratum[gaps > 0]).tolist():
        own = gaps[(stratum == at) & diagnosis.used]
        note = (
            f"The model misses {np.count_nonzero(own)} of the {len(own)} curves by up to {100 * own.max():.0f} "
            "percentage points, so their classes have no summaries. Try another `variant`."
        )
        yield at, [note]
