"""Getting a Spark session, and putting its failures in a few words."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from lexisdb.errors import InputError, SettingsError, WarehouseError

_DEFAULTS = {"spark.sql.session.timeZone": "UTC"}
_DRIVER = {"spark.app.name": "lexisdb", "spark.log.level": "FATAL", "spark.ui.showConsoleProgress": "false"}
# On one machine, nothing listens beyond it.
_LOCAL = {"spark.driver.bindAddress": "127.0.0.1", "spark.driver.host": "127.0.0.1", "spark.ui.enabled": "false"}
# Spark's own retries would hold a refresh for ten minutes at a server that is down.
_RETRIES = 5


def start(master: str | None, remote: str | None, config: Mapping[str, str]) -> tuple[SparkSession, bool]:
    """Start or join a Spark session, and say whether it was started here and so is ours to stop."""
    if remote:
        with failures("Spark Connect could not be reached"):
            return _connect(remote, _DEFAULTS | dict(config)), True
    if running := SparkSession.getActiveSession():
        if config or (master and master != running.conf.get("spark.master", None)):
            raise SettingsError(
                "This process already runs a Spark session, which [spark] cannot change. Remove [spark] to use that "
                "session as it is, or stop it first."
            )
        return running, False
    if not master:
        raise SettingsError(
            'engine = "spark" needs to know where Spark runs. Add a table [spark] with master = "yarn", '
            '"spark://host:7077" or "local[*]", or with remote = "sc://host:15002".'
        )
    settings = _DEFAULTS | _DRIVER | (_LOCAL if master.startswith("local") else {}) | dict(config)
    with failures(f"Spark could not start on '{master}' (it needs Java 17 or later)"):
        return SparkSession.builder.master(master).config(map=settings).getOrCreate(), True


def _connect(remote: str, config: Mapping[str, str]) -> SparkSession:
    from pyspark.sql.connect.client.retries import DefaultPolicy
    from pyspark.sql.connect.session import SparkSession as RemoteSession

    session = RemoteSession.builder.remote(remote).create()
    session.client.set_retry_policies([DefaultPolicy(max_retries=_RETRIES)])
    for name, value in config.items():
        session.conf.set(name, value)
    return session


@contextmanager
def failures(what: str = "Spark could not finish", *, reading: bool = False) -> Iterator[None]:
    """Turn Spark's exceptions into LexisDB's errors. While `reading`, a failure is put down to the input."""
    try:
        yield
    except (PySparkException, Py4JError) as error:
        raise (InputError if reading else WarehouseError)(f"{what}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    """Pick the line of a Java stack trace that says what went wrong, without any password or token."""
    lines = [line.strip(": \t") for line in str(error).splitlines() if line.strip()]
    line = next((line for line in lines if not line.startswith(("An error occurred", "<"))), "no reason is given")
    if details := next((line for line in lines if line.startswith("details = ")), None):
        line = details.removeprefix("details = ")
    return re.sub(r"(?i)(token=)[^;\s]+|(://)[^/@\s:]*:[^/@\s]*@", r"\1\2", line)[:400]
