"""Opening a text file in whatever encoding it was saved."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from lexisdb.errors import InputError

MAX_LINE = 1_000_000
_CHUNK = 4_000_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    guessed: bool

    @classmethod
    def detect(cls, path: Path, encoding: str | None) -> "TextFile":
        with path.open("rb") as file:
            start = file.read(4096)
        if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
            return cls(path, marked, guessed=False)
        if encoding:
            return cls(path, encoding, guessed=False)
        for zeros, name in ((start[1::2], "utf-16-le"), (start[0::2], "utf-16-be")):
            if 3 * zeros.count(0) > len(start) > 0:
                return cls(path, name, guessed=False)
        if b"\0" in start:
            raise InputError("it is not text, nor in a format that LexisDB reads. Save it as CSV or Parquet.")
        return cls(path, "utf-8", guessed=False) if _is_utf8(path) else cls(path, "cp1252", guessed=True)

    def open(self) -> TextIO:
        """The text, with every kind of line end read as a line feed."""
        return self.path.open(encoding=self.encoding)

    def head(self, count: int) -> list[str]:
        """The first lines."""
        with self.open() as file:
            lines = (self._line(file, number) for number in range(1, count + 1))
            return [line for line in lines if line]

    def chunks(self, skip: int) -> Iterator[tuple[int, str]]:
        """The text after `skip` lines, in pieces of whole rows, each with the number of its first line."""
        with self.open() as file:
            for number in range(1, skip + 1):
                self._line(file, number)
            number = skip + 1
            while text := self._decoded(file, _CHUNK, number):
                parts = [text, self._line(file, number + text.count("\n"))]
                quotes = sum(part.count('"') for part in parts)
                while quotes % 2 and parts[-1] and len(parts) < 1000:
                    parts.append(self._line(file, number))
                    quotes += parts[-1].count('"')
                text = "".join(parts)
                yield number, text
                number += text.count("\n")

    def _line(self, file: TextIO, number: int) -> str:
        line = self._decoded(file, MAX_LINE + 1, number, one_line=True)
        if len(line) > MAX_LINE:
            raise InputError(f"line {number} has over {MAX_LINE:,} characters, so the file is not a table of rows.")
        return line

    def _decoded(self, file: TextIO, size: int, number: int, one_line: bool = False) -> str:
        try:
            return file.readline(size) if one_line else file.read(size)
        except UnicodeError:
            raise InputError(
                f"from line {number} on, it is not all {self.encoding} text. Save it as UTF-8, or set `encoding`."
            ) from None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while block := file.read(_CHUNK):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True
