"""The order of assignment: the times that it is read from, the wait, and files that run back."""

import datetime
import random

import pyarrow as pa
import pytest

from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.data.times import read_times
from seqsim.model.errors import InputError

UTC = datetime.UTC
DAY = datetime.datetime(2024, 1, 31, tzinfo=UTC).timestamp()
MOMENT = DAY + 14.5 * 3600
ORDERED = {"column": "x", "order": "at", "binary": False}


def table(times):
    """Each row's outcome is its place in the file."""
    return "at\tx\n" + "".join(f"{time}\t{i}\n" for i, time in enumerate(times.split("|")))


@pytest.mark.parametrize(
    ("seconds", "forms"),
    [
        (DAY, "2024-01-31|2024/1/31|31JAN2024|31-Jan-24|31 January 2024|31.01.2024|31/1/24"),
        (DAY, "Jan 31, 2024|Wednesday, January 31st, 2024|2024-Jan-31|2024-01-31 12:00 AM"),
        (DAY - 30 * 86_400, "2024-01|Jan 2024"),
        (MOMENT, "2024-01-31T14:30:00Z|2024-01-31 14:30|2024-01-31T14:30:00.000000000+00:00"),
        (MOMENT, "2024-01-31 20:00:00+05:30|2024-01-31 06:30:00-08|2024-01-31 14:30:00 UTC"),
        (MOMENT, "2024-01-31 06:30:00.000 -0800|2024-01-31 15:30:00 CET|20240131T143000Z"),
        (MOMENT, "31JAN2024:14:30:00|31jan2024 14:30:00|Jan 31, 2024 at 2:30\u202fp.m."),
        (MOMENT, "Wed, 31 Jan 2024 14:30:00 GMT|Wed Jan 31 14:30:00 UTC 2024"),
        (MOMENT, "Wed Jan 31 2024 15:30:00 GMT+0100 (Central European Standard Time)"),
        (MOMENT, "2024-01-31T15:30+01:00[Europe/Paris]|31-JAN-24 02.30.00.000000 PM"),
        (MOMENT + 0.25, "2024-01-31 14:30:00.25|2024-01-31 14:30:00,250"),
        (DAY + 12 * 3600, "31 Jan 2024 12 PM|2024-01-31 12:00:00 pm"),
    ],
)
def test_forms_of_one_time(seconds, forms):
    cells = forms.split("|")
    assert read_times(cells).day_first.tolist() == [seconds] * len(cells)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%dT%H:%M:%S%z", "%d%b%Y:%H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%A, %B %d, %Y %H:%M:%S"],
)
def test_any_time_that_python_writes(form):
    rng = random.Random(1)
    seconds = [rng.randrange(3 * 10**9) for _ in range(2000)]
    zones = [datetime.timezone(datetime.timedelta(minutes=m)) for m in (0, -210, 345)]
    zones = zones if "%z" in form else [UTC]
    cells = [datetime.datetime.fromtimestamp(s, rng.choice(zones)).strftime(form) for s in seconds]
    assert read_times(cells).month_first.tolist() == seconds


@pytest.mark.parametrize(
    ("times", "fields", "expected"),
    [
        ("10|9|-1.5|9|1e2", {}, [2, 1, 3, 0, 4]),
        ("45292,75|45292,5", {}, [1, 0]),
        ("02/01/2024|13/01/2024|01/02/2024", {}, [0, 1, 2]),
        ("02/01/2024|01/13/2024|01/02/2024", {}, [2, 1, 0]),
        ("02/01/2024|01/02/2024", {"dates": "month-first"}, [1, 0]),
        ("02/01/2024|01/02/2024", {"dates": "day-first"}, [0, 1]),
        ("01JAN00|31DEC99", {}, [1, 0]),
        ("2024-03-31 02:30+02:00|2024-03-31 01:45+01:00", {}, [0, 1]),
        ("3||1|NaT", {"missing": "skip"}, [2, 0]),
    ],
)
def test_the_order(read, times, fields, expected):
    assert read(table(times), **ORDERED, **fields) == expected


@pytest.mark.parametrize(
    ("times", "fields", "words"),
    [
        ("02/01/2024|01/02/2024", {}, "row 2, column 'at': '02/01/2024' could be day-first or"),
        ("13/01/2024|01/13/2024", {}, "is day-first, but row 3 is month-first"),
        ("13/01/2024", {"dates": "month-first"}, "cannot be month-first"),
        ("24-01-13|24-02-01", {}, "is not a date"),
        ("2024-01-31|2023-02-29", {}, "row 3, column 'at': '2023-02-29' is not a date"),
        ("2024-01-31|9999-12-31", {}, "is not a date"),
        ("2024-01-31 13:00 PM", {}, "is not a date"),
        ("14:30:00", {}, "is not a date"),
        ("1|1e999", {}, "is not a date"),
        ("2024-01-31|45292", {}, "is a plain number, but row 2 has a date"),
        ("2024-01-31 10:00Z|2024-01-31 11:00", {}, "has no time zone"),
        ("31012024|01022024", {}, "year last"),
        ("1||2", {}, "row 3, column 'at': the cell is blank"),
        ("2024-01-31", {"wait": "7"}, "has no unit"),
        ("20240131", {"wait": "7"}, "has no unit"),
        ("1|2", {"wait": "7d"}, "--wait NUMBER"),
        ("1|2", {"wait": "3m"}, "not a length of time"),
        ("1|2", {"wait": "-1"}, "not a length of time"),
    ],
)
def test_what_cannot_be_ordered(refusal, times, fields, words):
    assert words in refusal(table(times), **ORDERED, **fields)


