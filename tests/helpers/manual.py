"""The code blocks of the README and the docs, and running them as a reader would."""

import io
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import typer.main

from lexisdb.cli import app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMAND = typer.main.get_command(app)


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    def commands(self):
        """The arguments of each line that starts with lexisdb, up to any pipe or redirection."""
        lines = (shlex.split(line, comments=True) for line in self.text.replace("\\\n", " ").splitlines())
        return [
            list(takewhile(lambda w: w not in ("|", ">"), words[1:])) for words in lines if words[:1] == ["lexisdb"]
        ]


def blocks(*languages, page=None):
    found = []
    for path in PAGES:
        text = path.read_text(encoding="utf-8")
        for match in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            found.append(Block(path.name, text.count("\n", 0, match.start()) + 1, match[1], match[2]))
    return [block for block in found if block.language in languages and page in (None, block.page)]


def command(*arguments):
    """What a command prints, on either stream. It runs in this process, and raises if it fails."""
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        code = COMMAND.main(list(map(str, arguments)), "lexisdb", standalone_mode=False)
    assert not code, printed.getvalue()
    return printed.getvalue()


def follow(steps):
    """Run blocks in order in the current folder, adding settings to lexisdb.toml. Returns what each command printed."""
    names, printed = {}, {}
    for block in steps:
        if block.language == "python":
            exec(compile(block.text, str(block), "exec"), names)
        elif block.language == "toml":
            with Path("lexisdb.toml").open("a", encoding="utf-8") as file:
                file.write(f"\n{block.text}")
        else:
            printed |= {" ".join(arguments): command(*arguments) for arguments in block.commands()}
    return printed
