"""One project with awkward labels and small counts, and its report as a browser would read it. It is synthetic."""

import shutil
from contextlib import closing
from html.parser import HTMLParser

import duckdb
import numpy as np
import pandas as pd
import pytest
from projects import grid

from lexisdb.report import render
from lexisdb.warehouse.session import open_file

SCRIPT = '<script>alert("x")</script>'
IMAGE = '"><img src=x onerror=alert(1)>'
ODD = [SCRIPT, "$x^{$", "_north", "東京都", "Very long " * 25 + "end", "O'Brien =1+1 $x$"]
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


def write_awkward_project(project):
    random = np.random.default_rng(1)
    cells = grid(area=ODD, race=["a", "b"], year=range(2000, 2012), age=["0-39", "40-59", "60-79", "80+"])
    mean = 30 * (1 + np.arange(len(cells)) % 4) ** 2 * (1 + cells.index // 96 / 4)
    cells = cells.assign(person_years=1e5, cases=random.poisson(mean).astype(str))
    cells.loc[(cells.area == "_north") & cells.year.isin([2004, 2006, 2011]) & (cells.age == "80+"), "cases"] = "NA"
    # One area's counts are small: in 2008 it has 3 cases.
    small = (cells.area == SCRIPT) & (cells.year == 2008) & (cells.race == "a")
    cells.loc[small, "cases"] = ["0", "1", "0", "2"]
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
    shapes = {"bent": 0.05 * np.minimum(years - 2010, 0) - 0.03 * np.maximum(years - 2010, 0), IMAGE: 0 * years}
    series = [pd.DataFrame({"area": k, "year": years, "rate": 50 * np.exp(v + wobble)}) for k, v in shapes.items()]
    series.append(pd.DataFrame({"area": "=1+1", "year": [2000], "rate": [5.0]}))
    project.write("series.csv", pd.concat(series).assign(se=0.5))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(SETTINGS)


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


def altered_report(project, path, analyses, statements):
    """The report of a copy of the release that SQL has changed, with only some of its analyses."""
    shutil.copyfile(project.root / "warehouse.duckdb", path)
    with duckdb.connect(path) as connection:
        connection.execute("DELETE FROM meta.analyses WHERE analysis NOT IN ?", [analyses.split()])
        connection.execute(f"DELETE FROM agg.quality_indicators; {statements}")
    with closing(open_file(path)) as connection:
        return render(connection)


def multiplied(areas, sites):
    """SQL that gives 'one' and 'trend' areas x sites x 2 strata. In one, the rate is 777 and the trend has failed."""
    tables = ["fits", "rates", "rates_by_age"]
    tables += [f"joinpoint_{name}" for name in ("segments", "fitted", "averages", "locations")]
    copies = [
        f"""CREATE OR REPLACE TABLE results.{table} AS
        SELECT t.* REPLACE ('area ' || a AS area, 'site ' || s AS site, x AS sex, 'all' AS race)
        FROM results.{table} t, range({areas}) p(a), range({sites}) q(s), unnest(['female', 'male']) r(x)
        WHERE (analysis, area) IN (('one', '_north'), ('trend', 'bent')) ORDER BY a, s, x, t.rowid;"""
        for table in tables
    ]
    one = "area = 'area 7' AND site = 'site 3' AND sex = 'male'"
    return f"""{"".join(copies)} UPDATE results.rates SET rate = 777 WHERE {one} AND rate NOTNULL;
        UPDATE results.fits SET message = 'Doubt in ' || area || site || sex WHERE analysis = 'one';
        DELETE FROM results.joinpoint_segments WHERE {one};
        UPDATE results.fits SET status = 'failed', message = 'Too short.' WHERE analysis = 'trend' AND {one}"""