@pytest.mark.parametrize(
    ("times", "wait"),
    [
        ("2024-01-24|2024-01-25|2024-02-01", "7d"),
        ("2024-01-31 09:59|2024-01-31 10:00|2024-01-31 11:30", "90 min"),
        ("20240124|20240125|20240201", "1w"),
        ("45315|45316|45323", "7d"),
        ("1700000000|1700000001|1700003601", "1h"),
        ("1700000000000|1700000001000|1700003601000", "1h"),
        ("1|2|502", "500"),
    ],
)
def test_the_wait(read, times, wait):
    assert read(table(times), **ORDERED, wait=wait) == [0]
    assert read(table(times), **ORDERED, wait="0") == [0, 1, 2]


def test_a_slip_in_the_latest_date_would_defeat_the_wait(read, told):
    assert read(table("2024-01-31|2924-01-31"), **ORDERED, wait="7d") == [0]
    assert "2924-01-31" in told[0]


@pytest.mark.parametrize(
    "kind", [pa.timestamp("ns"), pa.timestamp("ms", "Asia/Tokyo"), pa.date32(), pa.int64()]
)
def test_typed_times(kind):
    days = pa.array([19_002, 19_000, 19_001], pa.int32())
    times = days.cast(kind) if kind == pa.int64() else days.cast(pa.date32()).cast(kind)
    selection = Selection(**ORDERED, wait="1h")
    (found,) = read_observations(pa.table({"at": times, "x": [0, 1, 2]}), selection, print)
    assert found.values.tolist() == [1, 2]


def test_a_typed_time_that_is_null_or_stands_for_never():
    times = pa.array([5, None, 3, 253_402_214_400], pa.timestamp("s"))
    frame, selection = pa.table({"at": times, "x": range(4)}), Selection(**ORDERED, missing="skip")
    assert next(read_observations(frame.slice(0, 3), selection, print)).values.tolist() == [2, 0]
    with pytest.raises(InputError, match="row 4, column 'at': '9999-12-31' is not a date"):
        next(read_observations(frame, selection, print))


def test_dates_that_a_spreadsheet_has_half_converted(refusal):
    content = '[{"at": "2024-01-02", "x": 1}, {"at": "13/02/2024", "x": 0}]'
    assert "may have swapped" in refusal(content, **ORDERED)


def test_ties_survive_a_new_sorting_of_the_file(read):
    rows = [f"2024-01-0{1 + i // 20},u{i},{i}\n" for i in range(60)]
    found = read("at,id,x\n" + "".join(rows), **ORDERED, unit="id")
    assert [value // 20 for value in found] == [i // 20 for i in range(60)]
    random.Random(1).shuffle(rows)
    assert read("at,id,x\n" + "".join(rows), **ORDERED, unit="id") == found


def test_a_person_counts_at_their_earliest_row(read, told):
    content = "at,id,x\n3,a,junk\n2,b,1\n1,a,0\n"
    assert read(content, **ORDERED, unit="id") == [0, 1]
    assert len(told) == 1
    assert read(content + "1,a,5\n", **ORDERED, unit="id") == [0, 1]
    assert "share their earliest time" in told[0]


DAYS = [f"2024-01-{day}" for day in range(10, 20)]


@pytest.mark.parametrize(
    ("heading", "times", "unit", "warned"),
    [
        ("when", DAYS[::-1], None, True),
        ("when", [DAYS[1]] * 600 + [DAYS[0]] * 9, None, True),
        ("when", [f"{month}/{day}/2024" for month in (2, 1) for day in (9, 5, 3)], None, True),
        ("created_at", range(1_700_000_009, 1_700_000_000, -1), None, True),
        ("when", [DAYS[i ^ 1] for i in range(10)], "who", True),
        ("when", [DAYS[i ^ 1] for i in range(10)], None, False),
        ("when", DAYS, "who", False),
        ("score", range(9, 0, -1), None, False),
        ("birth date", DAYS[::-1], None, False),
    ],
)
def test_a_time_that_runs_backwards(read, told, heading, times, unit, warned):
    rows = "".join(f"{time},P{i // 2},{i % 2}\n" for i, time in enumerate(times))
    read(f"{heading},who,x\n{rows}", column="x", unit=unit)
    assert any(f"--order {heading}" in text for text in told) == warned


@pytest.mark.parametrize(("header", "line"), [("at,x\n", "%s,0\n"), ("", '{"at": "%s", "x": 0}\n')])
def test_parts_whose_times_run_different_ways(tmp_path, told, header, line):
    for name, days in (("part-1", DAYS[::-1]), ("part-2", DAYS)):
        (tmp_path / name).write_text(header + "".join(line % day for day in days))
    found = read_observations(tmp_path, Selection(column="x"), told.append)
    assert sum(len(part.values) for part in found) == 20
    assert "--order at" in told[0]
