"""Which strata of a second input go with a stratum of the first."""

import pandas as pd
import pytest

from lexisdb import SettingsError
from lexisdb.inputs.matching import Matcher
from lexisdb.inputs.selection import Selector
from lexisdb.warehouse.load.hierarchy import Hierarchy
from lexisdb.warehouse.load.sites import Sites
from lexisdb.warehouse.reference import built_in

HIERARCHY = Hierarchy(Sites(built_in("ref.site_groups")), [{"parent": "Italy", "area": "Udine"}])


def match(name, wanted, known, *, adds=False, single=False, pooled=False, chosen=False):
    matcher = Matcher(Selector(["area", "sex", "site", "stage"], HIERARCHY), [name] * single, [name] * pooled)
    found = matcher.match(pd.DataFrame({name: known}), {name: wanted}, "survival", [name] * chosen, adds)
    assert bool(found.fault) == found.rows.empty
    return found.rows[name].tolist()


@pytest.mark.parametrize(
    ("name", "wanted", "known", "how", "found"),
    [
        ("area", "Udine", ["Italy", "Udine", "all"], {}, ["Udine"]),
        ("area", "Udine", ["France", "Italy", "all"], {}, ["Italy"]),
        ("area", "SEER", ["USA"], {"single": True}, ["USA"]),
        ("area", "Scotland", ["USA"], {}, []),
        ("area", "Scotland", ["USA"], {"chosen": True}, ["USA"]),
        ("area", "a + b", ["a", "b", "c"], {"adds": True}, ["a", "b"]),
        ("sex", "male", ["female"], {"single": True}, []),
        ("sex", "all", ["female", "male"], {"adds": True}, ["female", "male"]),
        ("site", "prostate", ["lung"], {"single": True}, []),
        ("site", "prostate", ["all"], {}, []),
        ("site", "prostate", ["all"], {"single": True}, ["all"]),
        ("stage", "distant", ["all"], {"adds": True}, []),
        ("stage", "all", ["all", "distant"], {}, ["all"]),
    ],
)
def test_a_level_stands_in_only_where_it_can(name, wanted, known, how, found):
    assert match(name, wanted, known, **how) == found


@pytest.mark.parametrize(
    ("name", "wanted", "known", "how"),
    [
        ("area", "SEER", ["Canada", "USA"], {"single": True, "adds": True}),
        ("sex", "all", ["female", "male"], {}),
        ("site", "all", ["lung", "prostate"], {"adds": True, "single": True}),
        ("area", "all", ["Italy", "Udine"], {"adds": True}),
    ],
)
def test_an_ambiguous_match_is_refused_and_names_the_setting(name, wanted, known, how):
    with pytest.raises(SettingsError, match="survival_where"):
        match(name, wanted, known, **how)
