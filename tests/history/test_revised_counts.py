"""Counts and person-years of two synthetic releases, and the limit on their revision. Each area is one case."""

import math
import random
from collections import Counter
from itertools import pairwise

import pytest
from releases import Compared, release

FIGURES = "year_from, year_to, status, old_value, new_value, gross_change"
YOUNG, OLD, UNKNOWN = (0, 49), (50, None), (None, None)


def cells(area, given, column="cases", **more):
    """From amounts by (year or period, age class)."""
    return [
        {"area": area, "year_from": (period := years if isinstance(years, tuple) else (years, years))[0]}
        | {"year_to": period[1], "age_from": ages[0], "age_to": ages[1], column: amount, **more}
        for (years, ages), amount in given.items()
    ]


def years(*amounts):
    return {(2000 + n, OLD): amount for n, amount in enumerate(amounts) if amount != 0}


# area: old cells, new cells, the rows expected, and whether it is over the limit
CASES = {
    "same": (years(100, 200), years(100, 200), [], False),
    "new year": (years(100), years(100, 900), [(2001, 2001, "added", None, 900, None)], False),
    "new stratum": ({}, years(500), [(2000, 2000, "added", None, 500, None)], False),
    "lost year": (years(100, 200), years(0, 200), [(2000, 2000, "removed", 100, None, 100)], True),
    "lost stratum": (years(30), {}, [(2000, 2000, "removed", 30, None, 30)], True),
    "covered zero": (years(5, 0, 5), years(5, 40, 5), [(2001, 2001, "revised", 0, 40, 40)], True),
    "emptied": (years(5, 40, 5), years(5, 0, 5), [(2001, 2001, "revised", 40, 0, 40)], True),
    "at the limit": (years(1000), years(1050), [(2000, 2000, "revised", 1000, 1050, 50)], False),
    "over the limit": (years(1000), years(949), [(2000, 2000, "revised", 1000, 949, 51)], True),
    "under the floor": (years(2), years(21), [(2000, 2000, "revised", 2, 21, 19)], False),
    "at the floor": (years(2), years(22), [(2000, 2000, "revised", 2, 22, 20)], True),
    "shift": (
        {(2000, YOUNG): 100, (2000, OLD): 200},
        {(2000, YOUNG): 200, (2000, OLD): 100},
        [(2000, 2000, "revised", 300, 300, 200)],
        True,
    ),
    "age lost": (
        years(100),
        {(2000, OLD): 97, (2000, UNKNOWN): 3},
        [(2000, 2000, "revised", 100, 100, 6)],
        False,
    ),
    "missing": (
        {(2000, YOUNG): 60, (2000, OLD): 100},
        {(2000, YOUNG): None, (2000, OLD): 100},
        [(2000, 2000, "became_missing", 160, 100, 60)],
        True,
    ),
    "zero is missing": ({(2000, OLD): 0}, years(None), [(2000, 2000, "became_missing", 0, 0, 0)], False),
    "still missing": (years(None), years(None), [], False),
    "known": (years(None), years(3), [(2000, 2000, "became_known", 0, 3, 3)], False),
    "finer ages": (years(100), {(2000, (50, 50)): 1, (2000, (51, 84)): 90, (2000, (85, None)): 9}, [], False),
    "crossed ages": (
        {(2000, (0, 14)): 1, (2000, (15, 29)): 9, (2000, (30, 39)): 50},
        {(2000, (0, 9)): 0, (2000, (10, 19)): 4, (2000, (20, 29)): 6, (2000, (30, 39)): 52},
        [(2000, 2000, "revised", 60, 62, 2)],
        False,
    ),
    "wider periods": (years(10, 20, 30), {((2000, 2002), OLD): 60}, [], False),
    "grown period": (years(10, 20), {((2000, 2002), OLD): 90}, [(2000, 2002, "added", 30, 90, None)], False),
    "shrunk period": ({((2000, 2002), OLD): 90}, years(10, 20), [(2000, 2002, "revised", 90, 30, 60)], True),
}


@pytest.fixture(scope="module")
def compared():
    sides = ([row for area, case in CASES.items() for row in cells(area, case[side])] for side in (0, 1))
    found = Compared(*(release({"lexis.cases": rows}) for rows in sides))
    return found, found.large()


@pytest.mark.parametrize("area", CASES)
def test_what_is_a_revision_and_what_is_too_large(compared, area):
    (found, large), (_old, _new, expected, blocks) = compared, CASES[area]
    assert found.rows(FIGURES, f"area = '{area}'") == expected
    assert any(place.startswith(f"incidence, {area}, ") for place in large) == blocks


def test_changes_and_their_margin(compared):
    found, large = compared
    [row] = found.rows("change, relative_change, z_score, beyond_chance", "area = 'over the limit'")
    assert row == pytest.approx((-51, -0.051, -51 / math.sqrt(1000), False))
    assert found.rows("change, z_score, beyond_chance", "area = 'shift'") == [(0, 0, True)]
    assert found.rows("relative_change, beyond_chance", "area = 'covered zero'") == [(None, True)]
    assert found.rows("beyond_chance", "area IN ('missing', 'new year', 'shrunk period')") == [(None,)] * 3
    assert "incidence, shift, 2000: cases 300 -> 300, with 100 moved between ages" in large
    by_age = found.rows("age_from, age_to, old_value, new_value", "area = 'age lost'", "compared_ages")
    assert by_age == [(50, None, 100, 97), (None, None, 0, 3)]


