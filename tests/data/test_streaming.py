"""Pipes answer at once, and no result depends on how the bytes are cut up or split."""

import os
import random
import sys
import threading
import tracemalloc

import pytest

from seqsim.data import bulk, delimited, stream
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.model.errors import InputError


def read_column(path, selection):
    return (chunk.values for chunk in read_observations(path, selection, print))


def outcome(path, **fields):
    found = []
    try:
        for chunk in read_column(path, Selection(**fields)):
            found += chunk.tolist()
    except InputError as error:
        return found, str(error)
    return found, None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("top", "line", "fields"),
    [
        ("", "1\n", {}),
        ("", "yes\r", {}),
        ("", "1\n", {"binary": False}),
        ("", "A;1\r\n", {"column": "2"}),
        ("", '{"id": 7, "dead": true}\n', {}),
        ("dead\n", "1\n", {}),
        ("dead\n", "1\n", {"column": "dead"}),
        ("status\n", "dead\n", {"column": "status", "success": ("dead",)}),
        ("Trial 4\n\nid,dead\n", "7,1\n", {}),
        ("sep=;\narm;dead\n", "A;1\n", {"column": "dead", "where": {"arm": "A"}}),
    ],
)
def test_an_observation_comes_with_its_line(pipe, top, line, fields, encoding):
    mark, encoding = ("\ufeff", "utf-16-le") if encoding == "utf-16" else ("", encoding)
    raw = pipe(piece.encode(encoding) for piece in [mark + top + line, line, line])
    chunks = read_column(None, Selection(**fields))
    for lines in (1, 2, 3):
        assert next(chunks).tolist() == [1]
        assert raw.taken == lines


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32-le", "cp1252"])
@pytest.mark.parametrize("bad", ["Zürich,U", "Zürich", 'Zürich,"1', ",1"])
def test_good_rows_come_before_the_error_however_the_bytes_arrive(pipe, encoding, bad):
    text = f'site,dead\r\nZürich,1\r\n"a\r\nb",1\r\nZürich,0\r\n{bad}\r\nZürich,V\r\n'
    content = text.encode(encoding)
    results = []
    for size in (1, 2, 3, 7, 1000):
        pipe(content[start : start + size] for start in range(0, len(content), size))
        results.append(outcome(None, where={"site": "Zürich"}))
    found, message = results[0]
    assert found == [1, 0]
    assert "row 6" in message
    assert results == results[:1] * 5


def test_standard_input_from_a_file_is_read_as_a_file(tmp_path, monkeypatch):
    (path := tmp_path / "data").write_text("dead\n1\nU\n?\n")
    with path.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "--missing-value '?' --missing-value U" in outcome(None)[1]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_live(tmp_path):
    os.mkfifo(path := tmp_path / "feed")
    answered = threading.Event()

    def write():
        with path.open("wb", buffering=0) as file:
            file.write(b"1\n")
            file.write(b"0\n" if answered.wait(10) else b"late\n")

    threading.Thread(target=write, daemon=True).start()
    chunks = read_column(path, Selection())
    assert next(chunks).tolist() == [1]
    answered.set()
    assert [chunk.tolist() for chunk in chunks] == [[0]]


@pytest.mark.slow
def test_bulk_splitting_agrees_with_row_by_row(pipe, monkeypatch):
    rng = random.Random(1)
    usual = ["7,A,1", "8,A,0", "9,B,1", '"a,b","A","0"', '"a\n\n""b""",A,1', "", ",,", "sumo,A,1"]
    rare = ['""', " ", "7,A,", "7,,1", "7,A", "7,A,1,", "Total,A,1", '5",A,1', '7, "A",1', "7,A,U"]
    rare += ['"7,A,1', '7",A,0', '"",""', "7,A,1\0", '"7"x,A,1', '7,A,"', "\ufeff7,A,0"]
    split, used = bulk.split_in_bulk, []
    monkeypatch.setattr(bulk, "split_in_bulk", lambda *a: used.append(split(*a)) or used[-1])
    monkeypatch.setattr(delimited, "BULK_BLOCK_SIZE", 0)
    for _ in range(300):
        lines = [rng.choice(rare if rng.random() < 0.04 else usual) for _ in range(40)]
        content = "\n".join(["id,arm,x", "6,A,1", *lines, "7,A,end"]).encode()
        size, results = rng.randrange(20, 200), []
        for after in (0, 1000):
            monkeypatch.setattr(delimited, "BULK_AFTER_ROWS", after)
            pipe(content[start : start + size] for start in range(0, len(content), size))
            results.append(outcome(None, column="x", where={"arm": "A"}))
        assert results[0] == results[1], content
    assert sum(result is not None for result in used) > 300


@pytest.mark.slow
def test_a_long_file_is_streamed_and_scanned_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "READ_SIZE", 50_000)
    rows = f"{'x' * 40},A,1\r\n{'y' * 40},A,0\r\n{'z' * 40},B,1\r\n" * 100_000
    (path := tmp_path / "data").write_bytes(f"id,arm,x\r\n{rows}".encode())
    tracemalloc.start()
    chunks = read_column(path, Selection(where={"arm": "A"}))
    total = sum(chunk.sum() + 1j * len(chunk) for chunk in chunks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total.real, total.imag) == (100_000, 200_000)
    assert peak < len(rows) / 4

    path.write_bytes(f"id,arm,x\r\n{rows}7,A,\r\n{rows}7,A,U\r\n".encode())
    message = outcome(path, where={"arm": "A"})[1]
    assert "row 300002" in message
    assert "--missing-value U --missing skip" in message
