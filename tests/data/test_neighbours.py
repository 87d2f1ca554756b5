"""In a private test, changing one valid outcome changes that observation and nothing else."""

import gzip
import io
import itertools
import json
import random
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from seqsim.data.inputs import Query
from seqsim.data.reader import read_records
from seqsim.data.selection import Selection
from seqsim.model.errors import InputError

NUMBERS = ["3", "0", "1", "-7", "234", "2.5", "3.701", "1e3"]
MARKED = [*NUMBERS, "2,5", "1,234", "3.412,5", "1,234.5", "1 234", "12 345,6", "100"]
# Where thousands are not expected, these two may be ambiguous, and are then not valid.
UNAMBIGUOUS = [text for text in MARKED if text not in ("1,234", "3.701")]
AMOUNTS = ["5", "$40.00", "-$3", "(12.50)", "12,50 €", "€7", "$1,250.00", "12%", "7 %", "$ -"]
# The valid outcomes, and the settings that make them so.
CODINGS = [
    (["1", "0"], {}),
    (["1", "0"], {}),
    (["Y", "N"], {}),
    (["yes", "no"], {}),
    (["1", "0", "yes", "no", "true", "1.0"], {}),
    (["T", "F"], {"success": ("T",)}),
    (["dead", "alive"], {"success": ("dead",)}),
    (["dead", "0"], {"success": ("dead",)}),
    (["2", "1"], {"success": ("2",)}),
    (["grade 3", "not so bad"], {"success": ("grade 3",)}),
    (["good", "average"], {"success": ("good",)}),
    (["żyje", "zmarł"], {"success": ("żyje",)}),
    (["1", "2"], {"success": ("1",), "failure": ("2",)}),
    (["A", "bad", "0", "total"], {"success": ("A", "total"), "failure": ("bad", "0")}),
    (["léčen", "ýá"], {"success": ("léčen",), "failure": ("ýá",)}),
    (["1", "0", "1,0", "0,0"], {}),
    (["yes, fully", "no"], {"success": ("yes, fully",), "failure": ("no",)}),
    (["ok; home", "worse"], {"success": ("ok; home",)}),
    (["won", ""], {"success": ("won",), "failure": ("",)}),
    (["won", "NA"], {"success": ("won",), "failure": ("NA",)}),
    (["2", "2,5", "0,75", "1 234", "1.234,5"], {"binary": False, "decimal": "comma"}),
    (NUMBERS, {"binary": False, "decimal": "point"}),
    (UNAMBIGUOUS, {"binary": False}),
    (AMOUNTS, {"binary": False}),
    (["", "0", "40", "2.5"], {"binary": False, "blank": "0"}),
    (["", "", "$3"], {"binary": False, "blank": "0"}),
    (["", "1", "0", "yes"], {"blank": "0"}),
    (["", "won", "lost"], {"success": ("won",), "blank": "lost"}),
    (MARKED, {"binary": False, "magnitude": 3000}),
    (MARKED, {"binary": False, "bounds": (0, 5), "clip": True}),
]
WON = {"success": ("won",), "column": "y"}
AMOUNT = {"binary": False, "column": "2"}
OTHER_COLUMNS = {
    "id": lambda rng, i: str(i + 1),
    "": lambda rng, i: str(i),
    "patient": lambda rng, i: f"P{i // 2}",
    "name": lambda rng, i: rng.choice(["ann", "bob", "Łucja"]),
    "age": lambda rng, i: rng.choice(["54", "NA", "", "61.5", "old"]),
    "day": lambda rng, i: f"2026-01-{rng.randint(10, 14)}",
    "seen": lambda rng, i: f"0{rng.randint(1, 3)}/0{rng.randint(1, 3)}/2026",
    "smoker": lambda rng, i: rng.choice("01"),
    "dose": lambda rng, i: rng.choice(["2,5", "10", "0,75"]),
    "arm": lambda rng, i: "AB"[i % 2],
    "note": lambda rng, i: rng.choice(["", "", "Average", "Total", "Y"]),
}

# The forms in which a table is written, and how often.
KINDS = {"text": 75, "parts": 5, "sheet": 3, "json": 3, "array": 3, "nested": 3, "dataset": 2}
KINDS |= {"parquet": 2, "struct": 2, "frame": 2, "transport": 2, "query": 1}


