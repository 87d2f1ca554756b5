"""A fix that is followed blindly gives the right answer or another error, never a wrong answer."""

import re
import shlex

import pytest

from seqsim.model.errors import InputError

LISTS = {
    "success": "success",
    "failure": "failure",
    "missing-value": "missing_values",
    "treated": "treated",
}
WORD = r"""(?:'[^']*'|[^\s,;:?.']|[.,](?=\S))+"""
CHOICES = {
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first"),
    "both_arms": ("first", "skip"),
}
FLAG = rf"--(?:no-header|header|clip|exact-ids)\b|--[a-z-]+ {WORD}"


def with_first_fix(fields, error):
    """The settings with the first run of flags in the fix added, or None if it has no flag."""
    if not (run := re.search(rf"(?:{FLAG})(?: (?:{FLAG}))*", error.fix)):
        return None
    fields, words = dict(fields), iter(shlex.split(run[0]))
    for flag in (word.removeprefix("--") for word in words):
        if flag in ("no-header", "header", "clip"):
            fields[flag.removeprefix("no-")] = flag != "no-header"
        elif flag == "exact-ids":
            fields["exact_ids"] = True
        elif flag == "where":
            fields["where"] = dict([next(words).split("=")])
        elif flag in LISTS:
            # A suggested spelling replaces the one that it corrects.
            kept = () if "did you mean" in error.fix else fields.get(LISTS[flag], ())
            fields[LISTS[flag]] = (*kept, next(words))
        else:
            fields[flag.replace("-", "_")] = next(words)
    return fields


def column(values):
    return "id,x\n" + "".join(f"{i},{value}\n" for i, value in enumerate(values.split("|"), 1))


