"""In a private test, changing one valid outcome changes that observation and nothing else."""

import io
import itertools
import random

import openpyxl
import pytest

from seqsim import data
from seqsim.model.errors import InputError

NUMBERS = ["3", "0", "1", "-7", "234", "2.5", "3.701", "1e3"]
MARKED = [*NUMBERS, "2,5", "1,234", "3.412,5", "1,234.5"]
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
    (NUMBERS, {"binary": False}),
    (MARKED, {"binary": False}),
    (MARKED, {"binary": False, "magnitude": 3000}),
    (MARKED, {"binary": False, "bounds": (0, 5), "clip": True}),
]
OTHER_COLUMNS = {
    "id": lambda rng, i: str(i + 1),
    "": lambda rng, i: str(i),
    "patient": lambda rng, i: f"P{i // 2}",
    "name": lambda rng, i: rng.choice(["ann", "bob", "Łucja"]),
    "age": lambda rng, i: rng.choice(["54", "NA", "", "61.5", "old"]),
    "day": lambda rng, i: f"2026-01-{i + 10}",
    "smoker": lambda rng, i: rng.choice("01"),
    "arm": lambda rng, i: "AB"[i % 2],
}


def generate(rng, codings=CODINGS):
    """Settings, valid outcomes, a list of outcomes, and what writes a table round such a list."""
    valid, fields = rng.choice(codings)
    size = rng.randint(1, 5)
    names = rng.sample(sorted(OTHER_COLUMNS), rng.choice([0, 0, 1, 1, 2, 3]))
    beside = [[OTHER_COLUMNS[name](rng, i) for name in names] for i in range(size)]
    place = rng.randint(0, len(names))
    heading = rng.choice(["outcome", "outcome", "y", "dead", "body weight", None, None])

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
    bottom = [["Total", *[""] * len(names)]] * (
        rng.random() < 0.05 and not (inferred and not place)
    )

    fields = fields | {"column": rng.choice([None, str(place + 1), heading, heading])}
    if not titled and rng.random() < 0.15:
        fields["header"] = heading is not None
    if rng.random() < 0.3:
        fields["missing"] = "skip"
    if heading and "arm" in names:
        fields |= rng.choice([{}, {"where": {"arm": "A"}}, {"arm": "arm", "control": "A"}])
    if heading and "patient" in names and rng.random() < 0.5:
        fields["unit"] = "patient"
    if rng.random() < 0.05:
        column = heading or str(place + 1)
        own = [
            {"where": {column: valid[0]}},
            {"arm": column, "control": valid[0]},
            {"unit": column},
        ]
        fields |= rng.choice(own) | {"column": column}

    delimiter, encoding = rng.choice(",,;\t| "), rng.choice(["utf-8", "cp1250"])
    in_sheet = rng.random() < 0.02

    def write(outcomes):
        rows = [*top, *map(row, beside, outcomes), *bottom]
        if in_sheet:
            return workbook(rows, [["Column", "Meaning"], [heading, "by day 14"]])
        # Without a header, nothing shows that a bare comma is not the delimiter.
        special = (delimiter if names else "") + "," * (
            not heading and (delimiter == " " or not names)
        )
        quoted = [[quote(cell, special) for cell in cells] for cells in rows]
        return "".join(delimiter.join(cells) + "\n" for cells in quoted).encode(encoding)

    return fields, valid, [rng.choice(valid) for _ in range(size)], write


def quote(cell, special):
    needed = set(cell) & set(special) or (" " in special and not cell)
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


def seen(path, fields):
    """Whether the read ended well, with the arms and the values that a test would be given."""
    arms, values = [], []
    try:
        for chunk in data.read_observations(path, data.Selection(**fields), lambda _: None):
            values += chunk.values.tolist()
            arms += [None] * len(chunk.values) if chunk.treated is None else chunk.treated.tolist()
    except InputError:
        # A file is read to its end before any of it is tested.
        return (False, [], []) if path else (False, arms, values)
    return True, arms, values


def leaks(cases, path, pipe, *, private, seed=1):
    """The pairs of tables that the reader tells apart, and how many others it reads."""
    rng, found, read = random.Random(seed), [], 0
    for _ in range(cases):
        fields, valid, outcomes, write = generate(rng)
        pair, piped, results = (
            [write(outcomes), write(changed(rng, outcomes, valid))],
            rng.random() < 0.3,
            [],
        )
        for content in pair:
            pipe(content.splitlines(keepends=True)) if piped else path.write_bytes(content)
            results.append(seen(None if piped else path, fields | {"private": private}))
        a, b = results
        if a[:2] != b[:2] or sum(x != y for x, y in zip(a[2], b[2], strict=True)) > 1:
            found.append((pair, fields, piped, results))
        else:
            read += a[0]
    return found, read


def test_one_outcome_changes_one_observation_and_nothing_else(tmp_path, pipe):
    found, read = leaks(2000, tmp_path / "data", pipe, private=True)
    assert not found
    # To refuse everything would leak nothing either.
    assert read > 1100


def test_a_read_that_is_not_private_does_tell_neighbours_apart(tmp_path, pipe):
    assert len(leaks(300, tmp_path / "data", pipe, private=False)[0]) > 10


def flags(fields):
    words = ["--no-header"] * (fields.get("header") is False) + ["--header"] * (
        fields.get("header") is True
    )
    for key in ("success", "failure"):
        words += itertools.chain(*([f"--{key}", value] for value in fields.get(key, ())))
    for key in ("column", "missing"):
        words += [f"--{key}", fields[key]] if fields.get(key) else []
    for name, value in fields.get("where", {}).items():
        words += ["--where", f"{name}={value}"]
    return words


def test_the_command_says_the_same_of_neighbours_before_its_first_look(cli, tmp_path):
    rng, statuses = random.Random(2), []
    binary = [coding for coding in CODINGS if "binary" not in coding[1]]
    test = "test data --h0 0.3 --h1 0.7 --epsilon 1 --seed 1 --json --method grouped-sprt"
    for _ in range(40):
        fields, valid, outcomes, write = generate(rng, binary)
        answers = []
        for content in (write(outcomes), write(changed(rng, outcomes, valid))):
            (tmp_path / "data").write_bytes(content)
            answer = cli(*test.split(), "--option", "group_size=10", *flags(fields))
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
        ("x\n3.701\n2,5\n1,234\n", {"binary": False}, [3.701, 2.5, 1.234]),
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
        ("x\n0\n{}\n", "0 1", {"column": "x", "where": {"x": "1"}}, "--where x=1"),
    ],
)
def test_what_outcomes_alone_could_settle_is_refused(refusal, template, outcomes, fields, flag):
    for outcome in outcomes.split():
        assert flag in refusal(template.format(outcome), **fields, private=True)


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
