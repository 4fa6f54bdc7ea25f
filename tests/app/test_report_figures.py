"""What `.plot()` draws, and how the report writes numbers. All data made here are synthetic."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projects import grid

import lexisdb
from lexisdb.errors import SettingsError
from lexisdb.report import canvas, figure, formats
from lexisdb.report.parts import Panel, Plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def cells(areas=("a",), years=range(2000, 2006)):
    table = grid(area=areas, year=years, age=["0-49", "50+"])
    return table.assign(person_years=1e5, cases=np.random.default_rng(0).poisson(40, len(table)))


def line(axes, label):
    [found] = [line for line in axes.lines if line.get_label() == label]
    return found.get_xdata(), found.get_ydata()


def test_rates_stand_at_the_middles_of_periods_and_break_at_a_gap():
    result = lexisdb.rates(cells(years=[1990, 1995, 2005]), year_width=5)
    over_time, by_age = result.plot().axes
    x, y = line(over_time, "Age-standardised rate")
    np.testing.assert_array_equal(x, [1992, 1997, np.nan, 2007])
    np.testing.assert_array_equal(y[[0, 1, 3]], result.rates.rate)
    np.testing.assert_array_equal(line(over_time, "Crude rate")[1][[0, 1, 3]], result.rates.crude_rate)
    np.testing.assert_array_equal(line(by_age, "Age-specific rate, 2005–2009")[1], result.by_age.rate[-2:])


@pytest.mark.parametrize(("scale", "labels"), [("log", ["+5.1%*", "−3.0%*"]), ("linear", ["+2.00*", "−1.50*"])])
def test_the_drawn_trend_is_the_fitted_one_with_its_known_changes(scale, labels):
    years = np.arange(2000, 2020)
    before, after = np.minimum(years - 2010, 0), np.maximum(years - 2010, 0)
    rate = 50 * np.exp(0.05 * before - 0.03 * after) if scale == "log" else 50 + 2 * before - 1.5 * after
    series = pd.DataFrame({"year": years, "rate": rate + 0.002 * (-1.0) ** years})
    result = lexisdb.joinpoint(series, scale=scale, max_joinpoints=1)
    axes = result.plot().axes[0]
    np.testing.assert_allclose(np.interp(years, *line(axes, "Fitted trend")), result.fitted.fitted, rtol=2e-4)
    assert [text.get_text() for text in axes.texts] == labels


def test_a_figure_with_odd_labels_saves_and_shows_without_pyplot():
    labels = ["$x^{$", "<b>", "_hidden"]
    drawn = lexisdb.rates(cells(labels)).plot()
    assert [text.get_text() for text in drawn.legends[0].get_texts()] == labels
    drawn.savefig(pdf := io.BytesIO(), format="pdf")
    assert pdf.getvalue().startswith(b"%PDF")
    assert drawn._repr_png_().startswith(b"\x89PNG")
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_many_strata_are_ranked_and_later_figures_say_what_they_leave_out():
    result = lexisdb.rates(cells(list("abcdefgh"), [2000, 2001]))
    latest = result.rates[result.rates.year == 2001].sort_values("rate", ascending=False)
    assert [text.get_text() for text in result.plot().axes[0].texts] == list(latest.area)
    arguments = (result.method, result.tables, result.strata, result.settings)
    assert "first 6 of 8 strata" in figure(*arguments, 2).texts[0].get_text()
    with pytest.raises(SettingsError, match="no figure 99"):
        figure(*arguments, 99)


def test_all_the_states_are_ranked(shared):
    states = pd.read_csv(shared / "files" / "joinpoint" / "drug_deaths_1999_2019.csv")
    columns = {"area": "state", "rate": "adj_rate", "se": "adj_rate_se"}
    drawn = lexisdb.joinpoint(states, columns=columns, max_joinpoints=1).plot()
    assert sorted(text.get_text() for axes in drawn.axes for text in axes.texts) == sorted(set(states.state))


@pytest.mark.parametrize("cases", [0, np.nan])
def test_a_single_year_with_nothing_in_it(cases):
    axes = lexisdb.rates(cells(years=[2000]).assign(cases=cases)).plot().axes[0]
    assert axes.get_xlim()[0] < 2000 < axes.get_xlim()[1] < 2003
    assert axes.get_ylim()[0] == 0


def test_a_logarithmic_axis_has_plain_numbers():
    [svg], _key = canvas.inline(Plot("", [Panel("", lambda axes: axes.semilogy([1990, 2000], [0.1, 1000]))]), "a")
    assert all(f">{text}</text>" in svg for text in ("0.1", "1,000", "1990"))


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([None, 0, 1, 2]))
def test_a_number_keeps_its_sign_and_size_and_only_zero_is_zero(value, decimals):
    read = float(formats.number(value, decimals).replace("−", "-").replace(",", ""))
    assert np.sign(read) == np.sign(value)
    assert read == pytest.approx(value, rel=0.051, abs=0 if decimals is None else 0.51 * 10**-decimals) or np.isinf(
        read
    )


@given(st.floats(0, 1))
def test_a_p_value_is_never_zero(p):
    assert formats.p_value(p) == "< 0.001" if p < 0.001 else float(formats.p_value(p)) >= 0.001
