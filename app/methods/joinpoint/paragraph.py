"""The paragraph of `joinpoint`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.presentation import formats
from lexisdb.presentation.account import Account, age_range, levels, numbers
from lexisdb.presentation.citations import Work

CHEN_2020 = Work(
    "Chen HS, Zeichner S, Anderson RN, Espey DK, Kim HJ, Feuer EJ",
    2020,
    "The joinpoint-jump and joinpoint-comparability ratio model for trend analysis with applications to coding "
    "changes in health statistics. Journal of Official Statistics 36:49-62",
)
CLEGG_2009 = Work(
    "Clegg LX, Hankey BF, Tiwari R, Feuer EJ, Edwards BK",
    2009,
    "Estimating average annual per cent change in trend analysis. Statistics in Medicine 28:3670-3682",
)
KIM_2000 = Work(
    "Kim HJ, Fay MP, Feuer EJ, Midthune DN",
    2000,
    "Permutation tests for joinpoint regression with applications to cancer rates. Statistics in Medicine 19:335-351",
)
KIM_2004 = Work(
    "Kim HJ, Fay MP, Yu B, Barrett MJ, Feuer EJ",
    2004,
    "Comparability of segmented line regression models. Biometrics 60:1005-1014",
)
KIM_2017 = Work(
    "Kim HJ, Luo J, Chen HS, Green D, Buckman D, Byrne J, Feuer EJ",
    2017,
    "Improved confidence interval for average annual percent change in trend analysis. "
    "Statistics in Medicine 36:3059-3074",
)
KIM_2023 = Work(
    "Kim HJ, Chen HS, Midthune D, Wheeler B, Buckman DW, Green D, Byrne J, Luo J, Feuer EJ",
    2023,
    "Data-driven choice of a model selection method in joinpoint regression. "
    "Journal of Applied Statistics 50:1992-2013",
)

_ERRORS = {
    "se": "by least squares weighted by the rates' standard errors",
    "poisson": "by least squares weighted by the Poisson variance of the counts",
    "constant": "by unweighted least squares",
    "covariance": "by generalised least squares with a given covariance matrix",
    "poisson_likelihood": "by Poisson likelihood, with person-years as the offset",
}
_AUTOMATIC = (
    "by least squares, weighted by the standard errors if there were any, or else by the counts if there were any"
)
_CRITERIA = {"bic": "the Bayesian information criterion (BIC)", "bic3": "BIC3, the BIC with a heavier penalty"}


def sentences(account: Account) -> Iterator[str]:
    log, errors = account["scale"] == "log", "covariance" if account["covariance"] else account["errors"]
    span = account.reach("segments", "start_year", "end_year")
    fitted = account.either("models", "errors", _ERRORS, _ERRORS.get(errors, _AUTOMATIC))
    yield (
        f"Trends in {_series(account)}{f' over {span}' if span else ''} were described by joinpoint regression "
        f"{account.cite(KIM_2000)} on the {'logarithmic' if log else 'linear'} scale, fitted {fitted}."
    )
    if classes := account.results.age_classes:
        yield f"Each age class ({wording.listed(classes)}) had its own rates and its own trend."
    if not errors and "poisson_likelihood" in account.used("models", "errors"):
        yield "The likelihood was used for sparse series that had a year without events."
    if omitted := _omitted(account):
        yield f"The fit left out {omitted}."
    if account.results["fitted"].modelled.any():
        yield "The modelled rates entered the fit beside the observed ones, as if they were independent of them."
    if account.results["fitted"].zero_replaced.eq(True).any():
        yield "Counts of zero were fitted as 0.5."
    yield from _search(account)
    yield from _adjustments(account)
    change = "annual per cent change" if log else "slope"
    averaged = account["interval"] == "model_averaged"
    if averaged:
        limits = "model-averaged limits"
    elif account["interval"] == "empirical_quantile":
        limits = f"empirical quantile limits {account.cite(KIM_2017)} from {account['resamples']:,} resamples"
        limits += f" (seed {account['seed']})"
    else:
        limits = "normal limits" if errors == "poisson_likelihood" else "parametric limits"
    spans = ["the whole series", *(formats.period(*span) for span in account["average_ranges"])]
    spans += [f"the last {count} observations" for count in account["average_last"]]
    yield (
        f"Each segment's {change}, and its average {account.cite(CLEGG_2009)} over {wording.listed(spans)}, are "
        f"given with {account.level} {limits}."
    )
    if averaged:
        yield (
            "These limits and their p-values allow for the uncertain number and places of the joinpoints: they mix "
            "the limits of all allowed models, with joinpoints on or between the years, weighted by penalised "
            f"likelihood and sampled by a Metropolis walk (seed {account['seed']})."
        )
    if account["compare"]:
        yield (
            f"Average changes were compared with those of {levels(account['compare'])} by a z test; a total was not "
            "compared with its own part."
        )
    if account["pairwise"]:
        yield (
            f"Parallelism and coincidence with that series were tested {account.cite(KIM_2004)} with "
            f"{account['permutations']:,} permutations (seed {account['seed']})."
        )


def _omitted(account: Account) -> str:
    """Word the years or periods of `omit_years`, as far as the series had them."""
    years, rows = account["omit_years"], account.results["fitted"]
    left_out = set(rows.year[rows.fitted.isna()])
    if not years or (len(rows) and not left_out):
        return ""
    if left_out <= set(years):
        return numbers(sorted(left_out or years))
    return f"the periods that hold {numbers(sorted(years))}"


def _series(account: Account) -> str:
    if account.chained:
        return "these rates"
    # Rates that were worked out for this analysis are described as `rates` describes them.
    if "per 100,000 person-years" not in account.analysis.description.split(". Trend on")[0]:
        aged = f" at ages {age_range(account['ages'])}" if account["ages"] else ""
        return f"the series '{account.analysis.input}'{aged}"
    standard = account.standard() if account["standard"] else "the 2013 European Standard Population"
    rates = f"rates of {account.events}{account.extent('fitted', 'year', 'year').split(' in ')[0]}"
    return f"{rates}, standardised for age to {standard}," if standard else f"crude {rates}"


def _search(account: Account) -> Iterator[str]:
    least, tried = account["min_joinpoints"], account.results["models"].groupby("stratum").n_joinpoints.max().dropna()
    most = int(tried.max()) if len(tried) else account["max_joinpoints"]
    most = None if most == "nci" else most
    if most == 0 and account["max_joinpoints"] != 0:
        yield "The series was too short or too sparse to look for a joinpoint."
    elif least == most:
        yield f"The model had {formats.plural(least, 'joinpoint')}."
    else:
        reach = f"{least} to {most} joinpoints" if most is not None else f"{least} or more joinpoints"
        shorter = " (fewer in short or sparse series)" if tried.nunique() > 1 or tried.empty else ""
        yield f"Models with {reach}{shorter} were compared by {_selection(account)}."
    if most != 0:
        grid = f" and at {formats.plural(account['grid'], 'further place')} between each two" if account["grid"] else ""
        yield (
            f"Joinpoints were sought at the observed years{grid}, with at least {account['min_end']} observations "
            f"beyond the outer ones and {account['min_between']} between any two."
        )


def _selection(account: Account) -> str:
    if account["selection"] == "permutation":
        return (
            f"sequential permutation tests ({account['permutations']:,} permutations, seed {account['seed']}) at an "
            f"overall level of {account['alpha']:g}"
        )
    if account["selection"] == "wbic":
        return f"the weighted Bayesian information criterion {account.cite(KIM_2023)}"
    return _CRITERIA[account["selection"]]


def _adjustments(account: Account) -> Iterator[str]:
    if account["jump_after"] is not None:
        how = "an estimated step"
        if (ratio := account["comparability_ratio"]) is not None:
            error = (
                f" (standard error {account['comparability_ratio_se']:g})" if account["comparability_ratio_se"] else ""
            )
            how = f"multiplying the earlier rates by a comparability ratio of {ratio:g}{error}"
        yield f"A change of coding after {account['jump_after']:g} was allowed for by {how} {account.cite(CHEN_2020)}."
    if account["autocorrelation"] == "estimate":
        yield "Errors were first-order autoregressive, their correlation estimated from the largest model's residuals."
    elif account["autocorrelation"]:
        yield f"Errors were first-order autoregressive, with a given correlation of {account['autocorrelation']:g}."
