"""Listings on Apache Spark. PySpark is imported only when a cluster is first needed."""

import os
import shutil
import warnings
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING

from lexisdb.errors import SettingsError

if TYPE_CHECKING:
    from lexisdb.warehouse.spark.cluster import Cluster

_INSTALL = 'In the LexisDB folder, install it with: pip install ".[spark]"'


def connect(master: str | None, remote: str | None, config: Mapping[str, str]) -> "Cluster":
    """Connect to a cluster by its master or its Spark Connect address.

    With neither, use this process's running Spark session.
    """
    try:
        found = version("pyspark")
    except PackageNotFoundError:
        raise SettingsError(f'engine = "spark" needs PySpark, which is not installed. {_INSTALL}') from None
    if int(found.partition(".")[0]) < 4:
        raise SettingsError(f'engine = "spark" needs PySpark 4 or later, not {found}. {_INSTALL}')
    home = os.environ.get("JAVA_HOME")
    if master and not shutil.which("java", path=Path(home, "bin") if home else None):
        raise SettingsError(
            f"Spark needs Java 17 or later, and there is none {f'in JAVA_HOME ({home})' if home else 'on the PATH'}. "
            "Install it, or set `remote` under [spark] to a Spark Connect server, which needs no Java here."
        )
    with warnings.catch_warnings():
        # PySpark doubts pandas 3, but rows are exchanged with it through Arrow alone.
        warnings.simplefilter("ignore", FutureWarning)
        from lexisdb.warehouse.spark import cluster, session

        return cluster.Cluster(*session.start(master, remote, config))
