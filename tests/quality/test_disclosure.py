"""Keyed rounding, against its definition."""

import numpy as np
import pytest

from lexisdb.quality.disclosure import CLOSE_STEPS, Rule, keyed, significant, step_below
from lexisdb.settings.disclosure import Disclosure

KEYS = (np.arange(1000) + 0.5) / 1000


@pytest.mark.parametrize("given", [{}, {"preset": "us"}, {"threshold": 3}, {"threshold": 11}, {"round_to": 10}])
def test_a_count_is_right_on_average_and_hidden_only_near_the_threshold(given):
    setting = Disclosure.parse(given)
    rule = Rule(setting.round_to, setting.least_shown, setting.hides_zeros)
    for count in range(60):
        rounded = rule.rounded(np.full(len(KEYS), float(count)), KEYS)
        assert rounded.mean() == pytest.approx(count) and np.abs(rounded - count).max() < rule.round_to
        assert (rule.hides(rounded) == (rounded - (rule.round_to - 1) < setting.smallest)).all()
        assert rule.hides(rounded).all() or count >= setting.smallest
        assert not rule.hides(rounded).any() or count < setting.least_shown


def test_a_fractional_count_moves_no_further_than_a_whole_one():
    counts = np.random.default_rng(1).uniform(0, 100, len(KEYS))
    assert np.abs(Rule(5, 10, True).rounded(counts, KEYS) - counts).max() <= 4


def test_one_key_keeps_the_order_of_a_curve():
    curve = np.sort(np.random.default_rng(2).random(500))
    for key in KEYS[::100]:
        shown = keyed(curve, np.array(0.025), key)
        assert (np.diff(shown) >= 0).all() and np.abs(shown - curve).max() < 0.025
        assert (shown == shown.round(3)).all()


def test_steps_and_digits():
    np.testing.assert_equal(step_below([0.05, 0.0499, 2.6, 1000, 0, np.inf]), [0.05, 0.025, 2.5, 1000, np.nan, np.nan])
    assert step_below([0.37, 19], CLOSE_STEPS).tolist() == [0.3, 15]
    found = significant([1234.5, -0.012345, 0, np.inf, np.nan, 2.2e-308], 3)
    np.testing.assert_allclose(found, [1230, -0.0123, 0, np.inf, np.nan, 1e-200], rtol=1e-15)
    assert significant([16.94, 0.04], 3, 1).tolist() == [16.9, 0]