NUMBERS = {"column": "x", "binary": False}
RATINGS = NUMBERS | {"bounds": (1, 5)}
TWO_ARMS = {"column": "x", "arm": "arm", "control": "placebo"}
ORDERED = {"column": "x", "order": "at"}
# The content, the settings, and the right answer. None: only the holder of the data can know it.
CASES = [
    *[
        (column(f"better|{code}|worse"), {"column": "x", "success": ("better",)}, [1, 0])
        for code in ["NASK", "99", "-99", ".a", r"\N", "Not done", "#N/A", "unknown"]
    ],
    (column("2|1|2"), {"column": "x", "success": ("1",)}, [0, 1, 0]),
    (column("3|5|1|2|4"), {"column": "x", "success": ("4", "5")}, [0, 1, 0, 0, 1]),
    (column("1|U||0"), {"column": "x"}, [1, 0]),
    (column("1||0"), {"column": "x"}, [1, 0]),
    (column("alive|dead"), {"column": "x", "success": ("daed",)}, [0, 1]),
    (column("1|0"), {"column": "xx", "where": {"idd": "1"}}, None),
    ("id,outcome\n1,1\n", {"column": "outcmoe"}, [1]),
    ("arm,x\nplacebo,1\ndrug,0\n", {"where": {"arm": "plaecbo"}}, [1]),
    ("arm,x\nplacebo,1\n,1\nplacebo,0\n", {"where": {"arm": "placebo"}}, [1, 0]),
    ("arm,x\nPlacebo,1\ndrug,0\n", TWO_ARMS | {"control": "plaecbo"}, [("C", 1), ("T", 0)]),
    (column("2.5|NASK|4"), NUMBERS, [2.5, 4]),
    (column("2|1|9|2"), {"column": "x", "success": ("1",)}, None),
    (column("2|1|2"), {"column": "x"}, None),
    (column("1|0|2"), {"column": "x"}, None),
    (column("1||1"), {"column": "x"}, None),
    (column("severe|none|severe"), {"column": "x", "success": ("severe",)}, None),
    (column("alive|dead"), {"column": "x"}, None),
    (column("alive|dead"), {"column": "x", "success": ("yes",)}, None),
    (column("1|NA|1"), {"column": "x"}, None),
    (column("decreased|same"), {"column": "x", "success": ("increased",)}, None),
    ("diastolic,id\n1,5\n", {"column": "systolic"}, None),
    ("dead_or_dependent,id\n1,5\n", {"column": "dead"}, None),
    *[
        (f"arm,x\n{held},1\n", {"where": {"arm": asked}}, None)
        for asked, held in [
            ("inpatient", "outpatient"),
            ("siteA", "siteB"),
            ("stage II", "stage III"),
            ("order AB", "order BA"),
        ]
    ],
    ("id,Weight (kg)\n1,70\n", NUMBERS | {"column": "weight"}, [70]),
    ("987\n1,234\n", {"binary": False, "private": True, "magnitude": 400}, None),
    ("x\n1\n", {"encoding": "hex"}, None),
    (column("CR|PD|SD"), {"column": "x", "success": ("CR",)}, None),
    (column("worse|unimproved"), {"column": "x", "success": ("improved",)}, None),
    (column("9|2|2"), {"column": "x", "success": ("2",)}, None),
    ("x\nPreferred page\nOld\nNew\n", {"column": "x", "success": ("New",)}, None),
    (column("2|<1|4"), NUMBERS, None),
    (column('"1,234"'), NUMBERS, None),
    ("x\n3.701\n", NUMBERS | {"private": True, "magnitude": 3000}, None),
    (column("2|99|4"), RATINGS, None),
    (column("2|6|4"), RATINGS, None),
    ("a,b\n1,0\n0,0\n", {}, None),
    ("a,A\n1,0\n", {"column": "a."}, None),
    ("alive\ndead\n", {"success": ("dead",)}, None),
    ("1,0\n", {"column": "dead"}, None),
    ("week_4,week_12\n1,0\n", {"column": "week_8"}, None),
    ("sex,x\nfemale,1\n", {"where": {"sex": "male"}}, None),
    ("arm,x\narm A,1\n", {"where": {"arm": "arm B"}}, None),
    ("arm,x\nA,1\n,0\n,0\nB,1\n,1\n", {"where": {"arm": "A"}}, None),
    ("arm,x\nplacebo,1\nlow,0\nhigh,1\n", TWO_ARMS, None),
    ("arm,x\nA,1\nB,0\n", TWO_ARMS, None),
    ("day,x\nTotals,5\n2026-01-05,2\n2026-01-06,3\n", NUMBERS, None),
    (column("40||30"), NUMBERS, None),
    (column("4||3"), RATINGS, [4, 3]),
    (column("40|NA|"), NUMBERS | {"blank": "0"}, [40, 0]),
    (column("40"), RATINGS | {"blank": "0"}, None),
    ("x\n1\n", {"blank": "0", "private": True}, None),
    (column('100|"1,250"'), NUMBERS | {"bounds": (0, 500), "private": True}, None),
    (column("12%"), NUMBERS | {"bounds": (0, 1)}, None),
    (column("$5|£5 each"), NUMBERS, None),
    (column("Refused|Good|Bad"), {"column": "x", "success": ("Good",)}, None),
    ("x\nResponse\nAgree\n", {"column": "x", "success": ("Agree",), "failure": ("No",)}, None),
    ("id,arm,x\na,placebo,1\nb,drug,0\na,drug,0\n", TWO_ARMS | {"unit": "id"}, None),
    ("id,arm,x\na,placebo,1\nA,drug,0\n", TWO_ARMS | {"unit": "id"}, None),
    ("id,arm,x\na,placebo,\nb,drug,\na,,1\nb,,0\n", TWO_ARMS | {"missing": "skip"}, None),
    ("id,arm,x\na,placebo,\nb,drug,\na,,1\nb,,0\n", TWO_ARMS | {"unit": "id"}, None),
    ("at,x\n02/01/2024,1\n01/02/2024,0\n", ORDERED, None),
    ("at,x\n13/01/2024,1\n01/13/2024,0\n", ORDERED, None),
    ("at,x\n2024-01-02,1\nsoon,0\n", ORDERED, None),
    ("at,x\n2024-01-02,1\n,1\n2024-01-01,0\n", ORDERED, [0, 1]),
    ("at,x\n2024-01-02,1\n2024-01-01,0\n", ORDERED | {"wait": "7"}, None),
    ("at,x\n2,1\n1,0\n", ORDERED | {"wait": "7d"}, None),
    ("at,x\n2,1\n1,0\n", {"column": "x", "wait": "1"}, None),
    ("time,x\n2,1\n1,0\n", {"column": "x", "order": "tmie"}, [0, 1]),
    ("phase,x\nA,1\n,1\nB,0\n", {"column": "x", "period": "phase"}, [1, 0]),
    ("id,x\na,1\n", {"column": "x", "exact_ids": True}, None),
    ('[{"p": {"bought": 1}}, {"p": {"bought": 0}}]', {"column": "p.bouhgt"}, [1, 0]),
    ('[{"p": {"won": 1}, "q": {"won": 0}}]', {"column": "won"}, None),
    ('[{"id": 1, "x": 40}, {"id": 2}, {"id": 3, "x": null}]', NUMBERS, None),
    (
        '{"datasetJSONVersion": "1.1", "columns": [{"name": "AVAL"}]}\n[1]\n[null]\n[0]\n',
        {"column": "AVAL"},
        [1, 0],
    ),
    ("n,x\nmany,Page\n5,New\n", {"column": "x", "success": ("New",)}, [1]),
]


