"""Counts on 1 January to person-years."""

import ibis
import numpy as np
import pandas as pd
import pytest
from projects import grid

from lexisdb.cells import BOUNDS, OPEN
from lexisdb.transforms import population
from lexisdb.warehouse.store import transform


def convert(function, counts):
    cells = counts.assign(year_from=counts.year, year_to=counts.year, age_from=counts.age)
    cells = cells.assign(age_to=counts.get("age_to", counts.age), sex=counts.get("sex", "male"))
    cells = cells.drop(columns=["age", "year"]).astype({"population": float})
    found = transform(lambda table: function(table, ["sex"]), cells)
    return found.rename(columns={"age_from": "age", "year_from": "year"})


def classes(*rows):
    return pd.DataFrame(rows, columns=["year", "age", "age_to", "population"])


def test_triangles_and_squares_equal_r(shared):
    counts = pd.read_csv(shared / "reference/data/population_dk.csv")
    keys = ["sex", "age", "year", "triangle"]
    expected = pd.read_csv(shared / "reference/expected/person_years_dk_triangles.csv").set_index(keys).person_years

    triangles = convert(population.triangles, counts).set_index(keys).person_years
    squares = convert(population.squares, counts).set_index(keys[:3]).person_years

    assert triangles.to_dict() == pytest.approx(expected.to_dict(), rel=1e-10)
    # Two triangles are not quite the mean of two counts, except at the first and last age, where R defines them so.
    summed = expected.groupby(keys[:3]).sum()
    for age in (0, 99):
        assert squares.xs(age, level="age").to_dict() == pytest.approx(summed.xs(age, level="age").to_dict(), rel=1e-10)
    count = counts.set_index(keys[:3]).population.to_dict()
    assert squares.to_dict() == {(s, a, y): (count[s, a, y] + count[s, a, y + 1]) / 2 for s, a, y in summed.index}


def test_a_cohort_without_deaths_spends_half_a_year_in_each_triangle():
    size = dict(zip(range(1980, 2005), np.random.default_rng(1).integers(500, 2000, 25), strict=True))
    counts = grid(age=range(10), year=range(2000, 2004))
    counts["population"] = (counts.year - counts.age - 1).map(size)

    cells = convert(population.triangles, counts)

    assert len(cells) == 2 * 10 * 3
    assert list(cells.person_years) == pytest.approx(list(cells.cohort.map(size) / 2))
    assert list(cells.triangle == "lower") == list(cells.cohort == cells.year - cells.age)


def test_classes_that_change_between_two_dates_are_joined():
    counts = classes(
        (2000, 0, 84, 900), (2000, 85, OPEN, 100), (2001, 0, 84, 1000), (2001, 85, 89, 80), (2001, 90, OPEN, 40)
    )
    cells = convert(population.squares, counts)
    assert set(zip(cells.year, cells.age, cells.age_to, cells.person_years, strict=True)) == {
        (2000, 0, 84, 950),
        (2000, 85, OPEN, 110),
    }


def test_a_class_known_on_one_date_only_has_no_person_years():
    counts = classes((2000, 0, 4, 10), (2000, 5, 9, 10), (2000, 10, 14, 10), (2001, 0, 4, 20), (2001, 5, 9, None))
    cells = convert(population.squares, counts).sort_values("age")
    assert list(cells.count_status) == ["observed", "incomplete", "incomplete"]
    assert list(cells.person_years.fillna(-1)) == [15, -1, -1]


def test_only_single_ages_give_triangles():
    abridged = classes(*((year, *ages, 10) for year in (2000, 2001) for ages in ((0, 0), (1, 4), (5, OPEN))))
    assert convert(population.triangles, abridged).empty

    single = classes(*((year, *ages, 10) for year in (2000, 2001) for ages in ((0, 0), (1, 1), (2, OPEN))))
    cells = convert(population.triangles, single)
    assert cells.groupby("age").person_years.agg(list).to_dict() == {0: [5, 5], 1: [5, 5], 2: [10]}


def test_skipped_ages_are_empty_only_after_an_old_age_with_few_people():
    listed = {2000: {60: 5, 62: 5, 90: 5, 93: 500, 95: 5, 97: 5}, 2001: {95: 5}, 2002: {95: 500}}
    counts = classes(*((year, age, age, people) for year in listed for age, people in listed[year].items()))
    counts = counts.assign(cohort=pd.array([None] * len(counts), "Int32"), person_years=1.0, count_status="observed")

    def pad(table, strata):
        return population.with_empty_ages(table, strata, ibis.memtable({"age": range(85, 116)}))

    added = convert(pad, counts).query("population == 0")
    assert set(zip(added.year, added.age, strict=True)) == {(2000, 91), (2000, 92), (2000, 96), (2001, 96), (2001, 97)}


@pytest.mark.parametrize(
    ("periods", "classes", "cohorts"),
    [
        ([(2000, 2000), (2001, 2001), (2000, 2004)], [(0, 0), (1, 4), (0, 4), (5, OPEN)], [None, 1990, 1991]),
        ([(2000, 2000), (2001, 2001), (2000, 2004)], [(0, 4), (5, OPEN)], [None]),
        ([(2000, 2000), (2001, 2001)], [(0, 0), (1, 4), (0, 4), (5, OPEN)], [None]),
        ([(2000, 2000), (2001, 2001)], [(0, 4), (5, OPEN)], [None, 1990, 1991]),
    ],
)
def test_a_site_takes_the_time_of_others_only_where_it_has_none_of_its_own(periods, classes, cohorts):
    draw = np.random.default_rng(1)
    kinds = [(*years, *ages, cohort) for years in periods for ages in classes for cohort in cohorts]
    own = {(site, *kinds[at]): float(site + at) for site in range(20) for at in draw.choice(len(kinds), 3)}

    def meet(one, other):
        touching = all(one[at] <= other[at + 1] and other[at] <= one[at + 1] for at in (0, 2))
        return touching and (one[4] == other[4] or None in (one[4], other[4]))

    expected = dict(own)
    for kind in {cell[1:] for cell in own}:
        for site in set(range(20)) - {cell[0] for cell in own if meet(cell[1:], kind)}:
            expected[site, *kind] = max(time for cell, time in own.items() if cell[1:] == kind)
    cells = pd.DataFrame([(*cell, own[cell]) for cell in own], columns=["site", *BOUNDS, "cohort", "person_years"])
    cells = cells.assign(sex="male").astype({"cohort": "Int32"})

    def share(table, levels):
        return population.shared_time(table, levels, ["sex"], ["sex", "site"])

    found = transform(share, cells, cells[["sex", "site"]].drop_duplicates())
    rows = found.drop(columns="sex").astype(object).where(found.notna(), None).itertuples(index=False)
    assert len(found) == len(expected) > len(own)
    assert {row[:-1]: row[-1] for row in rows} == expected
