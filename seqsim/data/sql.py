"""Reads the result of one SELECT: through DuckDB, the extra `sql`, or else from a SQLite file."""

import contextlib
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from seqsim.data.arrow import read_frame
from seqsim.data.cells import to_cell
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.inputs import DATABASES, Query
from seqsim.data.table import OpenTable, Origin, TableRow, gather
from seqsim.model.errors import InputError, install_extra

_ORIGIN = Origin("the query")
_DUCKDB_SETTINGS = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # Or a misspelt table would be looked for among this module's variables.
    "python_enable_replacements": False,
}
_SQLITE_READING = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}


def read_query(query: Query, wanted: Wanted) -> OpenTable:
    """The query runs to its end first, so its errors come before any row. They may quote cells."""
    if query.database is None:
        return _through_duckdb(query, None, wanted)
    path = query.folder / query.database
    origin = Origin(str(path))
    with origin.opening(), path.open("rb") as file:
        head = file.read(16)
    if re.match(DATABASES["SQLite"], head):
        return _through_sqlite(query, path.resolve(), wanted)
    if re.match(DATABASES["DuckDB"], head):
        return _through_duckdb(query, path.resolve(), wanted)
    fix = "leave out `database`, and name the file in the query, as in FROM 'users.csv'"
    raise origin.error("this is neither a DuckDB nor a SQLite database", fix)


def _through_duckdb(query: Query, database: Path | None, wanted: Wanted) -> OpenTable:
    try:
        import duckdb
    except ImportError:
        raise _ORIGIN.error("it needs the extra `sql`", install_extra("sql")) from None

    # DuckDB's `file_search_path` will not do: a file in the working folder would outrank it.
    with tempfile.TemporaryDirectory() as spill, contextlib.chdir(query.folder):
        settings: dict[str, Any] = {**_DUCKDB_SETTINGS, "temp_directory": spill}
        try:
            with duckdb.connect(database or ":memory:", bool(database), settings) as connection:
                # The first would write on standard output. The second differs among machines.
                connection.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
                kinds = [statement.type for statement in connection.extract_statements(query.sql)]
                if kinds != [duckdb.StatementType.SELECT]:
                    raise _not_one_select()
                table = pa.RecordBatchReader.from_stream(connection.sql(query.sql)).read_all()
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            fix = f"correct the query. Its paths are taken from {Path.cwd()}"
            if re.search(r"(?i)\bextension\b", str(error)):
                fix = "no extension is installed for a query, so export that data to Parquet or "
                fix += "CSV. A SQLite file can be given as the `database`"
            raise _failure("DuckDB", error, fix) from None
    return read_frame(table, wanted, _ORIGIN)


def _through_sqlite(query: Query, database: Path, wanted: Wanted) -> OpenTable:
    """DuckDB would need an extension for this, so SQLite runs the query itself."""

    def only_reading(action: int, *_: object) -> int:
        return sqlite3.SQLITE_OK if action in _SQLITE_READING else sqlite3.SQLITE_DENY

    try:
        uri = f"{database.as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
            connection.set_authorizer(only_reading)
            cursor = connection.execute(query.sql)
            records = cursor.fetchall()
    except sqlite3.Error as error:
        if re.search("not authorized|authorization denied|one statement", str(error)):
            raise _not_one_select() from None
        raise _failure("SQLite", error, "correct the query, in SQLite's own dialect") from None
    if cursor.description is None:
        raise _not_one_select()
    names = [column[0].strip() for column in cursor.description]

    def rows() -> Iterator[TableRow]:
        return (TableRow(n, list(map(to_cell, record))) for n, record in enumerate(records, 1))

    layout = lay_out(names, rows(), wanted, _ORIGIN)
    return OpenTable(layout, gather(rows(), layout.columns_from(1)))


def _not_one_select() -> InputError:
    fix = "give exactly one SELECT. Earlier steps can go in its WITH clause"
    return _ORIGIN.error("it is not one SELECT", fix)


def _failure(engine: str, error: Exception, fix: str) -> InputError:
    """The engine's own words, less the control characters of any cell that they quote."""
    words = "".join(char for char in str(error).strip() if char.isprintable() or char == "\n")
    return _ORIGIN.error(f"{engine} says: {words[:1500]}", fix)
