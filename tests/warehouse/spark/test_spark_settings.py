"""What can be said about Spark without starting it. test_spark.py runs it."""

import re
import tomllib
from importlib.metadata import PackageNotFoundError
from pathlib import Path
from types import SimpleNamespace

import pytest

from lexisdb.errors import SettingsError
from lexisdb.settings.file import read_settings
from lexisdb.warehouse import spark
from lexisdb.warehouse.load.engines import ApartError, linked
from lexisdb.warehouse.load.settings.sources import parse_source

MANUAL = (Path(__file__).resolve().parents[3] / "docs" / "how-to/spark.md").read_text("utf-8")
TESTS = '[[source]]\nkind = "psa_tests"\nengine = "spark"\n'


def settings(folder, text):
    (folder / "lexisdb.toml").write_text(text, encoding="utf-8")
    return read_settings(folder / "lexisdb.toml")


@pytest.mark.parametrize(
    ("given", "engine"),
    [
        ({"kind": "psa_tests", "table": "lab.tests"}, "spark"),
        ({"kind": "cases", "path": ["s3a://bucket/cases", "parts/", "more_*.Parquet"]}, "spark"),
        ({"kind": "cases", "path": ["a.parquet", "b.csv"]}, "duckdb"),
        ({"kind": "cases", "path": "C:/data/cases.csv"}, "duckdb"),
        ({"kind": "cases", "path": "postgresql://host/registry", "table": "cases"}, "duckdb"),
        ({"kind": "cases", "path": "a.parquet", "engine": "duckdb"}, "duckdb"),
        ({"kind": "population", "path": "a.parquet"}, "duckdb"),
    ],
)
def test_the_project_s_engine_serves_what_spark_can_read(given, engine):
    assert parse_source(given, "spark").engine == engine


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TESTS, "'path' is needed, or the `table`"),
        ('[[source]]\nkind = "cases"\ntable = "t"', "'path' is needed."),
        (TESTS + 'path = "a"\ntable = "t"', "either the `path`"),
        (TESTS + 'path = "a"\nsheet = "one"', "`sheet` does not apply on Spark"),
        (TESTS.replace("psa_tests", "population") + 'path = "a"', "only listings"),
        (TESTS + 'table = "t"\n[spark]\nmaster = "yarn"\nremote = "sc://h"', "not both"),
        (TESTS + 'table = "t"\n[spark]\nremote = "h:15002"', "Spark Connect server"),
        (TESTS + 'table = "t"\n[spark]\nmastr = "yarn"', "master"),
    ],
)
def test_bad_settings_are_explained(tmp_path, text, words):
    with pytest.raises(SettingsError, match=re.escape(words)):
        settings(tmp_path, text)


def test_no_secret_is_stored_with_a_release(tmp_path):
    cluster = '[spark]\nremote = "sc://h/;token=SECRET"\nconfig = { spark.key = "SECRET", "spark.on" = true }'
    found = settings(tmp_path, f'{TESTS}path = "s3a://key:SECRET@bucket/tests"\n{cluster}')
    assert found.spark.config == {"spark.key": "SECRET", "spark.on": "true"}
    assert "SECRET" not in repr(found.described())


def test_the_manual_s_examples_are_valid(tmp_path):
    first, *others = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    assert any(source.on_spark for source in settings(tmp_path, first).sources)
    for block in others:
        settings(tmp_path, block if "source" in tomllib.loads(block) else f'{TESTS}table = "t"\n{block}')


def test_records_cross_to_a_cluster_only_if_asked_and_never_come_back():
    def source(kind, engine):
        return parse_source({"kind": kind, "path": "a.parquet", "engine": engine})

    with pytest.raises(ApartError, match="set send_records = true on 'psa_tests'"):
        linked(SimpleNamespace(), source("psa_tests", "spark"), source("cases", "duckdb"), None)
    with pytest.raises(ApartError, match="'cases', which stay on Spark"):
        linked(SimpleNamespace(), source("psa_tests", "duckdb"), source("cases", "spark"), None)


def test_missing_pyspark_or_java_is_explained(monkeypatch, tmp_path):
    def absent(name):
        raise PackageNotFoundError(name)

    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    for version, words in (
        (absent, r'pip install "\.\[spark\]"'),
        (lambda _: "3.5.1", "not 3.5.1"),
        (lambda _: "4.0.0", "Java"),
    ):
        monkeypatch.setattr(spark, "version", version)
        with pytest.raises(SettingsError, match=words):
            spark.connect("local[1]", None, {})