def test_a_loss_spread_thinly_is_found_in_the_sums():
    """No stratum's year moves by 20 events, and the strata of 2001 cancel."""
    areas = [f"a{n}" for n in range(10)]
    old = [row for area in areas for row in cells(area, years(50, 50, 5000, 1))] + cells("long", years(*[30] * 3))
    new = [row for n, area in enumerate(areas) for row in cells(area, years(40, 50 + 9 * (-1) ** n, 5000))]
    found = Compared(release({"lexis.cases": old}), release({"lexis.cases": new + cells("long", years(*[22] * 3))}))
    assert found.large() == [
        "incidence, 2000, sum over strata: cases 530 -> 422 (-20.4%)",
        "incidence, 2001, sum over strata: cases 530 -> 522 (-1.5%), with 45 moved between ages or parts",
        "incidence, long, sum over the years: cases 90 -> 66 (-26.7%)",
        "incidence, 2003, sum over strata: cases 10 is gone",
    ]
    assert found.large(share=1) == []


def test_person_years_and_a_new_stratum_column():
    def people(source, amount, **more):
        return cells("x", {(2000, OLD): amount}, "person_years", source=source, is_default=source == "census", **more)

    old = {
        "lexis.population": people("census", 100_000.1) + people("forecast", 100_000),
        "lexis.cases": cells("x", years(100), person_years=5000),
    }
    new = {
        "lexis.population": people("census", 50_000.1, race="a")
        + people("census", 60_000, race="b")
        + people("forecast", 200_000, race="a"),
        # Stage divides the cases and not the people, so its person-years repeat.
        "lexis.cases": [
            row for stage, n in (("i", 30), ("ii", 70)) for row in cells("x", years(n), person_years=5000, stage=stage)
        ],
    }
    found = Compared(release(old), release(new, strata=("race", "stage")))
    assert found.rows("measure, item, race, change, beyond_chance") == [
        ("population", "source=forecast", "all", 100_000, None),
        ("population", None, "all", pytest.approx(10_000), None),
    ]
    assert found.large() == ["population, x, 2000: person_years 100,000 -> 110,000 (+10.0%)"]


def test_any_two_resolutions_agree_with_a_count_of_the_people():
    """Each area's people are tabulated at random breaks, before and after some are added or given another age."""
    draw, sides, expected = random.Random(8), ([], []), []
    for area in (f"a{n:03}" for n in range(150)):
        before = [(draw.randrange(12), draw.randrange(12)) for _ in range(60)] + [(0, 0), (11, 0)]
        after = [(year, draw.randrange(12) if draw.random() < 0.03 else age) for year, age in before]
        after += [(draw.randrange(12), draw.randrange(12)) for _ in range(draw.randrange(3))]
        breaks = [[sorted({0, 12, *draw.sample(range(12), draw.randrange(13))}) for _ in "ya"] for _ in sides]

        def tabulate(people, year_breaks, age_breaks):
            def within(value, cuts):
                return next((low, high - 1) for low, high in pairwise(cuts) if low <= value < high)

            counted = Counter((within(year, year_breaks), within(age, age_breaks)) for year, age in people)
            periods, ages = ([(low, high - 1) for low, high in pairwise(cuts)] for cuts in (year_breaks, age_breaks))
            return {(period, age): counted[period, age] for period in periods for age in ages}

        for rows, people, cuts in zip(sides, (before, after), breaks, strict=True):
            rows += cells(area, tabulate(people, *cuts))
        shared = [sorted({*old} & {*new}) for old, new in zip(*breaks, strict=True)]
        old, new = tabulate(before, *shared), tabulate(after, *shared)
        for period in sorted({period for period, _age in old}):
            pairs = [(old[cell], new[cell]) for cell in old if cell[0] == period]
            if gross := sum(abs(b - a) for a, b in pairs):
                expected.append((area, *period, "revised", *map(sum, zip(*pairs, strict=True)), gross))
    assert len(expected) > 100
    assert Compared(*(release({"lexis.cases": rows}) for rows in sides)).rows(f"area, {FIGURES}") == expected


def test_a_stratum_may_have_the_name_of_any_column_of_the_comparison():
    strata = ["side", "owner", "whole", "content", "large", "moved", "rank", "item", "change"]

    def side(amount):
        levels = [dict.fromkeys(strata, level) for level in ("left", "right")]
        rows = [*cells("A", years(amount), **levels[0]), *cells("A", years(300), **levels[1])]
        return release({"lexis.cases": rows}, strata)

    found = Compared(side(200), side(100))
    assert found.rows("side, item_stratum, change_stratum, item, status, change") == [
        ("left", "left", "left", None, "revised", -100)
    ]
    assert found.large() == [f"incidence, A, {'left, ' * len(strata)}2000: cases 200 -> 100 (-50.0%)"]
