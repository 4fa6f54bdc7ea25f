"""The demo's lexisdb.toml."""

from importlib.resources import files

_NEEDS_EARLY_YEARS = '"incidence_without_screening"'


def settings_text(short: bool) -> str:
    """The short registry starts after screening did, so it goes without the analyses that need the years before."""
    blocks = files("lexisdb.demo").joinpath("lexisdb.toml").read_text(encoding="utf-8").split("\n\n")
    return "\n\n".join(block for block in blocks if not (short and _NEEDS_EARLY_YEARS in block))
