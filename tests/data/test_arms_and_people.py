"""Two arms, bounds, one row for each person, and the queue that makes rounds."""

import random
import re

import pytest
from support import TRIAL_DATA, needs_trial_data

from seqsim.data import stream
from seqsim.data.reader import read_observations
from seqsim.data.selection import Selection
from seqsim.data.watches import RepeatedPeople
from seqsim.model.errors import InputError

ARMS = {"column": "x", "arm": "arm", "control": "c"}


def table(rows, header="arm,x"):
    return "\n".join([header, *rows.split()]) + "\n"


def test_arms_come_in_file_order(read, told):
    assert read(table("T,1 c,0 t,0 C,1"), **ARMS) == [("T", 1), ("C", 0), ("T", 0), ("C", 1)]
    assert read("1,0\n0,0\n", arm="1", control="0") == [("T", 0), ("C", 0)]
    assert read("arm,x\n", **ARMS) == []
    assert not told


def test_named_arms_are_pooled_and_the_rest_left_out(read, told):
    found = read(table("low,1 c,0 mid,junk high,0"), **ARMS, treated=("low", "high", "top"))
    assert found == [("T", 1), ("C", 0), ("T", 0)]
    assert told == [
        "Warning: no row is in the treated arm 'top'.",
        "Note: the rows of other arms are left out: 'mid'.",
    ]


@pytest.mark.parametrize(
    ("rows", "fields", "words"),
    [
        ("c,1 L,0 M,1 H,0", {}, "row 4, column 'arm': 'M' is a third arm"),
        ("c,1 L,0 M,1 H,0", {}, "--treated VALUE, from 'H', 'L', 'M'"),
        ("c,1 unknown,0", {}, "'unknown' may mean not known"),
        ("A,1 B,0", {}, "the control arm has no rows: column 'arm' never holds 'c'"),
        ("t,1", {}, "the control arm has no rows"),
        ("c,1 c,0", {}, "once both arms have rows"),
        ("c,1 t,0", {"treated": ("drug",)}, "the treated arm has no rows"),
        ("c,1 ,0 t,1", {}, "row 3, column 'arm': the cell is blank"),
        ("c,1", {"treated": ("C",)}, "named as both arms"),
        ("c,1", {"control": None}, "add --control VALUE"),
        ("c,1", {"arm": None}, "add --arm COLUMN"),
        ("c,1", {"arm": "2"}, "--arm 2 names the column of observations"),
        ("c,1", {"arm": "amr"}, "no column 'amr'"),
        ("c,1", {"clip": True}, "no bounds to clip to"),
    ],
)
def test_arms_that_are_refused(refusal, rows, fields, words):
    assert words in refusal(table(rows), **ARMS | fields)


def test_a_row_with_no_arm_or_no_outcome_can_be_skipped(read):
    assert read(table("c,1 ,0 t, t,1"), **ARMS, missing="skip") == [("C", 1), ("T", 1)]


@pytest.mark.parametrize("size", [1, 1000])
def test_a_pipe_gives_the_rows_before_a_third_arm(pipe, size):
    content, found = table("c,1 c,0 L,1 M,1 c,1 H,0").encode(), []
    pipe(content[start : start + size] for start in range(0, len(content), size))
    with pytest.raises(InputError, match=r"(?s)row 5.*from 'L', 'M'\."):
        found.extend(
            x for part in read_observations(None, Selection(**ARMS), print) for x in part.values
        )
    assert found == [1, 0, 1]


def test_bounds(read, refusal):
    ratings = {"binary": False, "bounds": (1, 5)}
    assert read("x\n1\n5\n2.5\n", **ratings) == [1, 5, 2.5]
    assert "row 3, column 'x': '99' is outside the bounds, 1 to 5" in refusal(
        "x\n1\n99\n", **ratings
    )
    assert "row 3" in refusal("x\n1.5\n0.99\n", **ratings, missing="skip")
    assert read("x\n0.5\n7\n-3\n5.5\n", **ratings, clip=True) == [1, 5, 1, 5]
    assert read("x\n99\n7\n", **ratings, clip=True, missing_values=("99",), missing="skip") == [5]


def people(rows):
    return table(rows, "user,arm,x")


def test_each_person_gives_their_first_row(read, told):
    content = people("ann,c,1 bob,t,0 ANN,c,junk 007,t,1 7,t, 7.0,t,0 70,c,0 0,c,1")
    assert read(content, column="x", unit="user") == [1, 0, 1, 0, 1]
    assert told[0] == "Note: later rows of the same people are left out: 3."


def test_the_holder_hears_of_spellings_that_were_merged(read, told):
    content = people("Qa,c,1 QA,c,0 Qa,c,1 07,c,1 7,c,0")
    assert read(content, column="x", unit="user") == [1, 1]
    assert re.search("left out 2 of those rows, such as 'QA'.* --exact-ids", told[1])
    assert read(content, column="x", unit="user", exact_ids=True) == [1, 0, 1, 0]
    assert len(told) == 1


@pytest.mark.parametrize(
    ("rule", "expected"), [("first", [("C", 1), ("T", 0)]), ("skip", [("T", 0)])]
)
def test_a_rule_for_someone_in_both_arms(read, told, rule, expected):
    content = people("ann,c, ann,t,1 bob,t,0 ann,t,0")
    assert read(content, **ARMS, unit="user", missing="skip", both_arms=rule) == expected
    assert any("both arms" in text and ": 1." in text for text in told)


