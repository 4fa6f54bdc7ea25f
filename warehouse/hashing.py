"""The hash by which a release records a file, and a refresh knows that it has changed."""

import hashlib
from pathlib import Path


def file_hash(*paths: Path) -> str:
    """Compute the SHA-256 of a file, or of several as if they were joined. A path that is repeated counts once."""
    digest = hashlib.sha256()
    for path in dict.fromkeys(paths):
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
