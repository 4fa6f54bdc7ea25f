"""Real PySpark on this machine against DuckDB, on awkward synthetic listings.

Run with `uv run --extra spark pytest -m spark`; it needs Java 17.
"""

import os
import socket
from datetime import date

import numpy as np
import pandas as pd
import pytest
from projects import Project, grid

from lexisdb.demo.all_sites.registry import write_registry
from lexisdb.errors import InputError, SettingsError
from lexisdb.transforms import psa

pytestmark = [
    pytest.mark.spark,
    pytest.mark.refresh,
    pytest.mark.filterwarnings("ignore:PySpark does not yet fully support pandas"),
]

MEN, AREAS = 400, ["north", "süd's ${end}"]
LOCAL = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false"}
SMALL = {"spark.sql.shuffle.partitions": "3", "spark.sql.codegen.wholeStage": "false"}
# Days around which ages turn: the end of February in leap years and others, and the turn of the year.
EDGES = pd.to_datetime(
    [f"{year}-{day}" for year in range(1999, 2009) for day in ("01-01", "02-28", "03-01", "06-15", "12-31")]
    + ["2000-02-29", "2004-02-29", "2008-02-29"]
)
COMPARED = [
    *(f"lexis.{name}" for name in ("cases", "deaths", "psa_tests", "first_psa", "excluded_time", "coverage")),
    *("lexis.psa_exposure", "agg.rates", "(SELECT * EXCLUDE (file) FROM meta.row_fates)"),
    "(SELECT source, rows_read, rows_kept, rows_excluded, rows_rejected FROM meta.sources)",
    "(SELECT code, source, status, rows_checked, rows_failed FROM meta.checks)",
]
GROUPED = """
max_rejected = 0.2
[[source]]
kind = "population"
path = "population.csv"
[[source]]
kind = "life_table"
path = "life_table.csv"
[[analysis]]
method = "rates"
input = "psa_testing"
ages = [40, 79]
"""


def spoil(rng, column, share, values):
    return column.mask(rng.random(len(column)) < share, pd.Series(rng.choice(values, len(column)), column.index))


def listings():
    rng = np.random.default_rng(9)
    born = [
        f"{rng.choice(range(1932, 1968, 4))}-{day}" for day in rng.choice(["02-29", "03-01", "01-01", "06-15"], MEN)
    ]
    men = pd.DataFrame({"id": 20_000_000 + np.arange(MEN), "birth_date": born, "area": rng.choice(AREAS, MEN)})
    tests = men.sample(2500, replace=True, random_state=1).reset_index(drop=True)
    days = pd.Series(rng.choice(EDGES, len(tests))) + pd.to_timedelta(rng.choice([0, 0, 0, 40, 95], len(tests)), "D")
    tests = tests.assign(test_date=days.clip(upper=EDGES.max()).dt.strftime("%Y-%m-%d"), code="90.56.5", resident="yes")
    # Exact repeats, and tests of one day that differ in area, code or residence.
    tests = pd.concat([tests, tests[:100], tests[100:400]], ignore_index=True)
    tests = tests.assign(
        id=spoil(
            rng, tests.id.astype(str) + rng.choice(["", "", ".0", " ", "\xa0"], len(tests)), 0.01, ["", "NA", None]
        ),
        area=spoil(rng, tests.area, 0.1, [*AREAS, "NORTH ", ""]),
        birth_date=spoil(rng, tests.birth_date, 0.03, ["", None, "1941-02-29", "1850-01-01", "2020-01-01"]),
        test_date=spoil(rng, tests.test_date, 0.04, ["2001-02-29", "soon", None, "2003-05", "2004-02-29 23:59:00"]),
        code=spoil(rng, tests.code, 0.15, ["90.56.6", "90.44.3", ""]),
        resident=spoil(rng, tests.resident, 0.1, ["no", "no", "perhaps"]),
    )
    cases = men[:150].assign(sex="male", site=rng.choice(["C61", "C61.9", "C34"], 150), status=rng.integers(0, 2, 150))
    cases = cases.assign(id=cases.id.astype(float), diagnosis_date=rng.choice(EDGES, 150).astype("datetime64[us]"))
    cases["exit_date"] = (cases.diagnosis_date + pd.to_timedelta(rng.integers(-30, 900, 150), "D")).dt.date
    cases.loc[:2, "diagnosis_date"] = pd.NaT
    deaths = men[130:220].assign(sex="male", death_date=pd.Series(rng.choice(EDGES, 90), men.index[130:220]).dt.date)
    return tests.sample(frac=1, random_state=2, ignore_index=True), pd.concat([cases, cases[5:8]]), deaths


def project(folder, settings):
    tests, cases, deaths = listings()
    made = Project(folder)
    cells = grid(area=AREAS, sex=["male"], age=range(100), year=range(1999, 2009))
    made.write("population.csv", cells.assign(person_years=500))
    made.write("life_table.csv", cells.assign(hazard=1e-4 * np.exp(0.08 * cells.age)))
    for name, rows in (("tests", tests), ("cases", cases), ("deaths", deaths)):
        made.write(f"{name}.parquet", rows.reset_index(drop=True))
    return made.configure(settings)


