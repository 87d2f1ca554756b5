"""JSON Lines, xlsx and Parquet."""

import decimal
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from seqsim.data import xlsx
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection

ROWS = [["id", "dead"], [5, True], [6, False], [7, True]]


def workbook(rows=ROWS, cells=None, **others):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for reference, value in (cells or {}).items():
        book.active[reference] = value
    for name, content in others.items():
        sheet = book.create_sheet(name, 0)
        for row in content:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rewritten(content, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def parquet(**columns):
    pyarrow.parquet.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def test_json_lines(read, refusal):
    lines = '// note\n{"arm": "A", "dead": true}\n\n{"Dead": 0.0, "arm": "a"},\n{"arm": "B"}\n'
    assert read(lines, where={"arm": "A"}) == [1, 0]
    assert "row 5, column 'dead': the cell is blank" in refusal(lines)
    assert read('1\nfalse\n"yes"\nnull\n', missing="skip") == [1, 0, 1]
    assert read('{"x": 1.234}\n{"x": "2,5"}', binary=False) == [1.234, 2.5]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('{"x": NaN}', "means missing"),
        ('{"x": 1', "not valid JSON"),
        ('{"x": 1, "x": 0}', "more than once"),
        ('{"x": [1, 0]}', "'[...]' is neither"),
        ('[{"x": 1}]', "JSON array"),
        pytest.param('{"x":' * 5000, "not valid JSON", id="deep"),
    ],
)
def test_bad_json_lines(refusal, line, words):
    message = refusal('{"x": 1}\n' + line, column="x")
    assert "row 2" in message
    assert words in message


def test_a_table_anywhere_on_its_sheet(read, refusal):
    rows = [[], [None, "Trial 4"], [], *([None, *row] for row in ROWS), [], [None, 8, None]]
    assert read(workbook(rows), missing="skip") == [1, 0, 1]
    assert read(workbook(rows), missing="skip", column="3") == [1, 0, 1]
    assert "sheet 'Sheet', row 9, column 'dead': the cell is blank" in refusal(workbook(rows))


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"B3": "#DIV/0!"}, "row 3, column 'dead': '#DIV/0!'"),
        ({"B6": "#N/A"}, "row 6, column 'dead': '#N/A'"),
        ({"B3": "=1-1"}, "row 3, column 'dead': '#UNCALCULATED'"),
        ({"A5": "Total", "B5": 1}, "summary row"),
        ({"XFD1000000": 1}, "stray cells"),
    ],
)
def test_cells_that_are_not_skipped_as_blank(refusal, cells, words):
    assert words in refusal(workbook(cells=cells), column="dead", missing="skip")


def test_a_formula_gives_its_stored_result(read):
    content = workbook(cells={"B3": "=1-1"})
    for empty in (b"<v />", b"<v/>", b"<v></v>"):
        content = rewritten(content, empty, b"<v>0</v>")
    assert read(content) == [1, 0, 1]


def test_sheets(read, refusal):
    notes = [["Column", "Meaning"], ["dead", "by day 14"]]
    assert read(workbook(Notes=notes, Empty=[])) == [1, 0, 1]
    assert read(workbook(Notes=notes), column="dead") == [1, 0, 1]
    two = workbook(Pilot=[["dead"], [0]])
    assert "'Pilot', 'Sheet'" in refusal(two, column="dead")
    assert read(two, sheet="pilot") == [0]
    assert "did you mean --sheet Pilot?" in refusal(two, sheet="Pilto")


def test_workbooks_that_cannot_be_read(refusal, monkeypatch):
    assert "damaged" in refusal(workbook()[:-50])
    assert "damaged" in refusal(rewritten(workbook(), b"</sheetData>", b"<"))
    assert "password" in refusal(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
    assert "it is empty" in refusal(workbook([]))
    monkeypatch.setattr(xlsx, "UNPACKED_LIMIT", 1000)
    assert "limit of 500 MB" in refusal(workbook())


@pytest.mark.parametrize(
    "array",
    [
        pa.array([True, None, False]),
        pa.array([1, None, 0], pa.int8()),
        pa.array([1.0, float("nan"), 0.0], pa.float32()),
        pa.array([decimal.Decimal("1.0"), None, decimal.Decimal("0.0")]),
        pa.array(["Yes", None, "No"]).dictionary_encode(),
    ],
    ids=lambda array: str(array.type),
)
def test_parquet_types(read, refusal, array):
    content = parquet(time=pa.array([1, 2, 3], pa.timestamp("ns")), tags=[[1], [], [0]], x=array)
    assert read(content, missing="skip") == [1, 0]
    assert "row 2, column 'x'" in refusal(content)


def test_parquet(read, refusal):
    content = parquet(arm=["A", "B", "A"], x=[1.234, 2.0, -3.0])
    assert read(content, binary=False, where={"arm": "A"}) == [1.234, -3]
    assert read(parquet(x=[1, 0]), column="x", where={"x": "1"}) == [1]
    assert read(parquet(x=pa.array([], pa.int8()))) == []
    assert read(parquet(x=[None, None]), missing="skip") == []
    assert "damaged" in refusal(content[:-20])


def test_binary_formats_from_a_pipe(pipe):
    for content in (workbook(), parquet(dead=[1, 0, 1])):
        pipe(content[start : start + 3] for start in range(0, len(content), 3))
        assert [chunk.values.tolist() for chunk in read_observations(None, Selection(), print)] == [
            [1, 0, 1]
        ]


def test_parquet_with_fewer_rows_than_it_declares(refusal):
    # In the footer, 0x16 opens a count, and 77 rows are written as 0x9a 0x01.
    content = parquet(x=[1] * 77).replace(b"\x16\x9a\x01", b"\x16\x9c\x01")
    assert "damaged" in refusal(content)
