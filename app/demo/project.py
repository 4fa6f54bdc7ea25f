"""The demo's lexisdb.toml."""

from importlib.resources import files

_NEEDS_EARLY_YEARS = "# What incidence would have been without screening"


def settings_text(short: bool) -> str:
    """The short registry starts after screening did, so it goes without the analysis of the years before."""
    blocks = files("lexisdb.demo").joinpath("lexisdb.toml").read_text(encoding="utf-8").split("\n\n")
    return "\n\n".join(block for block in blocks if not (short and block.startswith(_NEEDS_EARLY_YEARS)))
