"""A PostgreSQL server that the tests start, in a temporary folder."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pytest


@dataclass(frozen=True)
class Database:
    url: str
    password: str = "s3cret"

    def connect(self, **options):
        import psycopg

        return psycopg.connect(self.url, **{"password": self.password, "autocommit": True} | options)

    def rows(self, statement):
        with self.connect() as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self):
        name = f"test_{uuid4().hex[:8]}"
        self.rows(f"CREATE DATABASE {name}")
        return Database(f"{self.url.rpartition('/')[0]}/{name}")


@contextmanager
def running():
    found = shutil.which("pg_ctl") or next(iter(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")), None)
    if found is None:
        pytest.skip("no PostgreSQL server is installed")
    # The server refuses to run as root.
    user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
        free.close()
        server = Database(f"postgresql://registry@127.0.0.1:{port}/postgres")
        Path(folder, "password").write_text(server.password)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)

        def control(*arguments):
            command = [found, "-s", "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        control("init", "-o", "-U registry -A scram-sha-256 --pwfile=password -E UTF8 --no-sync")
        options = f"-p {port} -h 127.0.0.1 -k {folder} -c datestyle=SQL,DMY -c fsync=off"
        control("start", "-w", "-l", f"{folder}/log", "-o", options)
        try:
            yield server
        finally:
            control("stop", "-m", "immediate")