def test_an_arm_may_stand_on_an_earlier_row_of_the_person(read, refusal):
    content = people("ann,c, bob,t, cy,,1 bob,,1 ann,,0 cy,t,0")
    assert read(content, **ARMS, unit="user", missing="skip") == [("T", 1), ("C", 0), ("T", 0)]
    assert read(people("ann,c,1 bob,t,0 ann,,0"), **ARMS, unit="user") == [("C", 1), ("T", 0)]
    assert "row 3, column 'arm'" in refusal(people("ann,c,1 bob,,0 bob,t,0"), **ARMS, unit="user")
    assert "--unit COLUMN" in refusal(people("a,c, b,t, a,,1 b,,0"), **ARMS, missing="skip")


def test_a_blank_flag_is_not_set(read, refusal, told):
    content = "flag,site,x\n,1,0\nY,1,1\nNA,1,junk\n,2,0\nY,1,0\n"
    assert read(content, column="x", where={"flag": "Y", "site": "1"}) == [1, 0]
    assert told == [
        "Note: rows with a blank in column 'flag' are not flagged, and are left out: 2."
    ]
    assert "row 2" in refusal(content + "N,1,1\n", column="x", where={"flag": "N"})


def test_a_first_row_with_no_outcome(read, refusal):
    content = people("ann,c, bob,c,0 ann,c,1 ann,c,0 ,c,1")
    assert "row 2, column 'x'" in refusal(content, column="x", unit="user")
    assert read(content, column="x", unit="user", missing="skip") == [0, 1]
    assert "row 3, column 'user'" in refusal(people("a,c,1 NA,c,1"), column="x", unit="user")


@pytest.mark.parametrize("first", ["1", ""])
def test_someone_in_both_arms_is_refused_by_row(refusal, first):
    content = people(f"ann,c,{first} bob,t,0 Ann,t,1")
    message = refusal(content, **ARMS, unit="user", missing="skip")
    assert "row 4, column 'user': 'Ann' is in both arms" in message


def test_people_are_remembered_from_block_to_block(read, refusal, monkeypatch):
    monkeypatch.setattr(stream, "READ_SIZE", 200)
    rng = random.Random(1)
    rows = [(rng.randrange(300), rng.choice(["0", "1", ""])) for _ in range(1000)]
    first = {}
    for user, x in rows:
        if x:
            first.setdefault(user, ("CT"[user % 2], int(x)))
    content = people(" ".join(f"{10**17 + user},{'ct'[user % 2]},{x}" for user, x in rows))
    assert read(content, **ARMS, unit="user", missing="skip") == list(first.values())
    content += f"{10**17 + rows[0][0]},{'tc'[rows[0][0] % 2]},1\n"
    assert "row 1002" in refusal(content, **ARMS, unit="user", missing="skip")


@pytest.mark.parametrize(
    ("content", "fields", "warning"),
    [
        ("User ID,x\na,1\nb,0\na,0\na,1\n", {}, "column 'User ID' repeats at row 4"),
        ("id,user_id,x\n2,7,1\n3,7,0\n", {}, "--unit user_id"),
        ("id,x\n1,1\n1,0\n", {}, "--unit id"),
        ("site_id,x\n5,1\n5,0\n", {}, None),
        ("patient,x\nyes,1\nyes,0\n", {}, None),
        ("id,x\nNA,1\nNA,0\n", {}, None),
        ("id,week,x\n5,1,1\n5,2,0\n", {"where": {"week": "2"}}, None),
        ("id,x\n5,\n5,0\n", {"missing": "skip"}, None),
    ],
)
def test_an_identifier_that_repeats(read, told, content, fields, warning):
    read(content, column="x", **fields)
    assert [warning in text for text in told] == ([True] if warning else [])
    assert all(isinstance(text, RepeatedPeople) for text in told)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "warned"), [(100_000, True), (100_001, False)])
def test_repeats_are_watched_to_a_row_and_not_to_the_end_of_a_block(read, told, row, warned):
    read("id,x\n" + "".join(f"P{i},0\n" for i in [*range(2, row), 2]), column="x")
    assert bool(told) == warned


def test_a_repeat_is_told_only_after_the_rows_before_it_are_taken(pipe, told):
    pipe([b"id,x\na,1\nb,0\na,0\nc,1\n"])
    chunks = read_observations(None, Selection(column="x"), told.append)
    assert [(chunk.values.tolist(), len(told)) for chunk in chunks] == [([1, 0], 0), ([0, 1], 1)]


@needs_trial_data
@pytest.mark.parametrize(
    ("name", "fields", "sizes", "sums"),
    [
        (
            "ist_trial",
            {"column": "NCB14", "arm": "RXHEP", "control": "N", "treated": ("L", "M", "H")},
            [9718, 9717],
            [87, 444],
        ),
        (
            "indo_rct",
            {
                "column": "outcome",
                "success": ("1_yes",),
                "arm": "rx",
                "control": "0_placebo",
                "unit": "id",
            },
            [307, 295],
            [52, 27],
        ),
        (
            "charitable",
            {"column": "out_gavedum", "arm": "treatment", "control": "0"},
            [16687, 33396],
            [298, 736],
        ),
        (
            "opt",
            {
                "column": "V5..BOP",
                "arm": "Group",
                "control": "C",
                "missing": "skip",
                "binary": False,
                "bounds": (0, 100),
            },
            [339, 320],
            [339 * 67.35, 320 * 43.90],
        ),
    ],
)
def test_real_trials(read, name, fields, sizes, sums):
    found = read((TRIAL_DATA / f"{name}.csv").read_bytes(), **fields, private=True)
    arms = [[x for arm, x in found if arm == wanted] for wanted in "CT"]
    assert list(map(len, arms)) == sizes
    assert list(map(sum, arms)) == pytest.approx(sums, rel=2e-4)
