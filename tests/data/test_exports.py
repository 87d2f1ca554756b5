"""Parts, JSON documents, nested fields, SAS transport files, and archives that are too large."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from seqsim.data import stream
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.model.errors import InputError


def parquet(records):
    pyarrow.parquet.write_table(pa.Table.from_pylist(records), file := io.BytesIO())
    return file.getvalue()


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture
def parts(tmp_path):
    """The outcomes in a folder of these files, or in those that match a pattern."""

    def parts(files, pattern="", **fields):
        for name, content in files.items():
            (path := tmp_path / "out [1]" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_observations(tmp_path / "out [1]" / pattern, Selection(**fields), print)
        return [value for chunk in found for value in chunk.values.tolist()]

    return parts


def test_parts_come_in_natural_order_without_what_lies_beside_them(parts):
    files = {
        "part-10.csv": "n,x\n4,10\n",
        "part-2.csv.gz": gzip.compress(b"N,X\n3,2\n"),
        "part-1.csv": "n,x\n1,0\n2,1\n",
        "part-0.csv": "",
        "part-3.csv": "n,x\n",
        "_SUCCESS": "{}",
        ".part-1.csv.crc": b"crc\0\1\2",
        ".ipynb_checkpoints/part-1.csv": "n,x\n1,0\n",
    }
    assert parts(files, column="x", binary=False) == [0, 1, 2, 10]
    assert parts({}, "*.csv", column="x", binary=False) == [0, 1, 10]
    assert parts({}, "**/*", column="x", binary=False) == [0, 1, 2, 10]


def test_parts_of_other_formats(parts):
    files = {f"day={day}/0.parquet": parquet([{"x": day % 2}]) for day in (9, 10)}
    with pytest.raises(InputError, match=r"holds another, 'day=10'(?s:.*)key=value"):
        parts(files)
    assert parts({}, "*/*") == [1, 0]
    # Spark leaves out the keys that are null.
    files = {"0.json": '{"note": "a", "x": 1}', "1.json": '{"x": 0}'}
    assert parts(files, "*.json") == [1, 0]


def test_a_column_is_chosen_once_for_all_parts(parts):
    assert parts({"a": "n,x\n7,1\n8,0\n", "b": "n,x\n1,0\n"}) == [1, 0, 0]
    with pytest.raises(InputError, match="b, row 1"):
        parts({"a": "1\n0\n", "b": "oops\n1\n"})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("b.csv", "id,x\n3,1\n4,7\n", "b.csv, row 3, column 'x'"),
        ("b.csv", "id,x\n3,1,1\n", "b.csv, row 2: this row has 3 cells"),
        ("b.csv", "x,id\n1,3\n", "b.csv: its columns are 'x', 'id', but those of"),
        ("b.csv", "3,1\n", "b.csv: there is no column 'x'"),
        ("b.parquet", parquet([{"id": 1, "x": 1}]), "another format"),
        ("a.csv.gz", gzip.compress(b"id,x\n1,1\n"), "may be a packed copy"),
        ("_delta_log/0.json", "{}", "keeps deleted rows"),
    ],
    ids=range(7),
)
def test_parts_that_are_refused(parts, name, content, words):
    with pytest.raises(InputError) as caught:
        parts({"a.csv": "id,x\n1,1\n2,0\n", name: content}, column="x")
    assert words in str(caught.value)


@pytest.mark.parametrize("indent", [None, 2])
def test_json_arrays(read, refusal, indent):
    text = json.dumps([{"id": "a", "x": 1}, {"x": False}, {"id": "c"}], indent=indent)
    assert read(text, missing="skip") == read(text.encode("utf-16"), missing="skip") == [1, 0]
    assert "row 3, column 'x': the cell is blank" in refusal(text)
    assert "cut short" in refusal(text[:-1], missing="skip")
    assert "more text follows" in refusal(text + text, missing="skip")
    assert read(json.dumps([1, 0, True], indent=indent)) == [1, 0, 1]


def test_an_array_on_one_line_may_pass_the_limit_of_a_line(read, refusal):
    records = [{"note": "é, " * 500, "x": n % 2} for n in range(1200)]
    assert read(json.dumps(records, ensure_ascii=False), column="x") == [0, 1] * 600
    assert "row 2: this line is longer" in refusal(json_lines([{"x": 1}, {"x": [1] * 400_000}]))


@pytest.mark.parametrize("write", [json_lines, json.dumps, parquet])
def test_nested_fields(read, refusal, write):
    inner = [{"arm": "A", "did": {"buy": 1}}, None, {"arm": "B", "did": {"buy": 0}}]
    content = write([{"seen": 1, "event": event} for event in inner])
    fields = {"column": "Event.did.buy", "arm": "event.arm", "control": "A"}
    assert read(content, **fields, missing="skip") == [("C", 1), ("T", 0)]
    assert "row 2, column 'event.did.buy'" in refusal(content, column="event.did.buy")
    assert "'event.did.buy'" in refusal(content, column="bought")
    assert read(content) == [1, 1, 1]


@pytest.mark.parametrize(
    "write",
    [
        lambda about, rows: json_lines([about, *rows]),
        lambda about, rows: json.dumps({**about, "rows": rows}),
        lambda about, rows: json.dumps({"rows": rows, **about}, indent=1, sort_keys=True),
    ],
    ids=["lines", "one line", "sorted"],
)
def test_dataset_json(read, refusal, write):
    columns = [{"name": "USUBJID", "label": "Subject"}, {"name": "AVAL", "label": "Value"}]
    about = {"datasetJSONVersion": "1.1.0", "records": 3, "columns": columns}
    rows = [["S1", 1], ["S2", None], ["S3", 0]]
    assert read(write(about, rows), column="aval", missing="skip") == [1, 0]
    assert "row 2, column 'AVAL'" in refusal(write(about, rows))
    assert "declares 3 records, and holds 1" in refusal(write(about, rows[:1]))
    assert "row 2: this row is not a list of 2" in refusal(write(about, [rows[0], [1]]))
    assert "version 1.1" in refusal(write({"datasetJSONVersion": "1.0.0"}, rows))


@pytest.fixture(params=[5, 8])
def transport(request, tmp_path):
    def write(name, values):
        frame = pd.DataFrame({"ID": [f"S{n:03}" for n in range(len(values))], "Y": values})
        path = tmp_path / "table.xpt"
        pyreadstat.write_xport(frame, path, table_name=name, file_format_version=request.param)
        return path.read_bytes()

    return write


def test_a_transport_file_of_two_tables(read, refusal, transport):
    both = transport("ADQS", [1.0, 0.0]) + transport("ADSL", [0.0, 0.0, 1.0])[240:]
    assert "holds two tables: 'ADQS', 'ADSL'" in refusal(both)
    assert read(both, sheet="adqs") == [1, 0]
    assert read(both, sheet="ADSL") == [0, 0, 1]
    assert "there is no table 'ADAE'" in refusal(both, sheet="ADAE")


def test_a_transport_file_that_is_cut_short(read, refusal, transport):
    whole = transport("T", [1.0] * 40)
    assert read(whole) == [1] * 40
    # In a row, between rows, between records, and in the header.
    for lost in (5, 12, 80, 700):
        assert "damaged" in refusal(whole[:-lost])


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_an_oversized_archive_is_refused_before_any_row_is_read(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(stream, "READ_SIZE", 1000)
    monkeypatch.setattr(stream, "UNPACKED_LIMIT", 50_000)
    (path := tmp_path / "data").write_bytes(pack(b"1\n0\n" * 20_000))
    with pytest.raises(InputError, match="more than the limit"):
        next(read_observations(path, Selection(), print))


@pytest.mark.parametrize("write", [json_lines, json.dumps])
@pytest.mark.parametrize("first", [{}, {"sale": {}}, {"sale": {"sum": None}}])
def test_an_absent_key_is_a_blank_like_any_other(read, write, first):
    records = [{"n": 1, **first}] * 600 + [{"n": 2, "sale": {"sum": 5}}]
    fields = {"column": "sale.sum", "binary": False, "blank": "0", "private": True}
    assert read(write(records), **fields) == [0] * 600 + [5]
