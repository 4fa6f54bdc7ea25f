"""The settings of disclosure control, and that every declared table and column has a policy."""

import re

import pytest

from lexisdb import methods, sql
from lexisdb.errors import SettingsError
from lexisdb.settings.disclosure import Disclosure
from lexisdb.sharing.policy import method_policies, policies


def test_every_declared_table_and_column_has_a_policy():
    assert set(policies()) == set(sql.tables()), "state each table in app/sharing/policy.toml"
    for name, table in sql.tables().items():
        assert set(table.column_names) <= set(policies()[name].roles), f"state each column of {name}"


def test_no_policy_names_a_column_that_is_gone():
    keys = set.intersection(*(set(policy.roles) for policy in policies().values()))
    for name, policy in policies().items():
        assert set(policy.roles) - keys <= set(sql.tables()[name].column_names)


def test_listings_are_withheld():
    assert {policy.rule for name, policy in policies().items() if name.startswith("records.")} == {"withheld"}


def test_every_method_says_where_its_events_are():
    assert set(method_policies()) == set(methods.names()), "state each method in app/sharing/policy.toml"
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
