"""lexisdb methods"""

import re
from pathlib import Path

from lexisdb.commands.report import opened
from lexisdb.presentation.formats import printable
from lexisdb.report.analyses import analyses, chosen
from lexisdb.report.paragraphs import Paragraph, paragraph
from lexisdb.report.release import Release
from lexisdb.warehouse.layout import Layout


def run(
    project: Path, name: str | None = None, markdown: bool = False, number: int | None = None, share: bool = False
) -> None:
    with opened(Layout(project), number, share) as connection:
        release = Release(connection)
        found = analyses(release)
        written = [(each.title, paragraph(release, each, found)) for each in chosen(found, [name] if name else [])]
    print("\n\n".join((_markdown if markdown else _text)(printable(title), own) for title, own in written))


def _text(title: str, own: Paragraph) -> str:
    """A paragraph is one line, so that it can be pasted."""
    references = ["\n".join(["References", *own.references])] * bool(own.references)
    return "\n\n".join([f"{title}\n{'=' * len(title)}", own.text, *references])


def _markdown(title: str, own: Paragraph) -> str:
    references = ["**References**", "\n".join(f"- {_plain(text)}" for text in own.references)] * bool(own.references)
    return "\n\n".join([f"## {_plain(title)}", _plain(own.text), *references])


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>$#|~&@^])", r"\\\1", text)
