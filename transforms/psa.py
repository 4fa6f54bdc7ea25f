"""PSA tests to men tested and men tested for the first time (Zucchetto 2014)."""

from collections.abc import Sequence

import ibis
from ibis import _

from lexisdb.cells import UNKNOWN
from lexisdb.transforms.classes import stack, total
from lexisdb.transforms.constants import constants, restated, varying

FLAGS = ("is_kept", "is_earliest", "is_new_", "is_first_in_year", "is_doubtful_", "gap")


def flag_tests(tests: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Add all that follows from the order of a man's tests, so that they are sorted only once.

    That is the `FLAGS`. A test `is_new_` if he has no earlier one, or none in `lookback_` calendar years unless that is
    null. `is_first_in_year` is among his kept tests. The `gap` is in days since his last test that `is_followed`, and
    null for the first of those. A test `is_doubtful_` if the one before it has the same day, or another sex or birth.

    Pass every valid PSA test, excluded ones too: a man tested at 39 is not new at 40. Tests of one day are ordered
    by their content, kept ones first, so that the order of the rows in the files decides no count.
    """
    ties = varying(tests, [*strata, "birth_date", "age", "code", "source", "file", "line"])
    order = ["test_date", ibis.desc("is_kept"), *ties]
    man = ibis.window(group_by="id", order_by=order)
    earlier = ibis.window(group_by="id", order_by=order, rows=(None, -1))
    traits = varying(tests, ["born_", "sex"])
    tests = tests.mutate(is_kept=_.exclusion.isnull())
    tests = tests.mutate(
        previous_=tests.test_date.lag().over(man),
        kept_=ibis.cases((tests.is_kept, tests.test_date)).max().over(earlier),
        followed_=ibis.cases((tests.is_followed, tests.test_date)).max().over(earlier),
        **{f"previous_{name}_": tests[name].lag().over(man) for name in traits},
    )
    day, previous = tests.test_date, tests.previous_
    changes = (~tests[name].identical_to(tests[f"previous_{name}_"]) for name in traits)
    flagged = tests.mutate(
        is_earliest=previous.isnull(),
        is_new_=previous.isnull() | (previous.year() < day.year() - tests.lookback_).fill_null(False),
        is_first_in_year=(tests.kept_.year() < day.year()).fill_null(True),
        is_doubtful_=previous.notnull() & ibis.or_(previous == day, *changes),
        gap=(day.epoch_days() - tests.followed_.epoch_days()).cast("int32"),
    )
    return restated(flagged)


def tally(tests: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    """Count, as `n_`, the tests of `flag_tests` that have the same cell and flags."""
    keys = ["source", *strata, "age", "is_kept", "is_new_", "is_first_in_year"]
    fixed = {name: value for name, value in constants(tests).items() if name in keys}
    years = {"year_from": _.test_date.year(), "born_": _.birth_date.year()}
    counts = tests.group_by(*(name for name in keys if name not in fixed), **years).agg(n_=_.count())
    counts = counts.mutate(**fixed) if fixed else counts
    age, cohort = counts.age.fill_null(UNKNOWN), ibis.cases((counts.age.notnull(), counts.born_))
    return counts.mutate(year_to=_.year_from, age_from=age, age_to=age, cohort=cohort)


def flag_first(tests: ibis.Table, starts: ibis.Table) -> ibis.Table:
    """Select the kept tests of `flag_tests` or `tally`, and mark the first ones as `is_first`.

    A new test is a first one from the `first_year` on, which `starts` has for each source and area.
    """
    tests = tests.filter(_.is_kept).left_join(starts, ["source", "area"])
    return tests.mutate(is_first=(_.is_new_ & (_.year_from >= _.first_year)).fill_null(False))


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
