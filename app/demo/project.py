"""Each demo's lexisdb.toml."""

import re
from importlib.resources import files

# What marks an analysis of the early years, or one that reads such an analysis.
_EARLY = re.compile(
    r'years = \[19[0-8]|testing_start|"(incidence_without_screening|incidence_from_deaths|natural_history)"'
)


def settings_text(short: bool) -> str:
    """Read the text of the demo's lexisdb.toml.

    The short registry starts after screening did, so it goes without the analyses that need the years before.
    """
    blocks = files("lexisdb.demo").joinpath("lexisdb.toml").read_text(encoding="utf-8").split("\n\n")
    return "\n\n".join(block for block in blocks if not (short and _EARLY.search(block)))


def all_sites_settings_text() -> str:
    """Read the text of the all-sites demo's lexisdb.toml.

    It names no years, so it suits the long and the short registry.
    """
    return files("lexisdb.demo.all_sites").joinpath("lexisdb.toml").read_text(encoding="utf-8")