def generate(rng, codings=CODINGS):
    """Settings, valid outcomes, a list of outcomes, and what writes a table round such a list."""
    valid, fields = rng.choice(codings)
    size = rng.randint(1, 5)
    names = rng.sample(sorted(OTHER_COLUMNS), rng.choice([0, 0, 1, 1, 2, 3]))
    beside = [[OTHER_COLUMNS[name](rng, i) for name in names] for i in range(size)]
    place = rng.randint(0, len(names))
    heading = rng.choice(["outcome", "outcome", "y", "dead", "body weight", "kg, dry", None, None])

    def row(others, outcome):
        return [*others[:place], outcome, *others[place:]]

    top = [row(names, heading)] if heading else []
    # Unless the failure value is named, a stray word among the outcomes could be taken for it.
    inferred = "failure" not in fields and fields.get("success", ("T",)) != ("T",)
    if heading and rng.random() < 0.15:
        second = ["How did it go?"] + ["Result"] * (not inferred or "id" in names)
        top.append(row(["Its label"] * len(names), rng.choice(second)))
    titled = heading and rng.random() < 0.2
    if titled:
        top[:0] = rng.choice([[["Trial 4"]], [["Trial 4"], []], [["# Sent by us"], ["# on 5 May"]]])
    elif not inferred and rng.random() < 0.05:
        top[:0] = [["# Sent by us"]]
    bottom = [["Total", *[""] * len(names)]] * (
        rng.random() < 0.05 and not (inferred and not place)
    )

    fields = fields | {"column": rng.choice([None, str(place + 1), heading, heading])}
    if not titled and rng.random() < 0.2:
        fields["header"] = heading is not None
    if rng.random() < 0.3:
        fields["missing"] = "skip"
    if heading and "arm" in names:
        fields |= rng.choice([{}, {"where": {"arm": "A"}}, {"arm": "arm", "control": "A"}])
    if "blank" in fields and rng.random() < 0.8:
        fields["column"] = heading
    if heading and "patient" in names and rng.random() < 0.5:
        fields["unit"] = "patient"
        fields |= rng.choice(
            [{}, {"exact_ids": True}, {"both_arms": "first"}, {"both_arms": "skip"}]
        )
    if heading and "day" in names:
        order = [{"order": "day"}, {"order": "day", "wait": "1d"}, {"period": "day"}]
        fields |= rng.choice([{}, {}, *order])
    elif heading and "seen" in names:
        fields |= {"order": "seen", "dates": rng.choice(["day-first", "month-first"])}
    if heading and "note" in names and rng.random() < 0.3:
        fields["where"] = {"note": "Y"}
    if rng.random() < 0.05:
        column = heading or str(place + 1)
        own = [
            {"where": {column: valid[0]}},
            {"arm": column, "control": valid[0]},
            {"unit": column},
            {"order": column},
            {"period": column},
        ]
        fields |= rng.choice(own) | {"column": column}

    delimiter, encoding = rng.choice(",,;\t| "), rng.choice(["utf-8", "cp1250", "utf-16"])
    # The flags must tell these tables from one column of values such as 1 234 or 2,5.
    by_comma = "binary" in fields and not heading and (top or "decimal" in fields)
    alike = {" ": inferred or "binary" in fields, ",": by_comma}.get(delimiter)
    if alike and names and fields["column"] in (None, "1"):
        fields["delimiter"] = delimiter
    kind = rng.choices(list(KINDS), KINDS.values())[0]
    if kind in ("nested", "struct") and heading and fields["column"] == heading:
        fields["column"] = f"p.{heading}"
    # A number may hold a bare comma if the heading is named, or the header line or a flag shows
    # that commas separate nothing.
    named = heading and fields["column"] == heading
    by_header = heading and "binary" in fields
    allowed = named or ((by_header or "decimal" in fields) and heading != "kg, dry")
    special = (delimiter if names else "") + "," * (not allowed and (delimiter == " " or not names))

    def write(outcomes):
        body = list(map(row, beside, outcomes))
        if kind == "sheet":
            return workbook([*top, *body, *bottom], [["Column", "Meaning"], [heading, "by day 14"]])
        records = [dict(zip(row(names, heading or "x"), cells, strict=True)) for cells in body]
        if kind not in ("text", "parts"):
            return typed(kind, records, heading or "x")
        rows = [*top, *body, *bottom]
        quoted = [[quote(cell, special, not names) for cell in cells] for cells in rows]
        if heading == "kg, dry" and not names:
            quoted = [[heading] if cells == [f'"{heading}"'] else cells for cells in quoted]
        lines = [delimiter.join(cells) + "\n" for cells in quoted]
        if kind == "parts":
            cut = len(top) + size // 2
            parts = [lines[:cut], lines[: len(top)] + lines[cut:]]
            return ["".join(part).encode(encoding) for part in parts]
        return "".join(lines).encode(encoding)

    return fields, valid, [rng.choice(valid) for _ in range(size)], write


