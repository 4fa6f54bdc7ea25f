"""The manual of sources and formats, against the product."""

import re
import tomllib
from pathlib import Path

import pytest

from lexisdb.detect.guess import Guess
from lexisdb.detect.load_one import load_alone
from lexisdb.progress import silent
from lexisdb.transforms.rows import kept, rejected
from lexisdb.warehouse.load.settings.general import General
from lexisdb.warehouse.load.settings.sources import KINDS

DOCS = Path(__file__).resolve().parents[2] / "docs"
BLOCKS = map(
    tomllib.loads, re.findall(r"```toml\n(.*?)```", (DOCS / "reference/formats.md").read_text("utf-8"), re.DOTALL)
)
EXAMPLES = [Guess(source, block.get("strata", [])) for block in BLOCKS for source in block["source"]]


def test_every_setting_is_in_the_manual():
    manual = "".join((DOCS / "reference/settings" / name).read_text("utf-8") for name in ("project.md", "sources.md"))
    settings = {name for model in (General, *KINDS.values()) for name in model.model_fields}
    assert not {name for name in settings if f"`{name}`" not in manual}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.settings["path"])
@pytest.mark.slow
def test_each_format_s_example_loads_its_file(shared, example):
    with load_alone(shared / "files", example, silent) as loaded:
        assert loaded.basis_needed is None
        assert kept(loaded.source.rows).count().execute() >= 40
        assert rejected(loaded.source.rows).count().execute() == 0
        assert not [outcome for outcome in loaded.context.outcomes if outcome.failed]
