"""What cells mean, and what the messages about them say."""

import pytest
from support import TRIAL_DATA, needs_trial_data


def table(values):
    return "id;x\n" + "".join(f"P{i};{value}\n" for i, value in enumerate(values.split("|")))


@pytest.mark.parametrize(
    ("values", "fields", "expected"),
    [
        ("1|0|1.0|0,0|1.000e+00|-0.0|１", {}, [1, 0, 1, 0, 1, 0, 1]),
        ("TRUE|false| Yes |no|Y|n", {}, [1, 0, 1, 0, 1, 0]),
        ("Y|N|no", {"success": ("n",)}, [0, 1, 1]),
        ("Y|N", {"failure": ("Y",)}, [0, 1]),
        ("T|F", {"success": ("T",)}, [1, 0]),
        ("1|2.0", {"success": ("2",)}, [0, 1]),
        ("alive|Dead|ALIVE", {"success": ("dead",)}, [0, 1, 0]),
        ("CR|PD|PR|SD", {"success": ("CR", "PR"), "failure": ("SD", "PD")}, [1, 0, 1, 0]),
        ("NA|ok", {"success": ("ok",), "failure": ("NA",)}, [0, 1]),
        ("1||NA|NaN|n/a|null|.|0", {"missing": "skip"}, [1, 0]),
        ("1|| |0", {"blank": "no"}, [1, 0, 0, 0]),
        ("bought||NA", {"success": ("bought",), "blank": "no", "missing": "skip"}, [1, 0]),
        ("Refused|Accepted", {"success": ("accepted",)}, [0, 1]),
        ("1|9.0|0", {"missing": "skip", "missing_values": ("9",)}, [1, 0]),
    ],
)
def test_codings(read, values, fields, expected):
    assert read(table(values), column="x", **fields) == expected


@pytest.mark.parametrize(
    ("values", "fields", "words"),
    [
        ("1|NaN", {}, "row 3, column 'x': 'NaN' means missing"),
        ("1|0.5", {}, "row 3, column 'x': '0.5' is neither"),
        ("U|Y", {"success": ("Y",)}, "row 2, column 'x': 'U' is neither"),
        ("lost|Y", {"success": ("Y",)}, "row 2, column 'x': 'lost' is neither"),
        ("Refused|Good", {"success": ("good",)}, "row 2, column 'x': 'Refused' is neither"),
        ("Good|Prefer not to say", {"success": ("good",)}, "row 3"),
        ("1|NA", {"blank": "0"}, "'NA' means missing"),
        ("1|0", {"blank": "2"}, "--blank 2 is not a valid outcome"),
        ("1|0", {"blank": "0", "missing_values": ("",)}, "two meanings"),
        ("Reply|1", {}, "it may be a second heading"),
        ("#N/A|dead", {"success": ("dead",)}, "--missing-value '#N/A'"),
        ("x|dead", {"success": ("dead",)}, "row 2, column 'x': 'x' is neither"),
        ("alive|dead|lost", {"success": ("dead",)}, "'alive' was taken as the failure value"),
        ("alive|dead", {"success": ("daed",)}, "did you mean --success dead?"),
        ("alive|dead", {}, "Not yet named: 'alive', 'dead'"),
        ("1|2|0", {"success": ("1",), "failure": ("2",)}, "row 4, column 'x': '0' is neither"),
        ("1|none", {"missing": "skip"}, "'none' is neither"),
        ("1", {"success": ("Y",), "failure": ("y",)}, "two meanings"),
        ("1", {"failure": ("alive",)}, "not the success value"),
        ("1||not done|U", {}, "--missing-value U --missing-value 'not done' --missing skip"),
        ("1||99|U", {"spelling": "keys"}, 'missing_values: ["99", U], missing: skip'),
        ("1|a|b|c|d|e|f|g|h|i|j|k|l|m", {}, "much that cannot be read"),
    ],
)
def test_values_that_stop_the_read(refusal, values, fields, words):
    assert words in refusal(table(values), column="x", **fields)


def test_a_message_is_the_same_whatever_the_other_outcomes(refusal):
    messages = {refusal(table(f"{a}|U|{b}||{a}"), column="x") for a in "YN" for b in "YN"}
    assert len(messages) == 1


def test_a_message_holds_no_control_characters(refusal):
    assert "\x1b" not in refusal(table("1|\x1b[2Jx"), column="x")


def test_rows_outside_the_filter_are_not_judged(read):
    assert read("arm,x\nA,1\nB,junk\nB,\nA,0\n", column="x", where={"arm": "a"}) == [1, 0]


