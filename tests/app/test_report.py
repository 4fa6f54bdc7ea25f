"""The report of one awkward project, read as a browser would read it. All data here are synthetic."""

import re
import shutil
from contextlib import closing
from html.parser import HTMLParser

import duckdb
import matplotlib
import numpy as np
import pandas as pd
import pytest
from projects import Project, grid

from lexisdb.report import render, sections
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_file, open_warehouse

SCRIPT = '<script>alert("x")</script>'
ODD = [SCRIPT, "$x^{$", "_north", "東京都", "Very long " * 25 + "end"]
SECRETS = ("SECRET-ID", "1931-07-19", "not-a-date")

SETTINGS = """
title = "<b>Awkward</b> & synthetic"
strata = ["race"]

[[source]]
kind = "cases"
path = "cases.csv"
synthetic = true

[[source]]
kind = "cases"
name = "listing"
path = "listing.csv"
max_rejected = 0.5
synthetic = true

[[source]]
kind = "deaths"
path = "deaths.csv"
year_width = 5

[[source]]
kind = "series"
name = "made"
path = "series.csv"

[[waive]]
check = "duplicate_records"
reason = "Twins <i>really</i>"

[[analysis]]
name = "one"
method = "rates"
input = "cases"
where = { area = "_north", race = "a" }

[[analysis]]
name = "odd"
method = "rates"
input = "cases"
where = { race = "a" }

[[analysis]]
name = "single_year"
method = "rates"
input = "cases"
years = [2003, 2003]
standard = "none"

[[analysis]]
name = "wide"
method = "rates"
input = "mortality"

[[analysis]]
name = "trend"
method = "joinpoint"
input = "made"
"""


