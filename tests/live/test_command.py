import json
import re
import shlex
import sys
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import TRIAL_DATA, needs_trial_data

import seqsim
from seqsim.data.selection import Selection

ASPIRIN = (TRIAL_DATA / "ist_aspirin.csv", "--h0", 0.09, "--h1", 0.12)


@needs_trial_data
def test_the_known_answers(command):
    assert command.end(*ASPIRIN, "--column", "ID14") == ("h0", 349)
    arm = ("--column", "outcome", "--success", "1_yes", "--where", "rx=1_indomethacin")
    problem = ("--h0", 0.17, "--h1", 0.09, "--beta", 0.2)
    assert command.end(TRIAL_DATA / "indo_rct.csv", *problem, *arm) == ("h1", 207)


@needs_trial_data
def test_a_third_value_is_refused_and_then_settled_by_the_suggested_flags(command):
    message = command.refusal(*ASPIRIN, "--column", "FDEAD")
    assert "row 8, column 'FDEAD': 'U'" in message
    flags = shlex.split(re.search(r"out with (.*)", message)[1])
    cells = [line.split(",")[2] for line in ASPIRIN[0].read_text().splitlines()]
    ratio, steps = 1.0, 0
    for cell in (cell for cell in cells if cell in ("Y", "N")):
        ratio, steps = ratio * (0.12 / 0.09 if cell == "Y" else 0.88 / 0.91), steps + 1
        if not 0.05 < ratio < 20:
            break
    assert command.end(*ASPIRIN, "--column", "FDEAD", *flags) == ("h1", steps)


@pytest.mark.slow
def test_a_hundred_ones_decide_and_three_rows_do_not(command, data):
    assert command.end(data([1] * 100)) == ("h1", 4)  # (7/3)³ < 20 < (7/3)⁴
    assert command.end(data([0] * 100)) == ("h0", 4)
    assert command.end(data([1] * 100), "--epsilon", 1, "--seed", 1)[0] == "h1"
    assert command.end(data([1] * 100), "--epsilon", 20)[0] == "h1"
    assert command.end(data([1] * 3), "--epsilon", 1) == ("undecided", 3)
    assert command.end(data([]), "--column", "outcome") == ("undecided", 0)


def test_every_format_gives_the_same_answer(command):
    values = [True, False] * 5 + [False] * 9
    Path("a.tsv").write_text("id\tx\n" + "".join(f"p\t{v}\n" for v in values), "utf-16")
    Path("a.jsonl").write_text("".join(json.dumps({"x": v}) + "\n" for v in values))
    pq.write_table(pa.table({"x": values}), "a.parquet")
    book = openpyxl.Workbook()
    for row in [["A title"], [], ["id", " X "], *(["p", v] for v in values)]:
        book.active.append(row)
    book.save("a.xlsx")
    for name in ("a.tsv", "a.jsonl", "a.parquet", "a.xlsx"):
        assert command.end(name, "--column", "x") == ("h0", 14)
        assert command.end("-", "--column", "x", stdin=Path(name).read_bytes()) == ("h0", 14)


def test_the_flags_that_the_reader_suggests_exist(command):
    Path("a.csv").write_bytes("é:2,5\né:?\nb:9\né:2,5\n".encode("cp1252"))
    flags = Selection().spell(
        column="2",
        where={"1": "é"},
        missing="skip",
        missing_values=["?"],
        encoding="cp1252",
        delimiter=":",
        decimal="comma",
        header=False,
    )
    problem = ("--family", "gaussian", "--h0", 0, "--h1", 1)
    assert command.end("a.csv", *problem, *shlex.split(flags)) == ("h1", 2)
    assert command.end("a.csv", *problem, *shlex.split(flags), "--sd", 2) == ("undecided", 2)


