"""Whole projects that several methods are judged on. Each is refreshed once, in a temporary folder."""

import atexit
import re
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from pages import ROOT
from projects import Project

from lexisdb.demo.project import settings_text
from lexisdb.demo.published import write_psa_series
from lexisdb.demo.registry import write_registry
from lexisdb.demo.trial import write_trial

from . import SHARED

BESIDE_THE_DEMO = """
[[analysis]]
name = "excess_over_umich"
method = "excess_incidence"
expected = "natural_history"
years = [1990, 2014]
ages = [50, 84]

[[analysis]]
name = "counted_for_15_years"
method = "counted_prevalence"
years = [2006, 2020]
completeness = "prevalence"

[[analysis]]
name = "survival_by_cause"
method = "survival"
estimator = "cause_specific"

[[analysis]]
name = "prevalence_by_cause"
method = "piamod"
survival = "survival_by_cause"
backtest_years = 0

[[analysis]]
name = "default_without_screening"
method = "projection"
input = "incidence"
years = [1970, 1989]
until = 2014
"""


def new_project() -> Project:
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    return Project(Path(folder.name))


def refreshed(project: Project, settings: str) -> Project:
    """Paths that start with `files/` are in the shared folder."""
    project.refresh(settings.replace('"files/', f'"{SHARED.as_posix()}/files/'))
    return project


@cache
def united_states() -> Project:
    """The worked example, with the settings on its page. The back-tests change no estimate, and are left out."""
    page = (ROOT / "docs/how-to/example-us-prostate.md").read_text(encoding="utf-8")
    settings = re.findall("```toml\n(.*?)```", page, re.DOTALL)[0]
    return refreshed(new_project(), settings.replace("[[analysis]]", "[[analysis]]\nbacktest_years = 0"))


@cache
def demo() -> Project:
    """What `lexisdb demo` makes at its default size and seed, with some more analyses."""
    project = new_project()
    write_registry(project.root)
    write_trial(project.root)
    write_psa_series(project.root)
    return refreshed(project, settings_text(short=False) + BESIDE_THE_DEMO)


def true_counts(ages: tuple[int, int] = (0, 200), years: tuple[int, int] = (1970, 2020)) -> pd.DataFrame:
    """The demo's cases, overdiagnosed cases, cases without screening and deaths, by year."""
    rows = pd.read_csv(demo().root / "truth/synthetic_counts.csv", dtype={"age": str})
    rows = rows[rows.age.str.rstrip("+").astype(int).between(*ages) & rows.year.between(*years)]
    return rows.groupby("year").sum(numeric_only=True)


@cache
def true_men() -> pd.DataFrame:
    """The demo's men, with the dates of their diagnosis and death."""
    men = pd.read_parquet(demo().root / "truth/synthetic_men.parquet")
    return men.assign(
        diagnosed=men.birth + np.fmin(men.screen_age, men.clinical_age),
        died=men.birth + np.fmin(men.other_death_age, men.cancer_death_age),
    )


def truly_prevalent(date: float, duration: float = np.inf) -> int:
    men = true_men()
    return int((men.diagnosed.between(date - duration, date) & (men.died > date)).sum())


def true_overdiagnosis(ages: tuple[int, int] = (50, 84), years: tuple[int, int] = (1990, 2014)) -> dict[str, float]:
    """The overdiagnosed share under each denominator, the excess share of all cases, and the others' lead time."""
    men, counts = true_men(), true_counts(ages, years).sum()
    found = men[(men.screen_age // 1).between(*ages) & (men.diagnosed // 1).between(*years)]
    return {
        "screen_detected": counts.overdiagnosed / len(found),
        "all_cases": counts.overdiagnosed / counts.cases,
        "excess": 1 - counts.cases_without_screening / counts.cases,
        "lead_time": (found.clinical_age - found.screen_age)[found.clinical_age < found.other_death_age].mean(),
    }


def estimated_overdiagnosis(analysis: str) -> pd.DataFrame:
    """An analysis's overall shares, by denominator."""
    query = f"FROM results.overdiagnosis WHERE overall AND scenario = 'observed' AND analysis = '{analysis}'"
    return demo().query(query).set_index("denominator")
