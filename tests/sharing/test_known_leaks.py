"""The registries of ../shared/faults/disclosure, whose small counts followed from exact figures by subtraction.

Each subtraction is made under several secrets. Were it still to work, it would give the true count under all of them.
"""

import shutil

import pandas as pd
import pytest
from protecting import exported, with_secret
from python_calamine import CalamineWorkbook

import lexisdb

pytestmark = [pytest.mark.slow, pytest.mark.refresh]


def refreshed(shared, tmp_path, name, later=None):
    root = shutil.copytree(shared / "faults" / "disclosure" / name, tmp_path / name)
    for path in (root, *root.iterdir()):
        path.chmod(0o755)
    lexisdb.refresh(root)
    if later:
        shutil.copyfile(root / later, root / "cases.csv")
        lexisdb.refresh(root, accept_revisions=True)
    return root


def one(tables, table, column, where):
    found = tables[table].query(where)[column]
    return found.iloc[0] if len(found) else float("nan")


def died(new, _old):
    alive = new["results.counted_prevalence"].query("duration == 1").known_alive.sum(skipna=False)
    return one(new, "results.rates", "events", "year == 2019") - alive


def retested(new, _old):
    counts = new["agg.rates"].query("year_from == 2016 and events > 0").groupby("measure").events.sum()
    return counts.get("psa_testing", 0) - counts.get("first_psa", 0)


def women_who_died(new, _old):
    def deaths(where):
        last = new["results.survival"].query(where).tail(1)
        return one(new, "results.survival_groups", "patients", where) * (1 - last.estimate.sum())

    return round(deaths("analysis == 'both_sexes'") - deaths("analysis == 'by_sex' and sex == 'male'"))


def registered_late(new, old):
    return one(new, "results.rates", "events", "year == 2018") - one(old, "results.rates", "events", "year == 2018")


def in_the_new_year(new, old):
    cells = (tables["agg.apc_cells"].query("sex == 'female' and age_from == 40").events for tables in (new, old))
    return next(cells).iloc[-1] - next(cells).iloc[-1]


@pytest.mark.parametrize(
    ("name", "later", "subtraction", "count"),
    [
        ("one_export_prevalence", None, died, 1),
        ("one_export_psa", None, retested, 2),
        ("one_export_survival", None, women_who_died, 2),
        ("two_releases", "cases_year2.csv", registered_late, 1),
        ("two_releases_new_year_only", "cases_to_2019.csv", in_the_new_year, 3),
    ],
)
def test_a_subtraction_that_gave_a_small_count_gives_it_no_more(shared, tmp_path, name, later, subtraction, count):
    root = refreshed(shared, tmp_path, name, later)

    def found(internal=False):
        return subtraction(exported(root, internal=internal), later and exported(root, 1, internal))

    assert found(internal=True) == count
    answers = []
    for seed in range(6):
        with_secret(root, seed)
        answers.append(found())
    assert answers.count(count) <= 3


def test_scotland_keeps_its_headline_figures_and_trends(shared, tmp_path):
    shutil.copy(shared / "faults" / "disclosure" / "phs_total_suppressed" / "lexisdb.toml", tmp_path)
    for path in (shared / "files" / "phs").glob("*.csv"):
        shutil.copy(path, tmp_path)
    lexisdb.refresh(tmp_path)
    lexisdb.export(tmp_path, tmp_path / "x.xlsx")
    book, true = CalamineWorkbook.from_path(tmp_path / "x.xlsx"), exported(tmp_path, internal=True)
    rates, trends = (
        pd.DataFrame(rows[1:], columns=rows[0])
        for rows in (book.get_sheet_by_name(n).to_python() for n in ("Rates", "Trends"))
    )
    both = true["results.rates"].merge(rates, on=["analysis", "sex", "site", "year"], suffixes=("", "_shown"))
    large = both[both.events >= 10]
    assert len(both) == len(true["results.rates"]) and (large.site == "all_but_skin").sum() == 2 * (25 + 26)
    assert (large.events - large.events_shown.astype(float)).abs().max() == 4
    assert large.rate_shown.astype(float).notna().all()
    least = both.groupby(["measure", "sex", "site"]).events.min()
    assert set(least.index[least >= 10]) <= set(zip(trends.measure, trends.sex, trends.site, strict=True))
