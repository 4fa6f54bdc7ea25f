"""The settings of disclosure control, and the policies that the tags give."""

import re

import pytest

from lexisdb import methods
from lexisdb.errors import SettingsError
from lexisdb.rounding.policy import method_policies, policies
from lexisdb.settings.disclosure import Disclosure


def test_a_formula_comes_after_those_that_it_uses():
    order = list(policies()["results.excess_incidence"].formulas)
    assert order.index("observed_to_expected") < order.index("ratio_lower") < order.index("ci_lower")


def test_listings_are_withheld():
    assert {policy.rule for name, policy in policies().items() if name.startswith("records.")} == {"withheld"}


def test_every_method_says_where_its_events_are():
    assert set(method_policies()) == set(methods.names()), "Tag one table of each method with @events"
    for name, policy in method_policies().items():
        assert policy.table in methods.get(name).tables.values()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({}, "multiple of 5.*under 10"),
        ({"preset": "US"}, "under 20"),
        ({"threshold": 10}, "under 15"),
        ({"round_to": 10}, "multiple of 10.*under 20"),
        ({"round_to": 1}, "exact. Counts of 1 to 4 are hidden.*may follow from totals"),
        ({"round_to": 1, "preset": "us"}, "Counts of 0 to 15 are hidden"),
    ],
)
def test_the_rule_in_words(given, said):
    assert re.search(said, Disclosure.parse(given).described())


@pytest.mark.parametrize(
    "given",
    [
        *({"threshold": value} for value in (0, 1, 2, -5, False, True, "off", 4.5)),
        *({"round_to": value} for value in (0, 2, 6, -5, True, 2.5)),
        {"preset": "none"},
        {"preset": "us", "threshold": 3},
        {"enabled": False},
    ],
)
def test_the_rule_cannot_be_turned_off(given):
    with pytest.raises(SettingsError):
        Disclosure.parse(given)
