"""Archives, the files of statistical packages, other workbooks, and the tops of exports."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import zipfile
import zlib
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from seqsim.data import stream
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection

FILES = Path(__file__).parent / "files"
CSV = b"id,dead\n5,1\n6,0\n7,1\n"


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def one_file_zip(content):
    return zipped({"trial/": b"", "trial/a.csv": content, "__MACOSX/._a.csv": b"\0"})


def parquet(table, **options):
    pyarrow.parquet.write_table(pa.table(table), file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, one_file_zip])
def test_packed_files(read, refusal, pipe, monkeypatch, pack):
    content = pack(CSV)
    assert read(content) == read(pack(parquet({"dead": [1, 0, 1]}))) == [1, 0, 1]
    pipe(content[start : start + 3] for start in range(0, len(content), 3))
    assert [x for part in read_observations(None, Selection(), print) for x in part.values] == [
        1,
        0,
        1,
    ]
    assert "damaged" in refusal(content[:-5])
    assert "archive inside an archive" in refusal(pack(content))
    monkeypatch.setattr(stream, "UNPACKED_LIMIT", 1000)
    assert "limit of 2 GB" in refusal(pack(CSV + b"8,1\n" * 1000))


def test_a_packed_pipe_gives_each_row_as_it_arrives(pipe):
    packer = zlib.compressobj(wbits=31)
    lines = [b"dead\n1\n" + b"\n" * 10, b"0\n", b"1\n"]
    pieces = [packer.compress(line) + packer.flush(zlib.Z_SYNC_FLUSH) for line in lines]
    raw = pipe([pieces[0] + b"\0\0\0\xff\xff" * 1000, *pieces[1:]])
    chunks = read_observations(None, Selection(), print)
    assert [next(chunks).values.tolist(), next(chunks).values.tolist(), raw.taken] == [[1], [0], 2]


def test_archives_that_are_not_one_table(refusal):
    assert "several files: 'a.csv', 'b.csv'" in refusal(zipped({"a.csv": CSV, "b.csv": CSV}))
    assert "it is empty" in refusal(zipped({}))
    assert "unpack it first" in refusal(b"\x28\xb5\x2f\xfd\0\0")
    assert "damaged" in refusal(gzip.compress(CSV)[:-8] + bytes(8))


def test_a_parquet_page_that_fails_its_checksum(read, refusal):
    plain = {"compression": None, "use_dictionary": False, "write_statistics": False}
    content = parquet({"x": [1, 1, 1]}, write_page_checksum=True, **plain)
    assert read(content) == [1, 1, 1]
    assert "damaged" in refusal(
        content.replace(struct.pack("<3q", 1, 1, 1), struct.pack("<3q", 1, 0, 1))
    )


def test_parquet_columns_that_python_cannot_hold(read):
    times = pa.array([[1], [], None], pa.list_(pa.timestamp("ns")))
    assert read(parquet({"t": times, "x": [1, 0, 1]})) == [1, 0, 1]


def test_long_identifiers_in_parquet_stay_apart(read):
    ids = pa.array([10**20, 10**20 + 1], pa.decimal128(38))
    assert read(parquet({"user": ids, "x": [1, 0]}), unit="user") == [1, 0]
    assert read(parquet({"user": [b"\xff\xfe", b"\xfe\xff"], "x": [1, 0]}), unit="user") == [1, 0]


@pytest.fixture
def package():
    """A file as a statistical package writes it."""
    pytest.importorskip("pyreadstat")
    return lambda name: (FILES / name).read_bytes()


@pytest.mark.parametrize("kind", ["sav", "por", "dta", "xport", "sas7bdat"])
def test_statistical_packages(package, read, refusal, monkeypatch, kind):
    content = package(f"plain.{kind}")
    assert read(content, missing="skip") == read(gzip.compress(content), missing="skip") == [1, 0]
    assert "row 2, column 'DEAD': the cell is blank" in refusal(content, column="dead")
    assert read(content, where={"arm": "a"}, unit="id") == [1, 0]
    assert "damaged" in refusal(content[:130])
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "pip install '.[formats]'" in refusal(content)


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize(
    ("column", "fields", "expected"),
    [
        ("no_yes", {}, [0, 1, 1, 0]),
        ("yes_no", {}, [1, 0, 0, 1]),
        ("status", {"success": ("dead",)}, [0, 1, 1, 0]),
        ("status", {"success": ("2",)}, [0, 1, 1, 0]),
        ("no_yes", {"success": ("1",), "failure": ("2",)}, [1, 0, 0, 1]),
        ("status", {"binary": False}, [1, 2, 2, 1]),
        ("rating", {"binary": False, "missing_values": ("refused",), "missing": "skip"}, [1, 1]),
    ],
)
def test_value_labels(package, read, kind, column, fields, expected):
    assert read(package(f"labelled.{kind}"), column=column, **fields) == expected


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labelled_arms_and_declared_missing_values(package, read, refusal, kind):
    content = package(f"labelled.{kind}")
    fields = {"column": "x", "arm": "arm", "missing": "skip"}
    assert "--missing-value 'Not asked'" in refusal(content, **fields, control="placebo")
    for control in ("placebo", "1"):
        found = read(content, **fields, control=control, missing_values=("not asked",))
        assert found == [("C", 1), ("T", 0)]


def xlsx(rows, merged=(), formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, code in dict(formats).items():
        book.active[cell].number_format = code
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_merged_cells(read, refusal):
    rows = [["arm", "id", "x"], ["A", 1, 1], [None, 2, 0], [None, 3, 1], ["B", 4, 0], [None, 5, 0]]
    assert read(xlsx(rows, ["A2:A4", "A5:A9"]), column="x", where={"arm": "A"}) == [1, 0, 1]
    assert "row 3, column 'x': the cell is blank" in refusal(xlsx(rows, ["C2:C3"]), column="x")


def test_a_merged_header(read):
    rows = [["id", "dead", "Week 4"], [None, None, "pain", "dose"], [1, 1, 7, 2], [2, 0, 3, 2]]
    content = xlsx(rows, ["A1:A2", "B1:B2", "C1:D1"])
    assert read(content, column="dead") == read(content) == [1, 0]
    assert read(content, column="pain", unit="id", binary=False) == [7, 3]


def test_a_duration_too_long_for_python_in_another_column(read):
    rows = [[None, "wait", "x"], [None, 2, "no"], [None, 2e9, "yes"], [None, 3, "no"]]
    assert read(xlsx(rows, formats={"B3": "[h]:mm:ss"}), column="x") == [0, 1, 0]


def test_xls(read):
    assert read((FILES / "merged.xls").read_bytes(), where={"arm": "A"}) == [1, 0]


def test_ods(read):
    def row(kind, *values):
        cell = '<table:table-cell office:value-type="{0}" office:{1}value="{2}"/>'
        cells = (cell.format(kind, "string-" * (kind == "string"), value) for value in values)
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    rows = row("string", "id", "dead") + row("float", 5, 1) + row("float", 6, 0)
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="S">{rows}'
        "</table:table></office:spreadsheet>",
    }
    assert read(zipped(members)) == read(zipped(members), sheet="s") == [1, 0]


def test_xlsb(read):
    def record(kind, body=b""):
        code = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*code, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    rows = b"".join(
        record(0, struct.pack("<I", row) + bytes(13)) + record(5, struct.pack("<IId", 0, 0, value))
        for row, value in enumerate([1, 0, 1])
    )
    sheet = record(156, struct.pack("<II", 0, 1) + text("r1") + text("S"))
    members = {
        "_rels/.rels": '<Relationships><Relationship Id="r1" Target="xl/workbook.bin" Type="http://'
        'schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>',
        "xl/workbook.bin": sheet + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="r1" '
        'Target="worksheets/s.bin"/></Relationships>',
        "xl/worksheets/s.bin": record(148, struct.pack("<4I", 0, 2, 0, 0))
        + record(145)
        + rows
        + record(146),
    }
    assert read(zipped(members)) == [1, 0, 1]


SURVEY = 'Start,Q1\nStart date,Did it help\n"{""Id"":""start""}","{""Id"":""Q1""}"\n'


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize(
    ("content", "fields"),
    [
        ("# ----\n# Shop, all users\n# 20260101\n" * 300 + "\nSession,x\ns0,1\ns1,0\n", {}),
        ("# Version,2\nid,x\n5,1\n6,0\n", {}),
        ("# made today\n# id,x\n5,1\n6,0\n", {"column": "x"}),
        ("# made today\nid,x\n5,1\n6,0\n", {"header": True}),
        ("# made today\n1\n0\n", {"header": False}),
        ("#1001,1\n#1002,0\n", {}),
        ("A note\n" * 100 + "id,x\n5,1\n6,0\n", {"column": "x"}),
        (SURVEY + "2026-01-05,Yes\n2026-01-06,No\n", {"column": "Q1"}),
        (SURVEY + "2026-01-05,Yes\n2026-01-06,No\n", {}),
        (
            "id,Q1\nResponse ID,Which page was best?\n1,New\n2,Old\n",
            {"column": "Q1", "success": ("New",)},
        ),
        (
            "id,Q1\nResponse ID,Page\nR_1,New\nR_2,Old\n",
            {"column": "Q1", "success": ("New",), "failure": ("Old",)},
        ),
        ("id,x\n,(kg)\na,1\nb,0\n", {"column": "x", "binary": False}),
        ('"arm"\t"x"\n"7"\t5\t1\n"9"\t6\t0\n', {"column": "x"}),
        ('"arm" "x"\n"1" "a b" 1\n"2" "c" 0\n', {"column": "x"}),
        ('"x"\n"1" 1\n"2" 0\n', {"column": "x"}),
        ("arm,x\n1,a,1\n2,a,0\n3,a,NA\n", {"column": "x", "missing": "skip"}),
        ("  id   x\n   5   1 \n  10   0\n", {"column": "x"}),
        ("id x\n5 1\n6 0\n", {}),
        ("Trial x\nWeek 4\nid,x\n5,1\n6,0\n", {"column": "x"}),
        ("5 1\n6 0\n", {"column": "2"}),
        ("id x\n5 1,0\n6 0,0\n", {"column": "2", "binary": False}),
        ("5  1\n6  0\n", {"delimiter": "space"}),
    ],
)
def test_the_tops_of_exports(read, content, fields, private):
    assert read(content, **fields, private=private) == [1, 0]


def test_a_second_heading_is_told_from_a_failure_by_the_rows_below(read, refusal, told):
    fields = {"column": "Q1", "success": ("New",)}
    assert read("n,Q1\nNumber,Page\n1,New\n2,Old\n", **fields) == [1, 0]
    assert told[0] == "Note: row 2 is read as part of the header."
    assert read("n,Q1\nmany,Old\n1,New\n2,Old\n", **fields) == [0, 1, 0]
    for first in ("Page", "Old", "New"):
        assert "--failure" in refusal(f"n,Q1\nmany,{first}\n1,New\n", **fields, private=True)


def test_a_header_that_is_a_cell_short_is_not_taken_for_row_names(refusal):
    assert "row 2: this row has 3 cells" in refusal("arm,x\n7,1,0\n9,0,0\n", column="x")


def test_a_total_above_the_data(refusal):
    content = "Day,Orders\nTotals,5\n2026-01-05,3\n2026-01-06,2\n"
    assert "row 2: 'Totals' marks a summary row" in refusal(content, binary=False)