@pytest.mark.parametrize(
    ("values", "fields", "expected"),
    [
        ("1.5|-2|3e2|−.5", {}, [1.5, -2, 300, -0.5]),
        ("1,234|2,5", {}, [1.234, 2.5]),
        ("1,234|2.5", {}, [1234, 2.5]),
        ("1.234,5|1\u00a0234,5|1.234", {}, [1234.5, 1234.5, 1234]),
        ("$1,250.50|-$5|$-5|(12.50)|($3)|$(3)| $ -  ", {}, [1250.5, -5, -5, -12.5, -3, -3, 0]),
        ("12,50\u00a0€|€ 1.234|-3 EUR|(4 €)", {}, [12.5, 1234, -3, -4]),
        ("12%|7.5 %|-1%", {}, [12, 7.5, -1]),
        ("₹1,25,000|US$2", {}, [125_000, 2]),
        ("2,5||3", {"blank": "0.5"}, [2.5, 0.5, 3]),
        ("0,123", {}, [0.123]),
        ("1,234", {"decimal": "comma"}, [1.234]),
        ("1,234", {"decimal": "point"}, [1234]),
        ("1.5|-99.00|NaN", {"missing": "skip", "missing_values": ("-99",)}, [1.5]),
    ],
)
def test_numbers(read, values, fields, expected):
    assert read(table(values), column="x", binary=False, **fields) == expected


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("1,234", "can mean 1234 or 1.234"),
        ("1.234", "can mean 1.234 or 1234"),
        ("1.5|2,5", "row 3, column 'x': '2,5' does not fit"),
        ("1|inf", "not a finite number"),
        ("1|1e999", "not a finite number"),
        ("1.5|1_000", "not a finite number"),
        *[(f"1|{text}", "not a finite") for text in ("(5", "$5€", "-(5)", "--5", "$", "-", "-%")],
        ("1|5 kg", "not a finite number"),
    ],
)
def test_numbers_that_stop_the_read(refusal, values, words):
    assert words in refusal(table(values), column="x", binary=False)


@pytest.mark.parametrize(
    ("delimiter", "text", "fields", "number"),
    [
        (",", "1,250", {"bounds": (0, 500)}, None),
        (",", "1,250", {}, None),
        ("\t", "1,250", {"bounds": (0, 500)}, None),
        (";", "1.250", {"bounds": (0, 500)}, None),
        (",", "€1.250", {"bounds": (0, 500)}, None),
        (";", "$1,250", {"bounds": (0, 500)}, None),
        (",", "1,250", {"bounds": (0, 500), "clip": True}, 500),
        (",", "$1,250", {"bounds": (0, 5000)}, 1250),
        (",", "1.250", {"bounds": (0, 500)}, 1.25),
        (";", "1,250", {"bounds": (0, 500)}, 1.25),
        (";", "1.25", {"bounds": (0, 500)}, 1.25),
    ],
)
def test_a_private_read_never_takes_the_reading_that_fits(
    read, refusal, delimiter, text, fields, number
):
    content = f'id{delimiter}x\nP1{delimiter}"{text}"\n'
    fields = fields | {"column": "x", "binary": False, "private": True}
    if number is None:
        assert "--decimal MARK" in refusal(content, **fields)
    else:
        assert read(content, **fields) == [number]


def test_amounts_that_would_be_misread(refusal):
    assert "can mean 1.25 or 1250" in refusal("id,x\nP1,€1.250\n", column="x", binary=False)
    shares = {"column": "x", "binary": False, "bounds": (0, 1), "clip": True}
    assert "is read as 12, but the bounds end at 1" in refusal(table("12%"), **shares)


DAYS = [f"2026-03-0{day},{count}" for day, count in enumerate([3, 2, 0, 4, 1, 2], 1)]


@pytest.mark.parametrize("rows", [[",12", *DAYS], [*DAYS, "All days,12"]])
def test_a_row_that_is_the_sum_of_the_rest(read, told, rows):
    content = "\n".join(["day,x", *rows])
    read(content, column="x", binary=False)
    assert [f"row {8 if rows[0] in DAYS else 2} is the sum" in text for text in told] == [True]
    read(content, column="x", binary=False, private=True)
    assert not told
    read(content.replace("12", "11"), column="x", binary=False)
    assert not told


@pytest.mark.parametrize(
    "content",
    [
        "day,x\n,5,Grand total\n2026-03-01,3\n2026-03-02,2\n",
        "day,x,note\n2026-03-01,3,\n2026-03-02,2,\n,5,TOTAL\n",
        "x,day\n3,2026-03-01\n2,2026-03-02\n5,Total\n",
    ],
)
def test_a_total_may_be_labelled_beside_its_number(refusal, content):
    assert "marks a summary row" in refusal(content, column="x", binary=False)


def test_total_may_be_a_category(read):
    assert read("x,hip,age\n1,Partial,70\n0,Total,\n", column="x") == [1, 0]


@pytest.mark.parametrize("failure", [(), ("Disagree",)])
def test_a_second_heading_over_the_outcomes_alone(read, told, failure):
    content = "Respondent,x\n,Response\n0,Agree\n1,Disagree\n"
    assert read(content, column="x", success=("Agree",), failure=failure) == [1, 0]
    assert told[0] == "Note: row 2 is read as part of the header."


def test_decimal_commas_in_a_file_of_one_column(read, refusal):
    assert read("x\n1,5\n2\n", binary=False) == [1.5, 2]
    assert read("1.234\n2.345\n", binary=False) == [1.234, 2.345]
    assert "--decimal comma" in refusal("1,5\n2,5\n", binary=False)
    assert read("1,5\n2,5\n", binary=False, decimal="comma") == [1.5, 2.5]


@needs_trial_data
def test_real_trials(read, refusal):
    ist = (TRIAL_DATA / "ist_aspirin.csv").read_text()
    rows = [line.split(",") for line in ist.splitlines()[1:]]
    assert read(ist, column="ID14") == [int(row[1]) for row in rows]
    assert "--missing-value U --missing skip" in refusal(ist, column="FDEAD")
    found = read(ist, column="FDEAD", missing_values=("U",), missing="skip")
    assert found == [row[2] == "Y" for row in rows if row[2] in ("Y", "N")]

    indo = (TRIAL_DATA / "indo_rct.csv").read_text()
    found = read(indo, success=("1_yes",), where={"rx": "1_indomethacin"})
    assert found == [line.endswith("1_yes") for line in indo.splitlines() if "1_indo" in line]
