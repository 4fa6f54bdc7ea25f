"""The fingerprint of LexisDB itself, and of anything that JSON can hold."""

import hashlib
import json
import sys
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# An editable install may keep these in separate folders.
_PACKAGES = ("", ".analytics", ".quality", ".sql", ".transforms", ".warehouse")
_ENDINGS = (".py", ".sql", ".html", ".css", ".js", ".toml")
# The libraries that read or compute figures.
_LIBRARIES = (
    "chardet duckdb great-expectations ibis-framework numba numpy pandas pyarrow pyreadstat python-calamine scipy"
)


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


@cache
def code_hash() -> str:
    """Hash the package's files, whatever their line endings, and the versions of Python and the libraries."""
    files: dict[str, Path] = {}
    for package in _PACKAGES:
        spec = find_spec(f"lexisdb{package}")
        assert spec and spec.origin
        folder = Path(spec.origin).parent
        for path in folder.rglob("*.*"):
            if path.suffix in _ENDINGS:
                files[Path(package[1:], path.relative_to(folder)).as_posix()] = path
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(b"\0".join([name.encode(), files[name].read_bytes().replace(b"\r\n", b"\n"), b""]))
    return fingerprint(digest.hexdigest(), sys.version_info[:2], [version(name) for name in _LIBRARIES.split()])
