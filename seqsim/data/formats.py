"""Tells an input's format by its content, as exports are often misnamed and a pipe has no name."""

import bz2
import contextlib
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from seqsim.data.columns import Wanted, quoted_list
from seqsim.data.inputs import DATABASES, ArrowTable, DataInput, Query, files_of
from seqsim.data.json_rows import read_text
from seqsim.data.parts import open_parts
from seqsim.data.statistical import PACKAGES, TRANSPORT, read_statistical
from seqsim.data.stream import InputStream, check_unpacked_size, open_stream
from seqsim.data.table import Lookahead, OpenTable, Origin
from seqsim.model.errors import InputError

_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZIP, _XLS = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_UNREAD = {
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": ("a zstd, 7z or rar archive", "unpack it first"),
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": ("HTML or XML", "save it as CSV"),
    rb"%PDF-": ("a PDF", "export the data as CSV"),
    rb"(?s).{257}ustar[\0 ]": ("a tar archive", "unpack it first"),
}


@contextlib.contextmanager
def open_table(data: DataInput, wanted: Wanted) -> Iterator[OpenTable]:
    if data is None:
        with _open_file(None, wanted) as table:
            yield table
    elif isinstance(data, Path):
        paths = files_of(data)
        whole = _open_file(data, wanted) if paths == [data] else None
        with whole or open_parts(str(data), paths, wanted, _open_file) as table:
            yield table
    elif isinstance(data, Query):
        from seqsim.data.sql import read_query

        _refuse_sheet(wanted, Origin("the query"))
        yield read_query(data, wanted)
    elif isinstance(data, ArrowTable):
        from seqsim.data.arrow import read_frame

        _refuse_sheet(wanted, origin := Origin("the table"))
        yield read_frame(data, wanted, origin)
    else:
        fix = "give a path, or a pandas, Polars or Arrow table. Collect a lazy frame first"
        raise InputError(f"a {type(data).__name__} cannot be read as data", fix=fix)


@contextlib.contextmanager
def _open_file(path: Path | None, wanted: Wanted) -> Iterator[OpenTable]:
    with open_stream(path) as stream, contextlib.ExitStack() as files:
        yield _open(stream, wanted, files)


def _open(stream: InputStream, wanted: Wanted, files: contextlib.ExitStack) -> OpenTable:
    # What is read whole has all arrived, even from a pipe.
    head, origin = stream.head, Origin(stream.origin.name)
    for signature, unpack in _PACKED.items():
        if re.match(signature, head):
            _refuse_packed_twice(stream)
            return _open(stream.unpacked(unpack), wanted, files)
    if head.startswith((*_ZIP, _XLS)):
        file = files.enter_context(stream.whole())
        if head.startswith(_ZIP) and (member := _only_member(file, origin)):
            _refuse_packed_twice(stream)
            return _open(InputStream(member, origin, packed=True), wanted, files)
        from seqsim.data.workbook import read_workbook

        file.seek(0)
        return read_workbook(file, wanted, origin)
    for signature, package in PACKAGES.items():
        if re.match(signature, head):
            if package != TRANSPORT:
                _refuse_sheet(wanted, origin)
            return read_statistical(files.enter_context(stream.whole()), package, wanted, origin)
    _refuse_sheet(wanted, origin)
    if re.match(rb"PAR1[\0-\x08\x0e-\x1f]", head):
        from seqsim.data.arrow import read_parquet

        return read_parquet(files.enter_context(stream.whole()), wanted, origin)
    for kind, signature in DATABASES.items():
        if re.match(signature, head):
            raise origin.error(
                f"this is a {kind} database, which is read by a query",
                'in a study file, write `data: {database: FILE, sql: "SELECT * FROM NAME"}`, or '
                "export the table as CSV",
            )
    for signature, (kind, fix) in _UNREAD.items():
        if re.match(signature, head):
            raise origin.error(f"this is {kind}, which cannot be read", fix)
    return read_text(Lookahead(stream.text(wanted.metrics)), wanted, stream.origin)


def _refuse_sheet(wanted: Wanted, origin: Origin) -> None:
    if (sheet := wanted.selection.sheet) is not None:
        fix = f"remove {wanted.selection.spell(sheet=sheet)}"
        raise origin.error("this is not a workbook, so it has no sheets", fix)


def _refuse_packed_twice(stream: InputStream) -> None:
    if stream.packed:
        problem = "this is an archive inside an archive"
        raise stream.origin.error(problem, "unpack it first")


def _only_member(file: Any, origin: Origin) -> Any:
    """The one file in a zip archive, opened, or None if the archive is a workbook."""
    try:
        with origin.reading("archive or workbook", zipfile.BadZipFile, ValueError):
            members = (archive := zipfile.ZipFile(file)).namelist()
            if _WORKBOOK_MEMBERS & set(members):
                return None
            # Less folders, and what macOS adds.
            names = [n for n in members if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
            if len(names) == 1:
                check_unpacked_size(archive.getinfo(names[0]).file_size, origin)
                return archive.open(names[0])
    except RuntimeError:
        problem = "this archive has a password, or is packed in an unusual way"
        raise origin.error(problem, "unpack it first") from None
    if not names:
        raise origin.empty()
    problem = f"this archive holds several files: {quoted_list(names)}"
    raise origin.error(problem, "unpack it, and give the one with the data")