@pytest.mark.parametrize(("content", "fields", "right"), CASES)
def test_following_the_first_fix(read, content, fields, right):
    with pytest.raises(InputError) as caught:
        read(content, **fields)
    error, found = caught.value, None
    for _ in range(3):
        if (fields := with_first_fix(fields, error)) is None:
            break
        # The command line refuses a choice that does not exist.
        if any(fields.get(key) not in (None, *choices) for key, choices in CHOICES.items()):
            break
        try:
            found = read(content, **fields)
            break
        except InputError as again:
            error = again
    assert found == right


def test_the_holder_is_told_which_value_was_inferred(read, told):
    assert read(column("alive|dead"), column="x", success=("dead",)) == [0, 1]
    assert ["'alive' is taken as the failure value" in note for note in told] == [True]
    read(column("alive|dead"), column="x", success=("dead",), failure=("alive",))
    assert not told


@pytest.mark.parametrize(("success", "failure"), [("done", "not done"), ("10", "9"), ("D", "ND")])
def test_a_failure_may_look_like_a_missing_code_beside_its_opposite(read, success, failure):
    assert read(column(f"{failure}|{success}"), column="x", success=(success,)) == [0, 1]


@pytest.mark.parametrize(
    ("content", "fields", "words"),
    [
        (column("alive|alive"), {"success": ("daed",)}, "no row has the success value 'daed'"),
        (column("|".join("ab" * 10)), {"success": ("a", "b")}, "all 20 outcomes are successes"),
        (column("1||1"), {"missing": "skip"}, "every outcome is a success"),
        (
            column("|NA"),
            {"missing": "skip"},
            "every row was left out: 2 with no value in column 'x'",
        ),
        ("arm,x\nA,0\n,0\n,1\n", {"missing": "skip", "where": {"arm": "A"}}, "most rows were left"),
        (column("40||30|"), NUMBERS | {"missing": "skip"}, "--blank 0"),
        (column("|"), NUMBERS | {"blank": "0"}, "every outcome is blank"),
        (column("$5|€5"), NUMBERS, "several currencies"),
        (column("5%"), NUMBERS, "12% is 12"),
        (column("2|99"), RATINGS | {"clip": True}, "99 is clipped like any other value, but"),
        ("x\n3.701\n3.412,5\n", NUMBERS | {"private": True}, "name the decimal mark"),
    ],
)
def test_warnings(read, told, content, fields, words):
    read(content, **{"column": "x"} | fields)
    assert words in told[-1]


def test_outcomes_on_other_rows_than_their_arm(refusal):
    content = "id,arm,x\n1,A,\n1,,1\n2,A,\n2,,0\n"
    assert (
        "every row was left out: 2 with no value in column 'x' and 2 with no value in column 'arm'"
    ) in refusal(content, column="x", where={"arm": "A"}, missing="skip")
