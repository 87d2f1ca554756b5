"""Looks inside an xlsx file for what calamine does not tell: its size, and cells in error."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree
from xml.parsers import expat

from seqsim.data.table import Origin

UNPACKED_LIMIT = 500_000_000
# Calamine holds the whole rectangle round a sheet's cells in memory, at 32 bytes a cell.
AREA_LIMIT = 30_000_000
UNCALCULATED = "#UNCALCULATED"

_REFERENCE = re.compile(r"([A-Z]+)(\d+)")


def check_archive(archive: zipfile.ZipFile, origin: Origin) -> None:
    """Refuse a zipped workbook of any kind that is too large or fails its checksums."""
    if sum(member.file_size for member in archive.infolist()) > UNPACKED_LIMIT:
        raise origin.error(
            "this workbook unpacks to more than the limit of 500 MB",
            "save the sheet as CSV, which has no size limit",
        )
    # A member that is longer than it declares fails its checksum.
    if archive.testzip():
        raise zipfile.BadZipFile


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive's member for each sheet, if it is an xlsx file."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {item.attrib["Id"]: item.attrib["Target"] for item in relations}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for key, value in sheet.attrib.items():
            if key.endswith("}id") and value in targets:
                path = posixpath.normpath(posixpath.join("/xl", targets[value]))
                parts[sheet.attrib["name"]] = path.lstrip("/")
    return parts


def error_cells(archive: zipfile.ZipFile, part: str, origin: Origin) -> dict[int, dict[int, str]]:
    """Errors and formulas with no stored result, by row from 1 and column from 0.

    Calamine gives both as blank, which could then be skipped unseen.
    """
    scan = _Scan()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = scan.start
    parser.CharacterDataHandler = scan.text
    with archive.open(part) as member:
        parser.ParseFile(member)
    if scan.height * scan.width > AREA_LIMIT:
        raise origin.error(
            f"the sheet spans {scan.height:,} rows by {scan.width:,} columns, "
            f"past the limit of {AREA_LIMIT:,} cells",
            "delete stray cells far from the table, or save the sheet as CSV",
        )
    return {row: cells for row, cells in scan.errors.items() if cells}


def without_styles(archive: zipfile.ZipFile) -> io.BytesIO:
    """A copy in which no number is a date or a duration."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            if not name.startswith("xl/styles."):
                copy.writestr(name, archive.read(name))
    file.seek(0)
    return file


class _Scan:
    def __init__(self) -> None:
        self.errors: dict[int, dict[int, str]] = {}
        self.height = self.width = 0
        self._row = self._column = 0
        self._tag = self._type = ""

    def start(self, name: str, attributes: dict[str, str]) -> None:
        previous, tag = self._tag, name.rpartition(":")[2]
        self._tag = tag
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
        elif tag == "c":
            self._type = attributes.get("t", "")
            self._column += 1
            if reference := _REFERENCE.fullmatch(attributes.get("r", "").upper()):
                self._row, self._column = int(reference[2]), -1
                for letter in reference[1]:
                    self._column = (self._column + 1) * 26 + ord(letter) - ord("A")
        elif tag in ("v", "is") or (tag == "f" and previous == "c"):
            self.height = max(self.height, self._row)
            self.width = max(self.width, self._column + 1)
            # A formula of type "str" has a result, though it may be the empty string.
            if tag == "f" and self._type != "str":
                self.errors.setdefault(self._row, {})[self._column] = UNCALCULATED

    def text(self, text: str) -> None:
        if self._tag != "v" or not text.strip():
            return
        if self._type == "e":
            self.errors.setdefault(self._row, {})[self._column] = text.strip()
        elif self._row in self.errors:
            self.errors[self._row].pop(self._column, None)
