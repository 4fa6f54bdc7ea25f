"""Each parameter by the name under which users set it, with where its default comes from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lexisdb.errors import SettingsError, suggest

from .curves import Curve, Steps
from .parameters import Parameters

SOURCED, ASSUMED = "sourced", "assumed"
Value = float | Mapping[float, float]


@dataclass(frozen=True)
class Entry:
    path: str
    origin: str
    meaning: str
    table: str | None = None
    """The own table that takes its place."""


def _of_grade(grade: str) -> dict[str, Entry]:
    entries = {
        name: Entry(f"{grade}_grade.{name}", SOURCED, f"{meaning}, {grade} grade")
        for name, meaning in (
            ("added_slope_mean", "Mean of what onset adds to the slope of log PSA"),
            ("added_slope_sd", "Its standard deviation"),
            ("local_diagnosis", "Yearly hazard of clinical diagnosis per ng/mL, before metastasis"),
            ("distant_diagnosis", "The same after metastasis"),
        )
    }
    for table in ("local_survival", "distant_survival"):
        for part in ("scale", "shape", "age_slope"):
            meaning = f"Weibull {part} of untreated {table}, {grade} grade".replace("_", " ")
            entries[f"{table}_{part}"] = Entry(f"{grade}_grade.{table}.{part}", ASSUMED, meaning, table)
    return {f"{grade}_{name}": entry for name, entry in entries.items()}


def _plain(*rows: tuple[str, ...]) -> dict[str, Entry]:
    return {row[0].rpartition(".")[2]: Entry(*row) for row in rows}


CATALOGUE = {
    **_plain(
        ("onset_constant", SOURCED, "The cumulative hazard of onset is this times t to the onset_power"),
        ("onset_power", SOURCED, "The power of t, the years since age 35"),
        ("log_psa_mean", SOURCED, "Mean log PSA at 35"),
        ("log_psa_sd", SOURCED, "Its standard deviation"),
        ("slope_mean", SOURCED, "Mean yearly slope of log PSA without a tumour"),
        ("slope_sd", SOURCED, "Its standard deviation"),
        ("test_noise_sd", SOURCED, "Standard deviation of a measured log PSA"),
        ("metastasis", SOURCED, "Yearly hazard of metastasis per ng/mL"),
    ),
    "high_grade_constant": Entry("high_grade_chance.0", SOURCED, "Chance of high grade at onset at 35"),
    "high_grade_linear": Entry("high_grade_chance.1", SOURCED, "Its coefficient of t"),
    "high_grade_quadratic": Entry("high_grade_chance.2", SOURCED, "Its coefficient of t squared"),
    **_of_grade("low"),
    **_of_grade("high"),
    **_plain(
        ("biopsy_uptake", ASSUMED, "Share of the referred who have a biopsy, by measured PSA", "biopsy_uptake"),
        ("biopsy_sensitivity", ASSUMED, "Chance that a biopsy finds a tumour, by year", "biopsy_sensitivity"),
        ("treatment.hormones", ASSUMED, "Share of the irradiated who also have hormones, by year"),
        ("treatment.surgery_ratio", SOURCED, "Hazard ratio of cancer death after surgery"),
        ("treatment.radiation_with_hormones_ratio", SOURCED, "The same after radiation with hormones"),
        ("treatment.radiation_ratio", SOURCED, "The same after radiation alone, by year"),
        ("benefit", SOURCED, "How fast the gain from an early diagnosis grows with lead time"),
        ("other_death_level", ASSUMED, "Gompertz hazard of other death at age 0, born 1930", "other_death"),
        ("other_death_age_slope", ASSUMED, "The yearly rise of its logarithm with age", "other_death"),
        ("other_death_decline", ASSUMED, "The fall of its logarithm with each year of birth", "other_death"),
    ),
}

# The parameters of PSA growth, in the order in which its likelihood takes them.
GROWTH = (
    *("log_psa_mean", "log_psa_sd", "slope_mean", "slope_sd", "test_noise_sd"),
    *("low_added_slope_mean", "low_added_slope_sd", "high_added_slope_mean", "high_added_slope_sd"),
)

# Named values that take the place of some defaults. benchmarks/accuracy/fhcrc.py repeats their calibration to SEER 9
# at ages 50-84, as given in Cancer Incidence in Five Continents, CI5plus (International Agency for Research on Cancer).
SETS: dict[str, dict[str, float]] = {
    "published": {},
    # 1978-2000, under US-like testing.
    "seer9": {
        "onset_constant": 0.000922,
        "onset_power": 1.575,
        "low_local_diagnosis": 0.00261,
        "low_distant_diagnosis": 0.315,
    },
    # 1978-1986, which need no assumption about testing, and do not identify the hazard of diagnosis.
    "seer9_before_testing": {"onset_constant": 0.000142, "onset_power": 2.112},
}


def value_of(parameters: Parameters, name: str) -> Any:
    found: Any = parameters
    for step in CATALOGUE[name].path.split("."):
        found = found[int(step)] if step.isdigit() else getattr(found, step)
    return found


def with_values(parameters: Parameters, values: Mapping[str, Value]) -> Parameters:
    """Copy the parameters with the named values replaced. A number in place of a curve holds everywhere."""
    for name, given in values.items():
        if name not in CATALOGUE:
            raise SettingsError(f"'{name}' is not a parameter. {suggest(name, CATALOGUE)}")
        old = value_of(parameters, name)
        try:
            if isinstance(old, Curve | Steps):
                new: Any = old.of(dict(sorted(given.items())) if isinstance(given, Mapping) else {old.x[0]: given})
            elif isinstance(given, Mapping):
                raise SettingsError("it is one number.")
            else:
                new = given
            parameters = _replaced(parameters, CATALOGUE[name].path.split("."), new)
        except SettingsError as error:
            raise SettingsError(f"the parameter {name}: {error}") from None
    return parameters


def _replaced(holder: Any, path: list[str], value: Any) -> Any:
    step, *rest = path
    if step.isdigit():
        return tuple(value if at == int(step) else old for at, old in enumerate(holder))
    return replace(holder, **{step: _replaced(getattr(holder, step), rest, value) if rest else value})
