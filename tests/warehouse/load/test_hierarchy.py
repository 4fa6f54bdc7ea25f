"""Which levels may be added."""

import pytest

from lexisdb import SettingsError
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.load.sites import Sites
from lexisdb.warehouse.reference import built_in

AREAS = [("north", "town"), ("country", "north"), ("country", "south"), ("coast", "town"), ("world", "country")]


@pytest.fixture(scope="module")
def hierarchy():
    return Hierarchy(Sites(built_in("ref.site_groups")), [{"parent": p, "area": a} for p, a in AREAS])


@pytest.mark.parametrize(
    ("stratum", "levels"),
    [
        ("area", ["world", "town"]),
        ("area", ["north", "coast"]),
        ("area", ["island", "all"]),
        ("sex", ["all", "male"]),
        ("site", ["colon", "lung", "C18-C20"]),
        ("site", ["all", "lung"]),
    ],
)
def test_levels_that_overlap_are_refused(hierarchy, stratum, levels):
    with pytest.raises(SettingsError, match="Pooling would count twice"):
        hierarchy.refuse_overlap(stratum, levels, "Pooling")


@pytest.mark.parametrize(
    ("stratum", "levels"),
    [
        ("area", ["north", "south"]),
        ("area", ["coast", "island"]),
        ("race", ["country", "north"]),
        ("site", ["colon", "rectum"]),
    ],
)
def test_separate_levels_may_be_added(hierarchy, stratum, levels):
    hierarchy.refuse_overlap(stratum, levels, "Pooling")
    assert not hierarchy.overlap(stratum, *levels)
