"""Tables that are not files: data frames, and the results of queries."""

import contextlib
import datetime
import sqlite3
import sys
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from seqsim.data.cells import to_cell
from seqsim.data.inputs import Query
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.data.table import ArrowCells
from seqsim.model.errors import InputError

COLUMNS = {"user": ["a", "b", "a", "c"], "arm": ["A", "B", "A", "B"], "x": [1, None, 0, 0]}


def outcomes(data, **fields):
    found = read_observations(data, Selection(**fields), print)
    return [value for chunk in found for value in chunk.values.tolist()]


def refused(data, **fields):
    with pytest.raises(InputError) as caught:
        outcomes(data, **fields)
    return str(caught.value)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pd.DataFrame(COLUMNS).astype({"arm": "category"}).set_index("user"),
        lambda: pl.DataFrame(COLUMNS).cast({"arm": pl.Categorical}),
        lambda: pa.Table.from_batches(pa.table(COLUMNS).to_batches(1)).to_reader(),
    ],
    ids=["pandas", "polars", "arrow"],
)
def test_frames(make):
    assert outcomes(make(), unit="user", arm="arm", control="a", missing="skip") == [1, 0]
    assert "the table, row 2, column 'x': the cell is blank" in refused(make())


def test_what_is_not_a_table():
    assert "Collect a lazy frame" in refused(pl.LazyFrame(COLUMNS))
    assert "Arrow cannot take it" in refused(pl.Series([1, 0]))
    assert "column x" in refused(pd.DataFrame({"x": [1, "no"]}))


def test_paths_in_a_query_are_taken_from_its_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "study").mkdir()
    (folder / "events.csv").write_text("n,x\n2,0\n1,1\n")
    (tmp_path / "events.csv").write_text("n,x\n1,0\n")
    monkeypatch.chdir(tmp_path)
    assert outcomes(Query("SELECT x FROM 'events.csv' ORDER BY n;", folder=Path("study"))) == [1, 0]
    assert str(folder) in refused(Query("FROM 'absent.csv'", folder=folder))
    assert Path.cwd() == tmp_path


@pytest.fixture(params=["DuckDB", "SQLite"])
def database(request, tmp_path):
    connect = duckdb.connect if request.param == "DuckDB" else sqlite3.connect
    with contextlib.closing(connect(tmp_path / request.param)) as connection:
        connection.execute("CREATE TABLE users AS SELECT 1 AS x UNION ALL SELECT 0")
        connection.commit()
    return tmp_path / request.param


def test_a_database_is_named_and_the_advice_works(database):
    assert f"this is a {database.name} database" in refused(database)
    assert 'sql: "SELECT * FROM NAME"' in refused(database)
    assert outcomes(Query("SELECT * FROM users", Path(database.name), database.parent)) == [1, 0]
    assert f"{database.name} says" in refused(Query("SELECT * FROM query", database))


@pytest.mark.slow
@pytest.mark.parametrize(
    "sql", ["DELETE FROM users", "SELECT 1; SELECT 1", "ATTACH 'new.db' AS new", "-- nothing"]
)
def test_only_one_select_is_run(database, monkeypatch, sql):
    monkeypatch.chdir(database.parent)
    before = database.read_bytes()
    assert "not one SELECT" in refused(Query(sql, database))
    assert database.read_bytes() == before
    assert list(database.parent.iterdir()) == [database]


def test_duckdb_installs_nothing_and_writes_nothing(tmp_path):
    duckdb.connect(tmp_path / "db").close()
    settings = " OR ".join(
        f"current_setting('auto{s}_known_extensions')" for s in ("install", "load")
    )
    assert outcomes(Query(f"SELECT {settings} AS x")) == [0]
    locked = "SELECT readonly FROM duckdb_databases() WHERE database_name = 'db'"
    assert outcomes(Query(locked, tmp_path / "db")) == [1]


def test_queries_that_cannot_run(tmp_path, monkeypatch):
    (tmp_path / "users.csv").write_text("x\n1\n")
    assert "FROM 'users.csv'" in refused(Query("SELECT 1", tmp_path / "users.csv"))
    assert "no such file" in refused(Query("SELECT 1", tmp_path / "absent"))
    late = "SELECT (CASE WHEN range < 300000 THEN '1' ELSE chr(27) END)::INT FROM range(300001)"
    assert "DuckDB says" in (message := refused(Query(late)))
    assert "\x1b" not in message
    monkeypatch.setitem(sys.modules, "duckdb", None)
    assert "pip install duckdb" in refused(Query("SELECT 1"))


@pytest.mark.parametrize("zone", [None, datetime.UTC])
@pytest.mark.parametrize("unit", ["us", "ns"])
def test_arrow_writes_times_as_python_does(unit, zone):
    day = datetime.datetime(2024, 3, 1, tzinfo=zone)
    times = [None, day, day.replace(hour=10), day.replace(second=20)]
    array = pa.array([*times, day.replace(microsecond=500)], pa.timestamp(unit, zone))
    *whole, fraction = ArrowCells(array)
    assert whole == list(map(to_cell, times))
    assert datetime.datetime.fromisoformat(fraction) == day.replace(microsecond=500)
