"""A level that holds only some of the others is not pooled with them. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from projects import grid, read

from lexisdb.errors import InputError
from lexisdb.warehouse.load.partial_totals import holders


def counts(seed, levels, cells, size):
    random = np.random.default_rng(seed)
    means = size * np.outer(np.geomspace(0.1, 3, cells), random.lognormal(size=levels))
    return pd.DataFrame(random.poisson(means), columns=[f"a{n}" for n in range(levels)]).astype(float)


@pytest.mark.parametrize(("levels", "cells", "size"), [(5, 10, 50), (6, 100, 1e4), (40, 20, 3), (200, 300, 0.2)])
def test_independent_levels_hold_nothing(levels, cells, size):
    assert not any(holders(counts(seed, levels, cells, size), 0.05) for seed in range(20))


def test_levels_in_fixed_proportions_hold_nothing():
    table = pd.DataFrame(np.outer(np.linspace(1000, 9000, 37), [1, 2, 3, 5, 6]).round(), columns=list("abcde"))
    assert not holders(table, 0.05)


@pytest.mark.parametrize("unplaced", [0, 0.01])
@pytest.mark.parametrize("seed", range(5))
def test_every_sum_of_some_levels_is_found(seed, unplaced):
    table = counts(seed, 30, 200, 100)
    # A sum that is not exact shows only if its parts are well above what is unplaced.
    by_size = list(table.sum().sort_values().index)
    parts = {"north": sorted(by_size[13:15] if unplaced else by_size[::29]), "south": sorted(by_size[2:12])}
    sums = {name: table[own].sum(axis=1) for name, own in parts.items()}
    table = table.assign(**{n: s + np.random.default_rng(seed).poisson(unplaced * s) for n, s in sums.items()})
    assert {name: sorted(own) for name, own in holders(table, 0.05).items()} == parts


@pytest.mark.refresh
def test_a_country_beside_its_provinces_and_other_countries_stops_until_it_is_declared(project):
    table = counts(1, 4, 24, 100).assign(land=lambda t: t.a0 + t.a1)
    rows = grid(year=range(2000, 2008), age=["0-49", "50-69", "70+"]).join(table)
    path = project.write("cases.csv", rows.melt(["year", "age"], var_name="area", value_name="cases"))
    with pytest.raises(InputError, match=r"'land' is the sum of 2 others \(a0, a1\).*totals = \{ area = \[\"land"):
        read(path)
    assert read(path, "totals.area=land").cases.sum() == table.drop(columns="land").sum().sum()
    project.refresh_bare('areas = { land = ["a0", "a1"] }\n[[source]]\nkind = "cases"\npath = "cases.csv"')
    assert project.value("SELECT sum(cases) FROM lexis.cases WHERE area = 'land'") == table.land.sum()