def typed(kind, records, outcome):
    """The records in a form that has no delimiter. A blank outcome is null, or its key absent."""
    keys = list(records[0])
    records = [record | {outcome: record[outcome] or None} for record in records]
    if kind == "dataset":
        about = {"datasetJSONVersion": "1.1.0", "columns": [{"name": key} for key in keys]}
        lines = [about, *(list(record.values()) for record in records)]
        return "".join(json.dumps(line) + "\n" for line in lines).encode()
    if kind in ("nested", "struct"):
        records = [{"p": {outcome: record.pop(outcome)}} | record for record in records]
    if kind == "array":
        present = [{k: v for k, v in record.items() if v is not None} for record in records]
        return json.dumps(present, indent=1).encode()
    if kind in ("json", "nested"):
        return "".join(json.dumps(record) + "\n" for record in records).encode()
    if kind == "frame":
        return pa.Table.from_pylist(records)
    if kind == "transport":
        return transport(records)
    pyarrow.parquet.write_table(pa.Table.from_pylist(records), file := io.BytesIO())
    return Queried(file.getvalue()) if kind == "query" else file.getvalue()


class Queried(NamedTuple):
    """A Parquet file that is to be read through a query."""

    content: bytes


def transport(records):
    frame = (
        pd.DataFrame(records).fillna("").rename(columns=lambda name: re.sub(r"\W|^$", "_", name))
    )
    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_xport(frame, path := Path(folder, "table.xpt"))
        return path.read_bytes()


def stored(content, path):
    """What to read, once a file's or a folder's content is in place."""
    if isinstance(content, bytes):
        path.write_bytes(content)
        return path
    if isinstance(content, Queried):
        path.write_bytes(content.content)
        return Query(f"FROM read_parquet('{path.name}')", folder=path.parent)
    if isinstance(content, list):
        (folder := path.with_name("parts")).mkdir(exist_ok=True)
        (folder / "part-2").write_bytes(content[0])
        (folder / "part-10").write_bytes(gzip.compress(content[1]))
        return folder
    return content


def quote(cell, special, alone):
    needed = set(cell) & set(special) or (not cell and (" " in special or alone))
    return f'"{cell}"' if needed and not cell.startswith("#") else cell


