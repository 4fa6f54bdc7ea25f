"""What the names of a folder's files say of them."""

import re
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath

from lexisdb.warehouse.load.sites import built_in_sites
from lexisdb.warehouse.spellings.labels import SEXES
from lexisdb.warehouse.spellings.text import key


def levels_in_names(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """Read the sex or site from each file's name, where the names differ in it.

    An example is lung_men.csv and lung_women.csv.
    """
    readers: dict[str, Callable[[str], str | None]] = {
        "sex": lambda word: SEXES.get(key(word)),
        "site": built_in_sites().name,
    }
    levels: dict[str, dict[str, str]] = {name: {} for name in names}
    for stratum, read in readers.items():
        found = {}
        for name in names:
            words = re.findall(r"[^\W\d_]{3,}", PurePosixPath(name).stem)
            if len(said := {level for level in map(read, words) if level and level != "all"}) == 1:
                found[name] = said.pop()
        if len(set(found.values())) > 1:
            for name, level in found.items():
                levels[name][stratum] = level
    return levels
