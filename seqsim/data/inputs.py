"""What can be read: a file, a folder or pattern of parts, a table in memory, or a query."""

import glob
import os
import re
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

import attrs

from seqsim.data.table import Origin
from seqsim.model.errors import shown

# How each kind of database starts.
DATABASES = {"DuckDB": rb"(?s).{8}DUCK.{2}\0\0", "SQLite": rb"SQLite format 3\0"}
# What Spark, Hadoop, Redshift, Athena, Office and file managers leave beside the data.
_BESIDE_THE_DATA = re.compile(
    r"(?i)[._].*|~\$.*|.*(\.crc|\.metadata|manifest(\.json)?|_\$folder\$)|thumbs\.db|desktop\.ini"
).fullmatch
# Beside these, the files need not be the whole table, or may hold rows that were since deleted.
_UNSETTLED = {"_temporary", "_delta_log", ".hoodie"}
_PACKED_ENDING = re.compile(r"\.(gz|bz2|xz|zip)$")


@attrs.frozen
class Query:
    """One SELECT, whose result is the table."""

    sql: str
    # A DuckDB or SQLite file, which is opened read-only.
    database: Path | None = None
    # What the database's path, and those in the query, are relative to.
    folder: Path = Path()


@runtime_checkable
class ArrowTable(Protocol):
    """A pandas, Polars or Arrow table, or any other that offers Arrow's C stream."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


# None is standard input.
DataInput: TypeAlias = Path | Query | ArrowTable | None


def files_of(path: Path) -> list[Path]:
    """The parts of a folder or a pattern, in the natural order of their names, or else the path."""
    origin = Origin(str(path))
    # Not the methods of Path, which raise for a name that is too long.
    if os.path.isdir(path):  # noqa: PTH112
        found = _in_folder(path, origin)
    elif re.search(r"[*?[]", str(path)) and not os.path.lexists(path):
        found = _matching(path)
    else:
        return [path]
    parts = sorted((part for part in found if not _BESIDE_THE_DATA(part.name)), key=_natural)
    if not parts:
        problem = "there is no such file, or directory with data in it"
        raise origin.error(problem, "check the path")
    unpacked: dict[str, Path] = {}
    for part in parts:
        if (twin := unpacked.setdefault(_PACKED_ENDING.sub("", str(part)), part)) != part:
            raise origin.error(
                f"{shown(part.name)} may be a packed copy of {shown(twin.name)}",
                "move one of them away, so that no row is read twice",
            )
    return parts


def _in_folder(folder: Path, origin: Origin) -> list[Path]:
    with origin.opening():
        entries = sorted(folder.iterdir())
        folders = [entry.name for entry in entries if entry.is_dir()]
    for name in folders:
        if name in _UNSETTLED:
            raise origin.error(
                f"{shown(name)} shows that this export is unfinished, or keeps deleted rows",
                "export the table again, as plain Parquet or CSV",
            )
        if not _BESIDE_THE_DATA(name):
            fix = f"name a file, or the parts with a quoted pattern such as {folder / '*' / '*'}"
            if "=" in name:
                fix += ". A folder's key=value becomes a column only through a study's `sql`"
            raise origin.error(f"this folder holds another, {shown(name)}", fix)
    return entries


def _matching(pattern: Path) -> list[Path]:
    # The folders that exist are names, even if they hold a bracket.
    root = next((folder for folder in pattern.parents if os.path.isdir(folder)), Path())  # noqa: PTH112
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [
        root / name
        for name in names
        if (root / name).is_file() and not any(map(_BESIDE_THE_DATA, Path(name).parts))
    ]


def _natural(path: Path) -> tuple[list[int | str], str]:
    """Puts part-2 before part-10."""
    runs = re.split(r"(\d+)", path.as_posix().casefold())
    return [int(run) if index % 2 else run for index, run in enumerate(runs)], str(path)
