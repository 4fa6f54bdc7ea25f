"""PSA tests to men tested and men tested for the first time (Zucchetto 2014)."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.transforms.classes import stack, total
from lexisdb.transforms.constants import restated, varying


def flag_tests(tests: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Add all that follows from the order of a man's tests, so that they are sorted only once.

    That is `previous_year` (of his test before this one), `is_first_in_year` (among his kept tests), and the `gap` in
    days since his last test that `is_followed`, which is null for the first of those.

    Pass every valid PSA test, excluded ones too: a man tested at 39 is not new at 40. Tests of one day are ordered
    by their content, kept ones first, so that the order of the rows in the files decides no count.
    """
    ties = varying(tests, [*strata, "birth_date", "age", "code", "source", "file", "line"])
    earlier = ibis.window(group_by="id", order_by=["test_date", ibis.desc("is_kept"), *ties], rows=(None, -1))
    tests = tests.mutate(is_kept=_.exclusion.isnull())
    year, day = tests.test_date.year(), tests.test_date.epoch_days()
    flagged = tests.mutate(
        previous_year=tests.test_date.max().over(earlier).year(),
        is_first_in_year=(ibis.cases((tests.is_kept, year)).max().over(earlier) < year).fill_null(True),
        gap=day - ibis.cases((tests.is_followed, day)).max().over(earlier),
    )
    return restated(flagged)


def flag_first(tests: ibis.Table, rules: ibis.Table) -> ibis.Table:
    """Select the kept tests of `flag_tests`, and mark the first ones as `is_first`.

    A first test has no earlier one (or none in `lookback` calendar years), and counts from the `first_year` on.

    `rules` has those two for each source and area. Where any earlier test counts, `lookback` is null.
    """
    tests = tests.filter(_.is_kept).mutate(is_earliest=_.previous_year.isnull()).left_join(rules, ["source", "area"])
    year = tests.test_date.year()
    new = tests.is_earliest | (tests.previous_year < year - tests.lookback)
    return tests.mutate(is_first=(new & (year >= tests.first_year)).fill_null(False))


def time_in_state(
    men: ibis.Table, years: ibis.Table, strata: Sequence[str], risk: ibis.Table | None = None
) -> ibis.Table:
    """Compute the person-years, by age and year, of men in some state after `entry` and up to `exit`.

    A null `exit` means that they stay for good.

    They are counted as the population is, as the mean of two 1 January counts, so that one can be taken from the
    other. `years` has one row for each `year` wanted.

    With `risk`, a man counts by his chance of being alive. It has the cumulative hazard of death of each stratum and
    `age_zero` (the year on whose 1 January a man is aged 0) to each `january` (`to_january`), and to the middle of
    the year before (`to_july`), where a man is taken to enter.
    """
    born_on_new_year = (men.birth_date.month() == 1) & (men.birth_date.day() == 1)
    groups = men.group_by(
        *strata,
        age_zero=men.birth_date.year() + 1 - born_on_new_year.cast("int32"),
        first=men.entry.year() + 1,
        last=men.exit.year().fill_null(9999),
    ).agg(men=_.count())
    dates = stack(years.mutate(january=_.year), years.mutate(january=_.year + 1))
    counted = groups.join(dates, dates.january.between(groups.first, groups.last))
    if risk is not None:
        cohort = [*strata, "age_zero"]
        counted = counted.join(risk.select(*cohort, "january", "to_january"), [*cohort, "january"])
        counted = counted.join(risk.select(*cohort, "to_july", first=_.january), [*cohort, "first"])
        counted = counted.mutate(men=_.men * (_.to_july - _.to_january).exp())
    age = (counted.january - counted.age_zero).cast("int32")
    cells = counted.group_by(*strata, year_from=_.year, year_to=_.year, age_from=age, age_to=age)
    return cells.agg(person_years=total(counted.men / 2))