def workbook(*sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for cells in rows:
            sheet.append(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def changed(rng, outcomes, valid):
    # Most that can go wrong is in the first rows.
    index = min(rng.choice([0, 0, 1, rng.randrange(5)]), len(outcomes) - 1)
    other = rng.choice([value for value in valid if value != outcomes[index]])
    return [*outcomes[:index], other, *outcomes[index + 1 :]]


def seen(source, metrics):
    """Whether the read ended well, all that is public of each row, and each row's outcomes."""
    public, values = [], []
    try:
        selections = [Selection(**fields) for fields in metrics]
        for chunk in read_records(source, selections, lambda _: None):
            arrays = [chunk.numbers, chunk.arms, chunk.fates, *np.isnan(chunk.values)]
            arrays += [chunk.people, chunk.unnamed_people, chunk.periods]
            public += zip(*(array.tolist() for array in arrays if array is not None), strict=True)
            values += np.nan_to_num(chunk.values).T.tolist()
    except InputError:
        # A file is read to its end before any of it is tested.
        return (False, public, values) if source is None else (False, [], [])
    return True, public, values


def leaks(cases, path, pipe, *, private, seed=1, codings=CODINGS):
    """The pairs of tables that the reader tells apart, and how many others it reads."""
    rng, found, read = random.Random(seed), [], 0
    for _ in range(cases):
        fields, valid, outcomes, write = generate(rng, codings)
        pair, piped, results = (
            [write(outcomes), write(changed(rng, outcomes, valid))],
            rng.random() < 0.3,
            [],
        )
        for content in pair:
            if piped := piped and isinstance(content, bytes):
                pipe(content.splitlines(keepends=True))
            source = None if piped else stored(content, path)
            results.append(seen(source, [fields | {"private": private}]))
        a, b = results
        if a[:2] != b[:2] or sum(x != y for x, y in zip(a[2], b[2], strict=True)) > 1:
            found.append((pair, fields, piped, results))
        else:
            read += a[0]
    return found, read


@pytest.mark.slow
def test_one_outcome_changes_one_observation_and_nothing_else(tmp_path, pipe):
    found, read = leaks(2000, tmp_path / "data", pipe, private=True)
    assert not found
    # To refuse everything would leak nothing either.
    assert read > 1100


@pytest.mark.slow
def test_a_blank_outcome_changes_no_more_than_any_other(tmp_path, pipe):
    blanks = [coding for coding in CODINGS if "" in coding[0]]
    found, read = leaks(1000, tmp_path / "data", pipe, private=True, codings=blanks)
    assert not found
    assert read > 300


@pytest.mark.slow
def test_a_read_that_is_not_private_does_tell_neighbours_apart(tmp_path, pipe):
    assert len(leaks(300, tmp_path / "data", pipe, private=False)[0]) > 10


@pytest.mark.slow
def test_no_metric_of_a_study_is_told_by_another(tmp_path):
    rng, read = random.Random(3), 0
    for _ in range(300):
        codings = dict(zip("yz", rng.sample(CODINGS, 2), strict=True))
        beside = rng.sample(["id", "day", "note", "age", "patient"], rng.randint(0, 3))
        names = rng.sample([*codings, *beside], len(beside) + 2)
        rows = [
            {name: OTHER_COLUMNS[name](rng, i) for name in beside}
            | {name: rng.choice(valid) for name, (valid, _) in codings.items()}
            for i in range(rng.randint(1, 4))
        ]
        roles = {"unit": "patient", "order": "day"}
        shared = {key: name for key, name in roles.items() if name in beside} | {"private": True}
        metrics = [shared | fields | {"column": name} for name, (_, fields) in codings.items()]
        results = []
        for _ in range(2):
            lines = [names, *([quote(row[name], ",", False) for name in names] for row in rows)]
            content = "".join(",".join(line) + "\n" for line in lines).encode()
            results.append(seen(stored(content, tmp_path / "data"), metrics))
            rows[0] |= {name: rng.choice(valid) for name, (valid, _) in codings.items()}
        a, b = results
        assert a[:2] == b[:2], (content, metrics)
        assert sum(x != y for x, y in zip(a[2], b[2], strict=True)) <= 1
        read += a[0]
    assert read > 150


def flags(fields):
    words = ["--no-header"] * (fields.get("header") is False) + ["--header"] * (
        fields.get("header") is True
    )
    for key in ("success", "failure"):
        words += itertools.chain(*([f"--{key}", value] for value in fields.get(key, ())))
    roles = ("column", "unit", "order", "period")
    for key in (*roles, "missing", "blank", "dates", "wait", "both_arms"):
        words += ["--" + key.replace("_", "-"), fields[key]] if fields.get(key) else []
    words += ["--exact-ids"] if fields.get("exact_ids") else []
    for name, value in fields.get("where", {}).items():
        words += ["--where", f"{name}={value}"]
    return words


@pytest.mark.slow
def test_the_command_says_the_same_of_neighbours_before_its_first_look(cli, tmp_path):
    rng, statuses = random.Random(2), []
    binary = [coding for coding in CODINGS if "binary" not in coding[1]]
    test = "--h0 0.3 --h1 0.7 --epsilon 1 --seed 1 --json --method grouped-sprt"
    for _ in range(40):
        fields, valid, outcomes, write = generate(rng, binary)
        answers = []
        for content in (write(outcomes), write(changed(rng, outcomes, valid))):
            if isinstance(content, pa.Table):
                content = typed("parquet", content.to_pylist(), content.column_names[0])
            elif isinstance(content, Queried):
                content = content.content
            path = stored(content, tmp_path / "data")
            answer = cli(
                "test", path.name, *test.split(), "--option", "group_size=10", *flags(fields)
            )
            answers.append((answer.status, answer.out))
        assert answers[0] == answers[1], (content, fields)
        statuses.append(answer.status)
    assert statuses.count(0) > 20


@pytest.mark.parametrize(
    ("content", "fields", "expected"),
    [
        ("x\n1\n0\n", {}, [1, 0]),
        ("y\n1\n0\n", {}, [1, 0]),
        ("1\n0\n", {}, [1, 0]),
        ("id,dead\n1,yes\n2,no\n", {}, [1, 0]),
        ("status\nalive\ndead\n", {"success": ("dead",), "column": "status"}, [0, 1]),
        ("status\nalive\ndead\n", {"success": ("dead",), "header": True}, [0, 1]),
        ("id,status\n1,alive\n2,dead\n", {"success": ("dead",), "column": "2"}, [0, 1]),
        ("P1,NA,alive\nP2,54,dead\n", {"success": ("dead",), "column": "3"}, [0, 1]),
        ("id,x\n1,no\n2,да\n".encode("cp1251"), {"success": ("Да",), "failure": ("no",)}, [0, 1]),
        ("結果\n死亡\n生存\n".encode("cp932"), {"success": ("生存",), "column": "結果"}, [0, 1]),
        ("x\tid\n1\t234\n2\t235\n", {"binary": False, "column": "1"}, [1, 2]),
        ("x\n3.701\n2,5\n1,234.5\n", {"binary": False}, [3.701, 2.5, 1234.5]),
        ("id;x\na;3,701\n", {"binary": False, "bounds": (0, 5)}, [3.701]),
        ('id,x\na,"3,701"\nb,3.701\n', {"binary": False, "magnitude": 3000}, [3701, 3.701]),
        ("x\n3.701\n", {"binary": False, "magnitude": 3000, "decimal": "comma"}, [3701]),
    ],
)
def test_ordinary_files_need_no_more_flags(read, content, fields, expected):
    assert read(content, **fields, private=True) == expected


@pytest.mark.parametrize(
    ("template", "outcomes", "fields", "flag"),
    [
        ("id,status\nP1,alive\nP2,{}\n", "alive dead", {"success": ("dead",)}, "--column"),
        ("{}\ndead\n", "alive dead", {"success": ("dead",)}, "--no-header"),
        ("x\n3.701\n{}\n", "3.140 3.412,5", {"binary": False, "magnitude": 3000}, "--decimal"),
        ("y\nwon\n{}\n", 'won ""', WON | {"failure": ("",)}, "add a column"),
        ("id,y\n1,{}\n", 'won ""', {"success": ("won",), "failure": ("",)}, "--column"),
        ("x\n0\n{}\n", "0 1", {"column": "x", "where": {"x": "1"}}, "--where x=1"),
    ],
)
def test_what_outcomes_alone_could_settle_is_refused(refusal, template, outcomes, fields, flag):
    for outcome in outcomes.split():
        assert flag in refusal(template.format(outcome), **fields, private=True)


def placements(value, usual):
    """Three outcomes, with this value in each place in turn and then in all."""
    return [*set(itertools.permutations([value, usual, usual])), (value,) * 3]


@pytest.mark.parametrize("header", ["x", "body weight", "Trial 4\n\nx"])
@pytest.mark.parametrize(("text", "number"), [("2,5", 2.5), ("1 234", 1234), ("1 234,5", 1234.5)])
def test_a_header_of_one_name_makes_one_column_whatever_the_numbers(read, header, text, number):
    for values in placements(text, "7"):
        content = "\n".join([header, *values, '"3,5"', "NA"])
        found = read(content, binary=False, private=True, missing="skip")
        assert found == [number if value == text else 7 for value in values] + [3.5]


@pytest.mark.parametrize(
    ("top", "line", "value", "fields"),
    [
        ("", "{}", "2,5", {"binary": False}),
        ("kg, dry\n", "{}", "2,5", {"binary": False}),
        ("x\n", "{}", "1,0", {}),
        ("", "ann {}", "2,5", {"binary": False, "column": "2"}),
    ],
)
def test_a_comma_that_is_in_doubt_is_refused_in_every_row(read, refusal, top, line, value, fields):
    for values in placements(value, "1")[:3]:
        bare, quoted = (
            top + "".join(line.format(mark + x + mark) + "\n" for x in values) for mark in ("", '"')
        )
        refusal(bare, **fields, private=True)
        assert len(read(quoted, **fields, private=True)) == 3
        settled = {"column": top.strip()} if top else {"decimal": "comma"}
        assert len(read(bare, **fields | settled, private=True)) == 3


@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("top", ["x smoker\n", "Trial 4 results\n\nx smoker\n"])
def test_a_spaced_table_is_not_split_at_its_decimal_commas(refusal, told, top, private):
    refusal(top + "2,5 0\n3,1 1\n", binary=False, column="1", private=private)
    assert "--delimiter space" in told[0]


@pytest.mark.parametrize("outcomes", ["Y N 1", "Y 0 N", "y yes N", "y NA 1"])
def test_letters_cannot_be_mixed_with_other_spellings_under_a_letter(read, refusal, outcomes):
    content, fields = outcomes.replace(" ", "\n"), {"private": True, "missing": "skip"}
    assert "--no-header" in refusal(content, **fields)
    assert len(read(content, **fields, header=True)) == 2 - outcomes.count("NA")


@pytest.mark.parametrize("content", ["P07,N\nP08,1\n", "NA,N\n54,Y\n"])
def test_a_letter_beside_data_is_an_outcome(read, content):
    assert read(content) == [0, 1]


def test_an_inferred_failure_that_holds_a_delimiter_needs_a_heading(read, refusal):
    fields = {"success": ("dead",), "private": True}
    for values in placements("no, well", "dead")[:3]:
        refusal("\n".join(values), **fields, header=False)
        assert sum(read("\n".join(["x", *values]), **fields, column="x")) == 2


@pytest.mark.parametrize("outcome", ["", "5"])
def test_a_blank_that_is_an_outcome_shapes_no_row(read, outcome):
    fields = {"column": "x", "binary": False, "blank": "0", "private": True}
    assert len(read(f"x,size\n1,42\n{outcome},Average\n", **fields)) == 2
    assert len(read(f"x,size\n1,42\n{outcome},\n", **fields)) == 1


def test_a_total_among_the_outcomes_is_judged_without_them(read):
    fields = {"column": "x", "where": {"arm": "A"}, "private": True}
    assert [read(f"x,arm\n{x},A\nTotal,B\n", **fields) for x in ("1", "no")] == [[1], [0]]


@pytest.mark.parametrize(
    ("template", "column"),
    [("alive,old\n{},54\n", "1"), ('age dead\nNA alive\n"" {}\n', "dead")],
)
def test_an_outcome_is_never_compared_with_a_heading(read, template, column):
    fields = {"column": column, "success": ("dead",), "private": True}
    assert [read(template.format(x), **fields)[-1] for x in ("alive", "dead")] == [0, 1]


@pytest.mark.parametrize("outcome", ["alive", "dead"])
def test_the_sheet_is_chosen_without_the_outcomes(read, refusal, outcome):
    fields = {"column": "status", "success": ("dead",), "private": True}
    table, notes = [["status"], [outcome]], [["Column", "Meaning"], ["status", "by day 14"]]
    assert read(workbook(notes, table), **fields) == [outcome == "dead"]
    assert "--sheet" in refusal(workbook(table, [["status"], ["dead"]]), **fields)


@pytest.mark.parametrize("outcome", [None, 5])
def test_a_blank_does_not_choose_the_sheet_or_the_key(read, refusal, outcome):
    table, notes = [["id", "x"], ["ann", outcome]], [["Column", "Meaning"], ["x", "spent"]]
    fields = {"column": "x", "binary": False, "blank": "0", "private": True}
    assert read(workbook(notes, table), **fields) == [outcome or 0]
    content = json.dumps([{"id": "ann"} | ({"x": outcome} if outcome else {})])
    assert "--column" in refusal(content, success=("5",), failure=("",), private=True)


@pytest.mark.parametrize(
    ("template", "outcomes", "fields"),
    [
        ("id,y\n1,won\n,{}\n", ["won", ""], WON | {"failure": ("",)}),
        ("id,y\n1,won\n,{}\n", ["won", ""], {"success": ("won",), "failure": ("",)}),
        ("age,y\n,{}\n61,won\n54,lost\n", ["won", ""], WON | {"blank": "lost"}),
        ("age,name,y\n,ann,{}\n54,bob,lost\n", ["won", ""], WON | {"blank": "lost"}),
        ("note y\nN 1\nY {}\n", ["2", '""'], {"binary": False, "blank": "0", "column": "y"}),
        ("id spent\nP0 5\nP1 {}\n", ["$1,250.00", "$40.00"], AMOUNT),
        ("# Sent by us\nbob 2,5\nann {}\n", ["2", "1.234,5"], AMOUNT | {"decimal": "comma"}),
    ],
)
def test_neighbours_that_blanks_or_spaces_could_tell_apart(tmp_path, template, outcomes, fields):
    contents = (template.format(outcome).encode() for outcome in outcomes)
    a, b = (
        seen(stored(each, tmp_path / "data"), [fields | {"private": True}]) for each in contents
    )
    assert a[:2] == b[:2]
