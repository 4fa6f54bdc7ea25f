"""Events joined to person-years, sums of cells, and pooling."""

import math
import random
from collections import defaultdict
from contextlib import closing
from itertools import pairwise

import pandas as pd
import pytest

from lexisdb.cells import BOUNDS, OPEN
from lexisdb.transforms import rates
from lexisdb.transforms.classes import total
from lexisdb.transforms.pooling import pool
from lexisdb.warehouse.store import Store, transform

_BOUNDS = dict.fromkeys(BOUNDS, "int32")


def join(events, population, covered):
    """Rows are (area, *bounds, value). Each area is its own population. Returns {(area, *bounds): (events, time)}."""
    with closing(Store()) as store:
        counts = store.lookup(events, area="int32", **_BOUNDS, events="float64")
        counts = counts.mutate(unit=counts.area, count_status=counts.events.isnull().ifelse("missing", "observed"))
        time = store.lookup(population, unit="int32", **_BOUNDS, person_years="float64").mutate(share=1.0)
        coverage = store.lookup(covered, area="int32", **_BOUNDS)
        cells = rates.rates(
            counts.mutate(excluded_time=0.0), time, coverage.mutate(unit=coverage.area), ["area"], store.keep
        )
        rows = cells.select("area", *BOUNDS, "events", "person_years").to_pyarrow().to_pylist()
    return {tuple(row.values())[:-2]: (row["events"], row["person_years"]) for row in rows}


def cut(draw, first, last, chance):
    breaks = [first, *(at for at in range(first + 1, last + 1) if draw.random() < chance), last + 1]
    return [(low, following - 1) for low, following in pairwise(breaks)]


def test_any_two_resolutions_give_the_sums_of_the_squares_beneath():
    draw = random.Random(1)
    events, population, expected = [], [], {}
    for area in range(40):
        squares = {(y, a): (draw.randrange(5), draw.randrange(1, 99)) for y in range(2000, 2012) for a in range(30)}

        def add(years, ages, which, squares=squares):
            return sum(squares[y, a][which] for y in range(years[0], years[1] + 1) for a in range(ages[0], ages[1] + 1))

        def shared_classes(first, second):
            return list(
                zip(*(sorted({c[end] for c in first} & {c[end] for c in second}) for end in (0, 1)), strict=True)
            )

        periods = [cut(draw, 2000, 2011, draw.choice([0.4, 1])) for _ in range(2)]
        classes = cut(draw, 0, 29, 0.4), cut(draw, 0, 29, draw.choice([0.4, 1]))
        for which, rows in enumerate((events, population)):
            rows += [(area, *y, *a, add(y, a, which)) for y in periods[which] for a in classes[which]]
        for years in shared_classes(*periods):
            for ages in shared_classes(*classes):
                expected[area, *years, *ages] = (add(years, ages, 0), add(years, ages, 1))

    assert join(events, population, [(area, 2000, 2011, 0, OPEN) for area in range(40)]) == expected


def year_of(area, ages, value, year=2000):
    return [(area, year, year, *(age if isinstance(age, tuple) else (age, age)), value) for age in ages]


@pytest.fixture(scope="module")
def cells():
    events = [
        *year_of(0, [84, 85, 104], 1),
        *year_of(1, [103], 1),
        *year_of(2, [50], 1),
        *year_of(2, [50], 1, 2001),
        *year_of(3, [50], None),
        *year_of(4, [50], 1, 2001),
        *year_of(5, [50], 1),
    ]
    population = [
        *year_of(0, [84, (85, OPEN)], 10),
        *year_of(1, [99, 100, 104], 10),
        *year_of(2, [50], 10),
        *year_of(3, [50, 51], 10),
        *((4, first, first + 4, 50, 50, 10) for first in (1995, 2000)),
        *year_of(5, [50], 10, 1999),
        *year_of(5, [50], 10),
    ]
    return join(events, population, [(area, 2000, 2000 + (area in (2, 4)), 0, OPEN) for area in range(6)])


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        pytest.param((0, 2000, 2000, 85, OPEN), (2, 10), id="cases to 104 go into the open class"),
        pytest.param((1, 2000, 2000, 103, 103), (1, 0), id="a skipped age above 100 is empty"),
        pytest.param((2, 2001, 2001, 50, 50), (1, None), id="a year beyond the population has no time"),
        pytest.param((3, 2000, 2000, 50, 50), (None, 10), id="a missing count is not zero"),
        pytest.param((3, 2000, 2000, 51, 51), (0, 10), id="an absent cell is zero"),
        pytest.param((4, 2000, 2004, 50, 50), (None, 10), id="a period that is partly covered has no count"),
        pytest.param((5, 1999, 1999, 50, 50), None, id="a year that is not covered has no row"),
    ],
)
def test_edges(cells, cell, expected):
    assert cells.get(cell) == expected


def test_a_population_that_ends_at_100_does_not_cover_older_cases():
    events = [*year_of(0, [103], 1), *year_of(0, [104], 0)]
    cells = join(events, year_of(0, [99, 100], 10), [(0, 2000, 2000, 0, OPEN)])
    assert (cells[0, 2000, 2000, 103, 103], cells[0, 2000, 2000, 104, 104]) == ((1, None), (0, 0))


def test_a_sum_is_exact_in_any_order_and_null_with_a_null():
    draw = random.Random(1)
    values = [round(draw.uniform(0, 1e6), 3) for _ in range(5000)]
    groups = {"given": values, "sorted": sorted(values), "gap": [1.0, None], "whole": [123_456_789.0, 1.0]}
    frame = pd.DataFrame([(name, value) for name in groups for value in groups[name]], columns=["name", "value"])
    sums = transform(lambda t: t.group_by("name").agg(value=total(t.value)), frame).set_index("name").value
    assert sums["given"] == sums["sorted"] == pytest.approx(math.fsum(values), rel=1e-15)
    assert sums["whole"] == 123_456_790
    assert math.isnan(sums["gap"])


def test_pooling_adds_events_and_counts_each_population_once():
    draw = random.Random(1)
    rows, expected = [], defaultdict(lambda: [0, 0])
    for area, width in (("a", 1), ("b", 5)):
        for age in range(0, 10, width):
            for year in (2000, 2001, 2002):
                time = draw.randrange(100, 200)
                expected[year, age // 5 * 5][1] += time
                for site in ("colon", "lung")[: 1 if (area, year) == ("b", 2002) else 2]:
                    rows.append((area, site, year, year, age, age + width - 1, draw.randrange(9), time))
                    expected[year, age // 5 * 5][0] += rows[-1][-2]
    frame = pd.DataFrame(rows, columns=["area", "site", *BOUNDS, "events", "person_years"])
    frame = frame.assign(pool=0, count_status="observed").astype({"events": float})

    cells = transform(lambda table: pool(table, ["area", "site"], ["area"]), frame)

    assert len(cells) == len(expected)
    for cell in cells.itertuples():
        events, time = expected[cell.year_from, cell.age_from]
        assert cell.person_years == time
        if cell.year_from == 2002:  # one area lacks a site
            assert (math.isnan(cell.events), cell.count_status) == (True, "incomplete")
        else:
            assert (cell.events, cell.count_status) == (events, "observed")