@pytest.mark.slow
def test_a_private_answer_is_the_same_for_any_outcomes_until_it_decides(command, data):
    for flags in ((), ("--json",)):
        ones, zeros = (command(data([x] * 3), "--epsilon", 1, *flags) for x in (1, 0))
        assert (ones.stdout, ones.stderr) == (zeros.stdout, "")
        assert "again on the same rows spends" in ones.stdout
    answer = json.loads(ones.stdout)
    assert answer["privacy"] == {"kind": "pure", "epsilon": 1, "delta": 0}
    assert (answer["method"], answer["finished"]) == ("grouped-sprt", False)


@pytest.mark.parametrize("flags", [(), ("--epsilon", 1, "--seed", 0)])
def test_without_secret_noise_it_says_not_private(command, data, flags):
    words = command(data([1] * 50), *flags).stdout
    assert "not private" in words
    assert "differentially" not in words
    assert command.json("data.csv", *flags)["privacy"]["kind"] == "none"


def test_only_a_private_test_needs_opendp(command, data, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendp.measurements", None)
    assert "pip install '.[live]'" in command.refusal(data([1] * 200), "--epsilon", 1)
    assert command.end("data.csv", "--epsilon", 1, "--seed", 1)[0] == "h1"
    thinned = ("--method", "subsample", "--option", "inner=sprt", "--option", "rate=0.5")
    assert command.end("data.csv", *thinned)[0] == "h1"


def test_a_proved_epsilon_above_the_one_asked_for_is_said(command, data):
    flags = ("--epsilon", 1, "--method", "privsprt", "--option", "threshold=[900, 900]")
    result = command(data([1]), *flags)
    assert "weaker than the ε=1 asked for" in result.stdout
    assert "weaker than the ε=1 asked for" in result.stderr
    assert command.json("data.csv", *flags)["privacy"]["epsilon"] > 1


def test_the_step_limit_ends_the_test_for_good(command, data):
    flags = ("--epsilon", 1, "--method", "dp-sprt", "--option", "noise=gaussian")
    flags += ("--option", "kappa=5", "--max-steps", 20, "--state", "s")
    for rows in (25, 2000):
        answer = command.json(data([1] * rows), *flags)
        assert (answer["decision"], answer["steps"], answer["finished"]) == ("undecided", 20, True)
        assert "limit of 20 observations (--max-steps)" in answer["notes"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--epsilon 1 --method dp-sprt-subsampled", "is unproved"),
        ("--epsilon 1 --method dp-sprt-subsampled --seed 1", "is unproved"),
        ("--epsilon 1 --method sprt", "--epsilon 1 would protect nothing"),
        ("--epsilon 1 --method subsample --option inner=sprt", "would protect nothing"),
        ("--method dp-sprt", "no epsilon is given"),
        ("--method sprtt", "--method: unknown method 'sprtt'"),
        ("--epsilon nan", "--epsilon: nan is out of range"),
        ("--max-steps 0", "--max-steps: 0 is out of range"),
        ("--option threshold=wald", "--option threshold: unknown key"),
        ("--option thresholds", "--option: 'thresholds' is not a name"),
        ("--option 'thresholds={'", "is not a YAML value"),
        ("--option method=sprt", "name it with --method"),
        ("--method subsample --option 'inner={method: sprt, a: 1}'", "--option inner.a: unknown"),
        ("--where arm=a --where arm=b", "'arm' is given twice"),
        ("--missing NA", "--missing-value"),
        ("--epsilon 1 --max-steps 100 --option group_size=200", "can never decide"),
        ("--arm arm --control a --method anytime --max-steps 1", "can never decide"),
        ("--epsilon 1 --option 'group_size={sweep: [5, 9]}'", "group_size: a test on real data"),
        ("--method sprt --looks 3", "--looks: 'sprt' does not take a number of looks"),
        ("--looks 3 --option looks=4", "--looks: it is also given as an option"),
        ("--looks 0", "--looks: 0"),
        ("--allocation 1:2", "--arm COLUMN --control VALUE"),
        ("--arm arm --control a --allocation 1", "--allocation: '1' is not an allocation"),
        ("--arm arm --control a --method sprt", "takes one arm, not two"),
        ("--bounds 0.5 1", "--h0: 0.3 is out of range"),
        ("--decimal dot", "comma, point"),
    ],
)
def test_bad_settings_are_refused(command, data, flags, expected):
    assert expected in command.refusal(data([1] * 9), *shlex.split(flags), "--state", "s")
    assert not Path("s").exists()


