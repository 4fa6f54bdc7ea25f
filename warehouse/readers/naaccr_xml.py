"""NAACCR XML, streamed: a row for each tumour, with the items of its patient and of the file."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import pyarrow as pa

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.limits import MAX_LINE
from lexisdb.warehouse.readers.raw import RawTable, Request, batch
from lexisdb.warehouse.readers.textfile import open_bytes

_NAMESPACE = "http://naaccr.org/naaccrxml"
_ROOT = re.compile(rb"<([\w.-]+:)?NaaccrData[\s>/]")
_CHUNK = 1 << 22
# Version 26 renamed the item, and a file that was converted may have both.
_RENAMED = {"sexAssignedAtBirth": "sex"}
# Items that name or locate a person. They are not read even if the settings ask for them.
_PRIVATE = re.compile(
    r"name|text|.*(NoAndStreet|Supplementl)|followUpContact|socialSecurity|telephone|medicalRecord|medicareBenef"
    r"|latitude|longitude"
)
Items = dict[str, str]


def recognise(path: Path) -> bool:
    with open_bytes(path) as file:
        return bool(_ROOT.search(file.read(1 << 16).replace(b"\0", b"")))


def read(path: Path, request: Request) -> RawTable:
    """Read a NAACCR XML file as a table of tumours.

    Only the items that the request knows are read, out of the hundreds that a record may have.
    """
    first_pass = _Walker(frozenset())
    tumours = sum(map(len, first_pass.walk(path)))
    if not tumours:
        raise InputError("it is NAACCR XML, but has no tumour.")
    header = [name for name in first_pass.seen if not _PRIVATE.match(name) and request.role(name)]

    def batches() -> Iterator[pa.Table]:
        for rows in _Walker(frozenset(header)).walk(path):
            columns = [pa.array([items.get(name, "") for _line, items in rows], pa.string()) for name in header]
            yield batch([line for line, _items in rows], columns)

    notes = [f"Patients without a tumour are left out: {first_pass.childless:,}."] if first_pass.childless else []
    return RawTable("naaccr_xml", header, batches, notes=notes, defaults={"layout": "naaccr"})


class _Walker:
    """One pass over a file. It notes the items that it has `seen`, and keeps the text of those that are wanted."""

    def __init__(self, wanted: frozenset[str]) -> None:
        self.wanted, self.seen, self.childless = wanted, dict[str, None](), 0
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        # The items of the file, of the patient and of the tumour, as far as the parser is inside them.
        self._open: list[Items] = []
        self._tumours: list[tuple[int, Items]] = []
        self._rows: list[tuple[int, Items]] = []
        self._foreign, self._item = 0, ""

    def walk(self, path: Path) -> Iterator[list[tuple[int, Items]]]:
        """Yield the tumours with their lines, a piece of the file at a time."""
        with open_bytes(path) as file:
            while True:
                piece = file.read(_CHUNK)
                try:
                    self._parser.Parse(piece, not piece)
                except (expat.ExpatError, ValueError, LookupError) as error:
                    raise InputError(f"it is damaged or incomplete XML ({error}). Export it again.") from None
                rows, self._rows = self._rows, []
                yield rows
                if not piece:
                    return

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        namespace, _space, name = tag.rpartition(" ")
        if self._foreign or namespace not in ("", _NAMESPACE):
            self._foreign += 1
        elif name == "Item" and self._open:
            item = attributes.get("naaccrId", "")
            self.seen[item := _RENAMED.get(item, item)] = None
            if item in self.wanted and not self._open[-1].get(item):
                self._item, self._open[-1][item] = item, ""
                self._parser.CharacterDataHandler = self._text
        elif len(self._open) < 3 and name == ("NaaccrData", "Patient", "Tumor")[len(self._open)]:
            self._open.append({})
            if name == "Tumor":
                self._tumours.append((self._parser.CurrentLineNumber, self._open[-1]))
        else:
            raise InputError(
                f"line {self._parser.CurrentLineNumber} has an element {name} where NAACCR XML has none. "
                "Export it again."
            )

    def _text(self, text: str) -> None:
        self._open[-1][self._item] += text
        if len(self._open[-1][self._item]) > MAX_LINE:
            raise InputError(f"line {self._parser.CurrentLineNumber} has an item of over {MAX_LINE:,} characters.")

    def _end(self, tag: str) -> None:
        if self._foreign:
            self._foreign -= 1
        elif tag.endswith("Item"):
            self._parser.CharacterDataHandler = None
        else:
            items = self._open.pop()
            if len(self._open) == 1:
                self.childless += not self._tumours
                self._rows += [(line, self._open[0] | items | own) for line, own in self._tumours]
                self._tumours = []

    def _refuse_doctype(self, *_declaration: object) -> None:
        raise InputError(
            "it has a document type declaration, which NAACCR XML does not use and which could pull in other files. "
            "Remove the line that starts with <!DOCTYPE."
        )