def assert_same(on_spark, on_duckdb):
    for table in COMPARED:
        found, wanted = (each.query(f"FROM {table} ORDER BY ALL") for each in (on_spark, on_duckdb))
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-12, atol=1e-10, obj=table)
    assert on_duckdb.value("SELECT least(sum(first_tests), sum(tested_person_years)) FROM lexis.psa_exposure") > 100
    assert on_duckdb.value("SELECT sum(first_tested) FROM lexis.first_psa") > 20


@pytest.fixture(scope="module", autouse=True)
def loopback():
    pytest.importorskip("pyspark")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("JAVA_TOOL_OPTIONS", f"{os.environ.get('JAVA_TOOL_OPTIONS', '')} -XX:TieredStopAtLevel=1")
        yield


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


@pytest.fixture
def session(tmp_path, port):
    """A session that is running before the refresh, as in a notebook. It also serves Spark Connect."""
    from pyspark.sql import SparkSession

    config = LOCAL | SMALL | {"spark.sql.warehouse.dir": str(tmp_path / "catalog"), "spark.log.level": "FATAL"}
    config["spark.plugins"] = "org.apache.spark.sql.connect.SparkConnectPlugin"
    config |= {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.connect.grpc.binding.port": str(port)}
    running = SparkSession.builder.master("local[2]").config(map=config).getOrCreate()
    yield running
    running.stop()


def test_tests_on_spark_meet_local_cases(tmp_path, monkeypatch):

    settings = f"""{GROUPED}
        [[source]]
        kind = "cases"
        path = "cases.parquet"
        status_codes = {{ alive = [0], dead = [1] }}
        [[source]]
        kind = "deaths"
        path = "deaths.parquet"
        cause = "all_causes"
        ENGINE
        [[source]]
        kind = "psa_tests"
        path = "tests.parquet"
        archive_start = 1999
        washout = 1
        exclude_diagnosed = true
        first_test_denominator = "never_tested"
        send_records = true
        ENGINE
        [spark]
        master = "local[2]"
        config = {{ {", ".join(f"{name} = {value}" for name, value in SMALL.items())} }}
    """
    on_duckdb = project(tmp_path / "duckdb", settings.replace("ENGINE", ""))
    on_spark = project(tmp_path / "spark [1]", settings.replace("ENGINE", 'engine = "spark"'))
    flags, flag_first = [], psa.flag_first
    columns = ["line", "id", "age", "is_earliest", "is_first", "is_first_in_year"]

    def watched(*arguments):
        rows = flag_first(*arguments)
        if "line" in rows.columns:
            flags.extend(tuple(row.values()) for row in rows.select(columns).order_by("line").to_pyarrow().to_pylist())
        return rows

    on_duckdb.refresh()
    monkeypatch.setattr(psa, "flag_first", watched)
    on_spark.refresh()

    assert_same(on_spark, on_duckdb)
    assert flags == on_duckdb.rows(f"SELECT {', '.join(columns)} FROM records.psa_tests ORDER BY line")
    assert on_duckdb.value("SELECT count(DISTINCT reason) FROM records.rejected WHERE source = 'psa_tests'") == 7
    messages = "SELECT code, message FROM meta.checks WHERE source = 'psa_tests' ORDER BY code"
    assert on_spark.rows(messages) == on_duckdb.rows(messages)
    for table in ("psa_tests", "deaths", "rejected", "excluded", "flagged"):
        assert on_spark.value(f"SELECT count(*) FROM records.{table} WHERE source IN ('psa_tests', 'deaths')") == 0


def test_a_catalog_table_and_a_folder_through_spark_connect(tmp_path, session, port):
    settings = f"""{GROUPED}
        [[source]]
        kind = "cases"
        CASES
        status_codes = {{ alive = [0], dead = [1] }}
        where = {{ site = ["prostate"] }}
        [[source]]
        kind = "psa_tests"
        TESTS
        first_test = "rolling"
        lookback = 2
        recode = {{ resident = {{ perhaps = "yes" }} }}
        [spark]
        remote = "sc://127.0.0.1:{port}"
    """
    local = settings.replace("CASES", 'path = "cases.parquet"').replace("TESTS", 'path = "tests.parquet"')
    remote = settings.replace("CASES", 'path = "parts/"').replace("TESTS", 'table = "default.archive"')
    on_duckdb, on_spark = project(tmp_path / "duckdb", local), project(tmp_path / "spark", 'engine = "spark"' + remote)
    session.read.parquet(str(on_spark.root / "cases.parquet")).repartition(3).write.parquet(
        str(on_spark.root / "parts")
    )
    session.read.parquet(str(on_spark.root / "tests.parquet")).repartition(4).write.saveAsTable("archive")
    on_duckdb.refresh()
    on_spark.refresh()

    formats = "SELECT source, format FROM meta.sources WHERE layout = 'listing' ORDER BY ALL"
    assert on_spark.rows(formats) == [("cases", "spark_parquet"), ("psa_tests", "spark_table")]
    assert_same(on_spark, on_duckdb)
    assert on_spark.value("SELECT count(*) FROM records.cases") == 0


def test_a_fingerprint_follows_the_rows_and_not_their_order(session):
    from lexisdb.warehouse.spark.cluster import Cluster

    cluster = Cluster(session, owned=False)

    def digest(*rows, header=("id", "code")):
        return cluster.digest(cluster.lookup(rows, c0="string", c1="string"), header)

    rows = [("1", "a"), ("2", None), ("3", "")]
    others = [rows[:2], [*rows, rows[0]], [("1", "a"), ("2", ""), ("3", None)], [("1", "a"), (None, "2"), ("3", "")]]
    assert digest(*rows) == digest(*reversed(rows))
    assert len({digest(*rows), digest(*rows, header=("code", "id")), *(digest(*each) for each in others)}) == 6


def test_text_stays_text(session):
    from lexisdb.warehouse.spark.cluster import Cluster

    rows = Cluster(session, owned=False).lookup([(" vulva of\t",), ("\\v\f",)], text="string")
    assert rows.text.substitute({" vulva of\t": "${x}'"}).min().execute() == "${x}'"
    assert sorted(rows.text.strip().to_pyarrow().to_pylist()) == ["\\v", "vulva of"]


def test_a_small_listing_of_cases(tmp_path, session):
    made = Project(tmp_path / "project")
    made.write("grouped.parquet", grid(age=[50], year=[2000]).assign(cases=1))
    made.write("broken.parquet", "id,diagnosis_date")
    days = {"birth_date": date(1940, 2, 29), "diagnosis_date": date(2001, 2, 28), "exit_date": date(2002, 1, 1)}
    made.write("cases.parquet", pd.DataFrame([days | {"status": 0}]))
    source = '[[source]]\nkind = "cases"\nengine = "spark"\n'
    for setting, error, words in (
        ('path = "absent.parquet"', InputError, r"absent.parquet: Spark cannot read it.*does not exist"),
        ('path = "broken.parquet"', InputError, r"broken.parquet: Spark cannot read it as Parquet"),
        ('table = "absent"', InputError, r"absent: Spark cannot read it.*cannot be found"),
        ('path = "grouped.parquet"', InputError, r"grouped counts, and Spark is for listings"),
        ('path = "cases.parquet"\n[[analysis]]\nmethod = "survival"', SettingsError, r"'cases' stay on Spark"),
        ('path = "cases.parquet"\n[spark]\nmaster = "local[1]"', SettingsError, r"already runs a Spark session"),
    ):
        with pytest.raises(error, match=words):
            made.refresh(source + setting)
    assert made.refresh(source + 'path = "cases.parquet"').status == "published"
    assert made.refresh().status == "unchanged"
    assert made.rows("SELECT age_from FROM lexis.cases") == [(60,)]
    made.write("cases.parquet", pd.DataFrame([days | {"status": 0, "diagnosis_date": date(2001, 3, 1)}]))
    assert made.refresh().status == "published"
    assert made.rows("SELECT age_from FROM lexis.cases") == [(61,)]
    assert session.catalog.listTables() == []


def test_a_registry_s_tumours_in_parts_on_spark(tmp_path, session):
    """ICD-O-3, the IARC rules, partial dates and repeats, in a folder of Parquet files whose rows have no lines."""
    settings = """
        strata = ["iccc_group"]
        multiple_primaries = "iarc"
        [[source]]
        kind = "cases"
        path = "PATH"
        ENGINE
    """
    write_registry(tmp_path / "made", births_per_year=150, seed=3, short=True)
    rows = pd.read_csv(tmp_path / "made/data/synthetic_tumours.csv", dtype=str)
    unspecified = rows.query("morphology == '8720' and behaviour == '3'").head(3)
    rows = pd.concat(
        [rows, rows.head(4), unspecified.assign(morphology="8000", tumour_id="0", diagnosis_date="2013-01-01")]
    )
    on_duckdb, on_spark = Project(tmp_path / "duckdb"), Project(tmp_path / "spark")
    on_duckdb.write("cases.parquet", rows.reset_index(drop=True))
    for number in (0, 1):
        on_spark.write(f"cases/part-{number}.parquet", rows[number::2].reset_index(drop=True))
    on_duckdb.refresh(settings.replace("PATH", "cases.parquet").replace("ENGINE", ""))
    on_spark.refresh(settings.replace("PATH", "cases/").replace("ENGINE", 'engine = "spark"'))

    for table in (
        "lexis.cases",
        "lexis.coverage",
        *COMPARED[-3:-1],
        "(SELECT code, rows_failed FROM meta.checks WHERE source = 'cases')",
    ):
        found, wanted = (each.query(f"FROM {table} ORDER BY ALL") for each in (on_spark, on_duckdb))
        pd.testing.assert_frame_equal(found, wanted, obj=table)
    assert on_duckdb.value("SELECT count(reported_morphology) FROM records.cases") >= 3