@pytest.mark.slow
def test_a_file_is_checked_whole_before_any_of_it_is_tested(command, data):
    assert "row 150002" in command.refusal(data([1] * 150_000 + ["U"]), "--state", "s")
    counts = ("--family", "poisson", "--h0", 1, "--h1", 9, "--column", "outcome", "--state", "s")
    assert "observation 4: 2.5" in command.refusal(data([9, 9, 9, 2.5]), *counts, "--max-steps", 2)
    assert not Path("s").exists()


def test_a_pipe_is_tested_up_to_its_first_bad_row(command):
    assert command.end("-", stdin="1\n1\n1\n1\nU\n") == ("h1", 4)
    counts = ("--family", "poisson", "--h0", 1, "--h1", 9)
    assert command.end("-", *counts, stdin="9\n2.5\n") == ("h1", 1)
    wide = ("--epsilon", 1, "--method", "dp-sprt", "--option", "kappa=5")
    assert "spends ε again" in command.refusal("-", *wide, stdin="1\n1\nU\n")


def test_a_failing_plugin_gives_nothing_away(command, data, walk):
    flags = (data([1] * 9), "--plugin", walk, "--method", "walk", "--option", "fail_at=3")
    private = command(*flags, "--epsilon", 1)
    assert (private.exit_code, private.stdout) == (1, "")
    assert "withheld" in private.stderr
    assert "secret" not in private.stderr
    assert "ValueError: secret" in command(*flags, "--epsilon", 1, "--seed", 1).stderr


@pytest.mark.slow
def test_the_planned_design_is_the_one_that_runs(command, data):
    plan = seqsim.plan(h0=0.2, h1=0.8, epsilon=4, max_steps=500, workers=1)
    answer = command.json(*shlex.split(plan["command"].replace("DATA", data([1])))[2:])
    row = next(row for row in plan["rows"] if row["recommended"])
    for field in ("agent", "design", "privacy", "error_guarantee"):
        assert answer[field] == row[field]


@pytest.mark.parametrize(
    ("flags", "methods"),
    [
        ("--family gaussian --epsilon 1", ["privsprt"]),
        ("--family gaussian --arm arm --control a", []),
    ],
)
def test_without_a_default_method_it_names_what_works(command, flags, methods):
    Path("a.csv").write_text("arm,x\na,0.5\nb,0.5\n")
    given = ("a.csv", "--column", "x", *flags.split())
    problem, fix = command.refusal(*given).splitlines()
    assert ("--method" in problem, "no default" in problem) == (False, True)
    assert re.findall(r"--method ([\w-]+)", fix) == methods
    for name in methods:
        assert command.end(*given, "--method", name, "--option", "threshold=900")[1] == 2
    assert "--bounds LOW HIGH in place of --family" in fix
    assert command.end(*given[:3], "--bounds", 0, 1, *given[5:])[1] == 2


def test_it_says_when_the_next_group_is_full(command, data):
    flags = (data([1, 0] * 3), "--epsilon", 1, "--option", "group_size=10")
    answer = command.json(*flags)
    assert (answer["next_look"], answer["waiting"], answer["estimate"]) == (10, 0, None)
    words = command(*flags).stdout
    assert "the next look is at observation 10. It needs 4 more." in words
    assert "in groups of 10" in words
    assert command.json("data.csv")["next_look"] is None


def test_lines_are_wrapped_and_a_path_is_kept_whole(command, data, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    state = "a long name for the state of a well-run trial"
    lines = command(data([1]), "--epsilon", 1, "--state", state).stdout.splitlines()
    assert [line.strip() for line in lines if len(line) > 50] == [f"{state}:"]
