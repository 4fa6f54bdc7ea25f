"""The quick compiler writes the SQL that Ibis's own does."""

import random
import re

import ibis
import pytest
from ibis import _
from ibis.backends.duckdb import Backend

from lexisdb.warehouse.queries import compiled

CELLS = ibis.table(dict.fromkeys(["area", "sex"], "string") | dict.fromkeys(["year", "age", "n"], "int64"), "cells")
STEPS = [
    lambda t: t.filter(_.n > 2, (_.age < 50) | _.sex.isin(["male"])),
    lambda t: t.filter(_.n == _.n.max().over(group_by="area"), _.year.notnull()),
    lambda t: t.filter(_.n > t.n.mean()),
    lambda t: t.filter(_.area.isin(t.filter(_.n > 5).area)),
    lambda t: t.filter((t.area == CELLS.view().area).any()),
    lambda t: t.filter(_.sex.isin([])),
    lambda t: t.mutate(n=_.n.cumsum(order_by="year"), area=_.area + "'s"),
    lambda t: t.mutate(n=ibis.row_number().over(order_by="age")),
    lambda t: t.mutate(n=_.n.first().over(order_by="age")),
    lambda t: t.mutate(n=_.sex.find("a").cast("int64")),
    lambda t: t.mutate(more=1).drop("more"),
    lambda t: t.mutate({f"more_{n}": n for n in range(6)}).drop(*(f"more_{n}" for n in range(6))),
    lambda t: t.select(t.columns),
    lambda t: t.rename(year="age", age="year").select(t.columns),
    lambda t: t.fill_null({"n": 0}),
    lambda t: t.drop_null("n"),
    lambda t: t.distinct(),
    lambda t: t.order_by(ibis.desc("n"), "area"),
    lambda t: t.order_by("year").limit(3),
    lambda t: t.group_by("area", "sex", "year", "age").agg(n=t.count()),
    lambda t: t.union(t.filter(_.n > 1)),
    lambda t: t.difference(CELLS),
    lambda t: t.left_join(t.view(), "area").select(t.columns),
    lambda t: t.semi_join(t.group_by("area").agg(n=_.n.max()), ["area", "n"]),
]


def renumbered(query):
    numbers = {}
    return re.sub(r'"[tc]\d+"', lambda alias: numbers.setdefault(alias[0], f"t{len(numbers)}"), query)


@pytest.mark.parametrize("seed", range(3))
def test_chains_of_transforms_compile_as_in_ibis(seed, monkeypatch):
    monkeypatch.setattr(ibis.options.sql, "fuse_selects", False)
    draw = random.Random(seed)
    for first in STEPS:
        table = first(CELLS)
        for step in draw.choices(STEPS, k=seed):
            table = step(table)
        assert renumbered(compiled(table.op())) == renumbered(Backend().compile(table))