def build(root):
    project, random = Project(root), np.random.default_rng(1)
    cells = grid(area=ODD, race=["a", "b"], year=range(2000, 2012), age=["0-39", "40-59", "60-79", "80+"])
    mean = 30 * (1 + np.arange(len(cells)) % 4) ** 2 * (1 + cells.index // 96 / 4)
    cells = cells.assign(person_years=1e5, cases=random.poisson(mean).astype(str))
    cells.loc[(cells.area == "_north") & cells.year.isin([2004, 2006, 2011]) & (cells.age == "80+"), "cases"] = "NA"
    project.write("cases.csv", cells)
    deaths = grid(area=["East"], sex=["male", "female"], year=range(1990, 2010, 5), age=["0-59", "60+"])
    project.write("deaths.csv", deaths.assign(person_years=5e5, deaths=random.poisson(200, len(deaths))))
    listing = pd.DataFrame({"id": [f"SECRET-ID{n}" for n in range(40)], "birth_date": "1931-07-19", "area": "West"})
    listing = listing.assign(diagnosis_date=[f"{2001 + n % 2}-03-04" for n in range(40)])
    listing = listing.assign(diagnosis_basis=[7] * 32 + [0] * 8)
    listing.loc[:1, "diagnosis_date"] = "not-a-date"
    project.write("listing.csv", pd.concat([listing, listing.iloc[2:4]]))
    years = np.arange(2000, 2020)
    wobble = 0.004 * (-1.0) ** years
    shapes = {"bent": 0.05 * np.minimum(years - 2010, 0) - 0.03 * np.maximum(years - 2010, 0), "flat": 0 * years}
    series = [pd.DataFrame({"area": k, "year": years, "rate": 50 * np.exp(v + wobble)}) for k, v in shapes.items()]
    series.append(pd.DataFrame({"area": "brief", "year": [2000], "rate": [5.0]}))
    project.write("series.csv", pd.concat(series).assign(se=0.5))
    project.refresh(SETTINGS)
    return project


class Page(HTMLParser):
    """A page's elements, each section's text, and each section's tables as rows of text by caption."""

    def __init__(self, html):
        super().__init__()
        self.html, self.elements, self.parts, self.tables = html, [], {"": []}, {}
        self.section, self.row = "", None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.elements.append((tag, attributes))
        if tag == "section":
            self.section = attributes["id"]
            self.parts[self.section] = []
        elif tag == "table":
            self.rows = self.tables[self.section, attributes["aria-label"]] = []
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.row = self.rows[-1]
            self.row.append("")

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.row = None

    def handle_data(self, data):
        self.parts[self.section].append(data)
        if self.row is not None:
            self.row[-1] += data

    def text(self, section):
        return " ".join("".join(self.parts[section]).split())


ONE, FIVE, SINGLE_YEAR, WIDE, TREND = (f"analysis-{number}" for number in range(1, 6))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        yield build(tmp_path_factory.mktemp("awkward"))


@pytest.fixture(scope="module")
def page(awkward):
    return Page((awkward.root / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def altered(awkward, tmp_path):
    """The report of a copy of the release that SQL has changed, with only one of its analyses."""

    def report(analysis, statements):
        path = shutil.copyfile(awkward.root / "warehouse.duckdb", tmp_path / "altered.duckdb")
        with duckdb.connect(path) as connection:
            connection.execute(f"DELETE FROM meta.analyses WHERE analysis <> '{analysis}'")
            connection.execute(f"DELETE FROM agg.quality_indicators; {statements}")
        with closing(open_file(path)) as connection:
            return Page(render(connection))

    return report


def test_the_page_needs_nothing_outside_itself(page):
    assert not {"script", "link", "img", "iframe", "object", "image"} & {tag for tag, _ in page.elements}
    assert "http" not in page.html.replace("http-equiv", "")
    ids = [attributes["id"] for _, attributes in page.elements if "id" in attributes]
    assert len(ids) == len(set(ids))
    targets = re.findall(r'href="([^"]*)"', page.html) + re.findall(r"url\(([^)]*)\)", page.html)
    assert len(targets) > 20
    assert set(targets) <= {f"#{name}" for name in ids}


def test_the_same_release_gives_the_same_page_whatever_the_user_has_set(awkward, page):
    theirs = {"font.size": 30, "text.usetex": True, "axes.facecolor": "red", "svg.fonttype": "path"}
    with closing(open_file(awkward.root / "warehouse.duckdb")) as connection, matplotlib.rc_context(theirs):
        assert render(connection) == page.html
        assert {key: matplotlib.rcParams[key] for key in theirs} == theirs


def test_odd_labels_stay_text(page):
    assert "<b>Awkward</b> & synthetic" in page.text("")
    assert "Twins <i>really</i>" in page.text("checks")
    rows = page.tables[FIVE, "Rates per 100,000, latest period of each stratum"]
    assert set(ODD[:4]) < {row[0] for row in rows}
    assert max(len(row[0]) for row in rows) == 80
    key = re.search(rf'id="{FIVE}".*?class="key">(.*?)</ul>', page.html, re.DOTALL)[1]
    assert key.count("<li>") == len(ODD)
    assert ">$x^{$, race a</text>" in page.html


def test_nothing_from_a_listing_appears(awkward, page):
    listing = (awkward.root / "listing.csv").read_text()
    assert all(secret in listing and secret not in page.html for secret in SECRETS)


def test_the_summary_gives_the_latest_rate_that_exists(awkward, page):
    [(rate, low, high, events)] = awkward.rows(
        "SELECT rate, ci_lower, ci_upper, events FROM results.rates WHERE analysis = 'one' AND year = 2010"
    )
    assert (
        f"In 2010 the age-standardised rate was {rate:.1f} per 100,000 (95% limits {low:.1f} to {high:.1f}), "
        f"from {events:,.0f} events. Later periods have no rate."
    ) in page.text("summary")
    assert "female: In 2005–2009 the age-standardised rate" in page.text("summary")


def test_the_summary_tells_a_trend_from_noise(page):
    assert "bent: From 2010 to 2019 the rate fell by 3.0% a year" in page.text("summary")
    assert re.search("flat: From 2000 to 2019 there was no clear change: [^(]*not statistically", page.text("summary"))
    assert [row[-2:] for row in page.tables[TREND, "Segments of the trend"][1:3]] == [
        ["< 0.001", "rising"],
        ["< 0.001", "falling"],
    ]


def test_a_missing_rate_is_a_dash_with_its_warning(page):
    rows = {row[0]: row for row in page.tables[ONE, "Rates per 100,000, all periods"]}
    assert rows["2004"] == ["2004", "–", "400,000", "–", "–", "–"]
    assert "missing or suppressed (2004, 2006, 2011)" in page.text(ONE)


def test_a_failed_stratum_is_named_with_its_reason(page):
    assert "No result in 1 of 3 strata" in page.text("summary")
    assert "brief: The series has only 2000" in page.text(TREND)


def test_only_what_is_synthetic_is_labelled_so(page):
    labelled = [name for name in (ONE, FIVE, SINGLE_YEAR, WIDE, TREND) if "Synthetic data" in page.text(name)]
    assert labelled == [ONE, FIVE, SINGLE_YEAR]
    assert "Everything with this label comes from invented data" in page.text("")


def test_sources_checks_and_indicators(page):
    [listing] = [row for row in page.tables["sources", "Sources"] if row[0].startswith("listing.csv")]
    assert listing[1:] == ["42", "40", "0", "2"]
    assert "2 rejected: diagnosis_date is not a date" in page.text("sources")
    order = ["death_certificate_only", "Advice: A high share", "Reason for the waiver", "checks passed"]
    assert sorted(order, key=page.text("checks").index) == order
    assert "At most 10% of cases are known only from a death certificate" in page.text("summary")
    assert page.tables["indicators", "Indicators in the latest periods"][-1] == ["2002", "20", "80.0%", "20.0%"]
    assert page.text("indicators").startswith("Registry quality Synthetic data West Microscopically")


def test_every_command_on_the_page_runs(awkward, page):
    queries = {query for name in page.parts for query in re.findall(r'lexisdb sql [^"]*"([^"]*)"', page.text(name))}
    assert len(queries) > 10
    with closing(open_warehouse(Layout(awkward.root), records=True)) as connection:
        assert all(connection.execute(query).fetchall() for query in queries)


@pytest.mark.parametrize(
    ("analysis", "area", "tables", "said"),
    [
        ("one", "_north", ("rates", "rates_by_age"), "Across 2,000 strata with a rate"),
        (
            "trend",
            "bent",
            ("joinpoint_segments", "joinpoint_fitted", "joinpoint_averages", "joinpoint_locations"),
            "rose significantly in 0, fell significantly in 2,000",
        ),
    ],
)
def test_two_thousand_strata_make_a_small_page_that_says_what_it_leaves_out(altered, analysis, area, tables, said):
    copies = [
        f"CREATE OR REPLACE TABLE results.{table} AS SELECT t.* REPLACE ('area ' || n AS area) FROM results.{table} t, "
        f"range(2000) r(n) WHERE analysis = '{analysis}' AND area = '{area}' ORDER BY n, t.rowid;"
        for table in ("fits", *tables)
    ]
    page = altered(analysis, "".join(copies) + "UPDATE results.fits SET status = 'warning', message = area")
    assert len(page.html) < 300_000
    assert said in page.text("summary")
    for words in ("first 6 of 2,000 strata", "first 120 of 2,000 rows", "Other messages in 1,992 strata"):
        assert words in page.text("analysis-1")


def test_an_old_release_without_later_tables_and_columns(altered):
    page = altered(
        "trend",
        "DROP TABLE agg.quality_indicators; DROP TABLE meta.row_fates; DROP TABLE results.joinpoint_averages;"
        "ALTER TABLE results.joinpoint_segments DROP p_value; ALTER TABLE meta.sources DROP notes;"
        "ALTER TABLE meta.checks DROP advice; UPDATE meta.analyses SET settings = '{}'",
    )
    assert "indicators" not in page.parts
    assert page.tables["analysis-1", "Segments of the trend"][1][-2:] == ["–", "rising"]


def test_a_method_without_a_section_shows_its_first_table(altered, monkeypatch):
    monkeypatch.setattr(sections, "find", lambda _method: sections.Section(None))
    headings, first, *_ = altered("one", "").tables["analysis-1", "Results"]
    row = dict(zip(headings, first, strict=True))
    assert (row["year"], row["person_years"], row["standard"]) == ("2000", "400,000", "european_2013")


def test_a_faulty_section_is_owned_up_to_and_stops_nothing(altered, monkeypatch):
    monkeypatch.setattr(sections.find("rates").module, "plots", lambda _results: 1 / 0)
    monkeypatch.delenv("LEXISDB_DEBUG")
    page = altered("one", "")
    assert "ZeroDivisionError" in page.text("analysis-1")
    assert ("analysis-1", "Rates per 100,000, all periods") in page.tables
