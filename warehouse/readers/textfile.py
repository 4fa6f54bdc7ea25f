"""Opening a text file in whatever encoding it was saved, gzipped or not."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import IO, TextIO, cast

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.limits import MAX_LINE

_CHUNK = 4_000_000
# A symbol inside a word, a capital after a small letter, or a run of accented letters.
_NONSENSE = re.compile(r"[^\W\d][‚ƒ„…†‡ˆ‰‹•˜™›¢£¤¥¦§¨¬¯±µ¶¸¼½¾×÷“”][^\W\d]|[a-z][À-ÞŠŒŽŸ]|[À-ÿ]{4}|\ufffd")
_USUAL = re.compile("[äöåüéèàáíóúñçßøæÄÖÅÜØ–—’\xa0\xad]")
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
        with open_bytes(path) as file:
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
        foreign = _not_utf8(path)
        return cls(path, _guess(foreign) if foreign else "utf-8", guessed=bool(foreign))

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        """The text, with every kind of line end read as a line feed."""
        with open_bytes(self.path) as file:
            yield io.TextIOWrapper(file, self.encoding)

    def head(self, count: int) -> list[str]:
        """The first lines."""
        with self.open() as file:
            lines = (self._line(file, number) for number in range(1, count + 1))
            return list(takewhile(bool, lines))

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


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """A file's bytes, unpacked if it is gzipped."""
    with path.open("rb") as file:
        try:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"it is a damaged or incomplete gzip file ({error}). Ask for it again.") from None


def _not_utf8(path: Path) -> bytes:
    """Nothing if the file is UTF-8; otherwise some of its words that are not ASCII."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(path) as file:
        while block := file.read(_CHUNK):
            if len(block) > MAX_LINE and b"\n" not in block and b"\r" not in block:
                raise InputError(f"a line has over {MAX_LINE:,} characters, so the file is not a table of rows.")
            try:
                decoder.decode(block, final=len(block) < _CHUNK)
            except UnicodeDecodeError:
                words = dict.fromkeys(word for word in re.split(rb"[,;|\t\r\n]", block) if not word.isascii())
                return b" ".join(words)[:20_000] or b" "
    return b""


def _guess(words: bytes) -> str:
    """A detector is unreliable on a few accents, so the western encodings are tried first, Windows' before others."""
    texts = {encoding: words.decode(encoding, "replace") for encoding in ("cp1252", "mac_roman", "cp850")}
    if sensible := [encoding for encoding, text in texts.items() if not _NONSENSE.search(text)]:
        windows = len(_USUAL.findall(texts["cp1252"]))
        best = max(sensible, key=lambda encoding: len(_USUAL.findall(texts[encoding])))
        if sensible[0] == "cp1252" and (windows or not _USUAL.search(texts[best])):
            return "cp1252"
        if 2 * sum(byte > 127 for byte in words) < len(words):
            return best
    import chardet

    return chardet.detect(words)["encoding"] or "latin-1"
