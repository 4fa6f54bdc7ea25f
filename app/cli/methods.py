"""lexisdb methods"""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lexisdb.cli.common.options import Project, ReleaseOption, Share
from lexisdb.warehouse.layout import Layout

if TYPE_CHECKING:
    from lexisdb.report.paragraphs import Paragraph


class Prose(StrEnum):
    TEXT = "text"
    MARKDOWN = "markdown"


def run(
    analysis: Annotated[str | None, typer.Argument(help="Its name (default: every analysis).")] = None,
    project: Project = Path(),
    format: Annotated[Prose, typer.Option("--format", "-f")] = Prose.TEXT,
    release: ReleaseOption = None,
    share: Share = False,
) -> None:
    """Print an analysis's methods paragraph and references, for a paper."""
    from lexisdb.cli.common.release import opened
    from lexisdb.presentation.formats import printable
    from lexisdb.report.analyses import analyses, chosen
    from lexisdb.report.paragraphs import paragraph
    from lexisdb.report.release import Release

    with opened(Layout(project), release, share) as connection:
        shown = Release(connection)
        found = analyses(shown)
        wanted = chosen(found, [analysis] if analysis else [])
        written = [(each.title, paragraph(shown, each, found)) for each in wanted]
    render = _markdown if format == Prose.MARKDOWN else _text
    print("\n\n".join(render(printable(title), own) for title, own in written))


def _text(title: str, own: "Paragraph") -> str:
    """Write each paragraph as one line, so that it can be pasted."""
    references = ["\n".join(["References", *own.references])] if own.references else []
    return "\n\n".join([f"{title}\n{'=' * len(title)}", own.text, *references])


def _markdown(title: str, own: "Paragraph") -> str:
    references = ["**References**", "\n".join(f"- {_plain(text)}" for text in own.references)] if own.references else []
    return "\n\n".join([f"## {_plain(title)}", _plain(own.text), *references])


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>$#|~&@^])", r"\\\1", text)
