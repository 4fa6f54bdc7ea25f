"""`cure` against R's nls, NCI's CanSurv, curves without noise and simulated patients."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from references import cansurv
from scipy import stats
from survival_simulations import cure_points, fit_one_curve, mixture, not_identified

import lexisdb
from lexisdb.analytics.cure import Parameter
from lexisdb.analytics.cure.fit import fit_cure
from lexisdb.analytics.cure.summaries import share_limits
from lexisdb.inputs.frames import FrameInputs
from lexisdb.methods.cure import METHOD
from lexisdb.methods.cure.curves import Curves

from . import SHARED, registries
from .findings import POINTS, RELATIVE, Basis, Finding, compared, covered

NOT_REPRODUCED = [
    "The cure fractions of Connecticut in Verdecchia et al. (2002): the survival behind them is not printed in full.",
]
BREAST = """
strata = ["stage"]
source = [{ kind = "survival", path = "files/seerstat/groupdata_example_seer.txt" }]
analysis = [{ method = "cure", variant = "stratified" }]
"""
RUNS, PLATEAU, SLOW = 400, (0.45, 0.4, 0.9), (0.6, 0.08, 1.1)


def findings() -> Iterator[Finding]:
    yield from in_r()

    yield from in_cansurv()

    years = np.arange(1.0, 16)
    exact = pd.DataFrame({"years_since_diagnosis": years, "se": 0.01 * np.sqrt(years)})
    fits = {truth: lexisdb.cure(exact.assign(relative_survival=mixture(years, *truth))) for truth in (PLATEAU, SLOW)}
    pairs = [(fit.parameters.curve_value, truth) for truth, fit in fits.items()]
    yield compared(Basis.CLOSED_FORM, "Curves without noise: parameters", pairs, RELATIVE, 1e-6)

    yield from simulated("Cure fraction of 10,000 patients, plateau within 15 years, default settings", PLATEAU, 15)
    yield from simulated("The same by least squares", PLATEAU, 15, "least_squares")
    yield from simulated('The same with `errors = "independent"`', PLATEAU, 15, "least_squares", "independent")
    yield from simulated("A slow cancer followed for 25 years, default settings", SLOW, 25)
    yield from simulated("A slow cancer followed for 5 years", SLOW, 5)
    yield from simulated("Wrong model: the fatal cases die at gamma times, 15 years", PLATEAU, 15, curve=gamma_times)
    yield (
        '`errors = "independent"` is too narrow by design. It is not the default: it gives the errors of `nls`, which '
        "treat the points of one survival curve as independent although each holds all the deaths before it."
    )


def in_cansurv() -> Iterator[Finding]:
    project = registries.refreshed(registries.new_project(), BREAST)
    rows = project.query("FROM results.cure_fitted")
    survival, cured = cansurv(SHARED, rows)
    what = 'CanSurv, SEER breast cancer, `variant = "stratified"`: fitted survival'
    yield compared(Basis.NCI, what, [(rows.fitted, survival)], "in survival", 0.03)
    curves = rows.assign(theirs=cured).drop_duplicates(["stage", "age_from", "year_from"])
    groups = project.query("SELECT * EXCLUDE (source, analysis) FROM lexis.survival").groupby(["stage", "age_from"])
    pairs = [
        (with_one_shape(groups.get_group(key)), own.sort_values("year_from").theirs)
        for key, own in curves.groupby(["stage", "age_from"])
    ]
    what = "The same in CanSurv's own model, whose periods share a shape: cured shares"
    yield compared(Basis.NCI, what, pairs, "in the share", 0.01)
    gaps = (curves.cured_share - curves.theirs).abs().dropna()
    yield (
        f'`variant = "stratified"` gives each period a shape of its own, which is another model than CanSurv\'s. It '
        f"leaves out {len(curves) - len(gaps)} of the {len(curves)} cured shares as not identified, and "
        f"{(gaps > 0.01).sum()} of the others differ from CanSurv's by more than 0.01, "
        f"at most by {gaps.max():.3f}."
    )


def with_one_shape(rows: pd.DataFrame) -> np.ndarray:
    """The cured share of each period."""
    options = METHOD.options(variant="stratified")
    frame = METHOD.select(FrameInputs(rows.drop(columns="stage"), options, {}), options).frame
    curves = Curves(frame, np.array([len(frame)]), options)
    form = curves.forms()[0]
    own = [each for each in form.parameters if each.name != "shape"]
    used = curves.points.take(curves.points.usable(likelihood=True))
    fit = fit_cure(replace(form, parameters=(*own, Parameter("shape"))), used, "likelihood")
    return fit.model.values[[at for at, each in enumerate(own) if each.name == "cure_fraction"]]


def gamma_times(years: np.ndarray, cure_fraction: float, rate: float, shape: float) -> np.ndarray:
    """With the mean and the variance of the Weibull times."""
    times = stats.weibull_min(shape, scale=1 / rate)
    fatal = stats.gamma(times.mean() ** 2 / times.var(), scale=times.var() / times.mean())
    return cure_fraction + (1 - cure_fraction) * fatal.sf(years)


def in_r() -> Iterator[Finding]:
    table, estimates, errors = pd.read_csv(SHARED / "reference/data/grouped_survival_colorectal_si.csv"), [], []
    settings = {"fitting": "least_squares", "errors": "independent", "age_centre": 65, "year_centre": 1997}
    for case in json.loads((SHARED / "reference/expected/cure_colorectal_si.json").read_text()):
        name, theirs = case["case"], pd.DataFrame(case["parameters"])
        rows = table[table.age_from == int(name.split("_")[-1])] if name.startswith("period_only") else table
        fit = lexisdb.cure(rows, effects=["age"] if name == "age_only" else ["age", "year"], **settings)
        # R's first parameter is the fatal share. It reports every parameter, identified or not.
        values, variances = fit.parameters.curve_value, fit.covariances.query("position == other_position").covariance
        estimates.append(([1 - values[0], *values[1:]], theirs.estimate))
        errors.append((np.sqrt(variances), theirs.se))
    what = f"`nls`, {len(errors)} models of Slovene colorectal cancer: estimates"
    yield compared(Basis.R, what, estimates, RELATIVE, 1e-5)
    yield compared(Basis.R, "The same: errors", errors, RELATIVE, 1e-4)


def simulated(
    what: str, truth: tuple[float, ...], years: int, *fitting: str, curve: Callable[..., np.ndarray] = mixture
) -> Iterator[Finding]:
    """Only a cure fraction that is identified is published, so only its limits count."""
    random = np.random.default_rng(1)
    samples = (cure_points(random, truth, years, curve=curve) for _run in range(RUNS))
    fits = [(fit_one_curve(points, *fitting or ["likelihood"]), points) for points in samples]
    if not (given := [fit for fit, points in fits if not not_identified(fit, points)]):
        yield f"{what}: none of the {RUNS} replicates gives a cure fraction, since it is not identified."
        return
    values, se = np.transpose([(fit.model.values[0], fit.se[0]) for fit in given])
    lower, upper = share_limits(values, se, 0.05)
    if len(given) < RUNS:
        what += f" (the other {RUNS - len(given)} are not identified)"
    yield covered(what, (lower <= truth[0]) & (truth[0] <= upper))
    if curve is not mixture:
        pairs = [(100 * values.mean(), 100 * truth[0])]
        yield compared(Basis.SIMULATION, f"{what}: the mean cure fraction", pairs, POINTS, 1)
