"""Two arms, looks, estimates and closing a trial."""

import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import TRIAL_DATA, needs_trial_data

from seqsim import Decision, InputError, LiveTest

# Its figures are exact, so that the tests can work them out. The privacy that it claims is false.
THIRDS = '''
import attrs, numpy as np
from seqsim import *

@attrs.frozen
class Thirds(Method):
    """Looks at 12, 24 and 36, and decides at the last, or on a difference of 1."""

    name = "thirds"
    arms = 2
    closes: bool = True
    half_width: float = 0.25

    def prepare(self, problem):
        return Plan(problem, self)

@attrs.frozen
class Plan(Design):
    problem: Problem
    method: Thirds

    def guarantees(self):
        privacy = Privacy.pure(self.problem.epsilon) if self.problem.epsilon else Privacy.none()
        return Guarantees(privacy, "exact", interval_level=0.9, interval="approximate")

    def describe(self):
        return {"looks": [12, 24, 36]}

    def next_look(self, steps):
        return next((look for look in (12, 24, 36) if look > steps), None)

    def start(self, trials, rng):
        return Seen(self)

    def finish(self, batch, span):
        return batch.look(0, True, [], power=0.625) if self.method.closes else None

class Seen:
    def __init__(self, plan):
        self.plan, self.values = plan, []

    def advance(self, block):
        verdict = Verdict(np.array([-1]), np.array([-1]), looks=[])
        for column, x in enumerate(block.values[0]):
            self.values.append(x)
            if len(self.values) % 12 == 0:
                verdict = self.look(column, len(self.values) == 36, verdict.looks)
                if verdict.column[0] >= 0:
                    break
        return verdict

    def look(self, column, last, looks, **more):
        values, half = np.array(self.values), self.plan.method.half_width
        treated = self.plan.problem.is_treated(np.arange(len(values)) + 1)
        gap = values[treated].mean() - values[~treated].mean()
        looks = [*looks, (column, {"the_gap": gap, "upper": 0.25 if last else np.inf, **more})]
        stop = np.array([column if last or gap == 1 else -1])
        estimate = Estimate(gap, gap - half, gap + half)
        return Verdict(stop, np.array([int(gap > 0.25)]), estimate=estimate, looks=looks)
'''
ARMS = ("--column", "outcome", "--arm", "arm", "--control", "c")
OWN = ("trial.csv", *ARMS, "--plugin", "thirds.py", "--method", "thirds", "--epsilon", 1)


@pytest.fixture(autouse=True)
def _thirds(_in_an_empty_folder):
    Path("thirds.py").write_text(THIRDS)


def write(arms, outcomes):
    rows = "".join(f"{arm},{x}\n" for arm, x in zip(arms, outcomes, strict=True))
    Path("trial.csv").write_text(f"arm,outcome\n{rows}")
    return f"arm,outcome\n{rows}"


def write_arms(control, treated):
    """All of the treated first, which is as far from rounds as a file can be."""
    return write("t" * len(treated) + "c" * len(control), [*treated, *control])


def said(result):
    assert result.exit_code == 0, result.stderr
    return " ".join(result.stdout.split())


def thirds(**settings):
    return LiveTest(h0=0.3, h1=0.7, arms=2, method="thirds", plugins=["thirds.py"], **settings)


def test_undecided_it_gives_the_looks_so_far_and_what_the_next_needs(command):
    write_arms([1, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 1, 1, 1])
    answer = command.json(*OWN, "--allocation", "1:2")
    assert (answer["steps"], answer["next_look"], answer["waiting"]) == (15, 24, 3)
    figures = {"the_gap": 0.5, "upper": None}
    assert answer["looks"] == [{"steps": 12, "control": 4, "treated": 8, "figures": figures}]
    interval = {"value": 0.5, "low": 0.25, "high": 0.75}
    assert answer["estimate"] == interval | {"level": 0.9, "guarantee": "approximate"}
    assert (answer["arms"], answer["allocation"], answer["closed"]) == (2, "1:2", False)
    words = said(command(*OWN, "--allocation", "1:2"))
    for phrase in (
        "undecided after 15 observations (5 controls and 10 treated)",
        "+50.0 percentage points (90% confidence interval +25.0 to +75.0)",
        "as of the last look, at observation 12",
        "look 2 of 3 is at observation 24 (8 controls and 16 treated)",
        "needs 3 more controls and 3 more treated",
        "Rows are used 1:2, which leaves 3 treated waiting",
        "look controls treated the gap upper 1 4 8 0.500 –",
        "covers the decision, the stopping time, each look's figures and the estimate",
        "not the number and order of the rows or each row's arm",
        "if the rates are 0.3 with control and 0.7 with treatment",
        "At another control rate, the power may be lower",
    ):
        assert phrase in words


@pytest.mark.parametrize(("half", "verb"), [(0.39, "rules"), (0.41, "does not rule")])
def test_accepting_h0_claims_no_more_than_the_interval_does(command, half, verb):
    write_arms([0] * 18, [0] * 18)
    words = said(command(*OWN, "--option", f"half_width={half}"))
    assert "do not show that the rate is higher with treatment than with control" in words
    assert f"The interval {verb} out a rise of 40 percentage points" in words


def test_an_end_of_the_interval_is_never_rounded_to_zero(command):
    write_arms([0] * 6, [1] * 6)
    assert "interval +0.03 to +199.97)" in said(command(*OWN, "--option", "half_width=0.9997"))


@pytest.mark.slow
def test_files_pipes_instalments_and_python_agree(command):
    generator = np.random.default_rng(5)
    arms = generator.choice(["c", "t"], 400, p=[1 / 3, 2 / 3])
    outcomes = (generator.random(400) < np.where(arms == "t", 0.55, 0.3)).astype(int)
    flags = (*ARMS, "--allocation", "1:2", "--looks", 3, "--epsilon", 1, "--seed", 2)

    def result(answer):
        return {key: answer[key] for key in ("decision", "steps", "looks", "estimate", "waiting")}

    text = write(arms, outcomes)
    whole = result(command.json("trial.csv", *flags))
    assert (whole["decision"] != "undecided", len(whole["looks"]) > 1) == (True, True)
    assert result(command.json("-", *flags, stdin=text)) == whole
    first_look = whole["looks"][0]["steps"]
    for rows in (first_look // 2, first_look + 20, 400, 400):
        write(arms[:rows], outcomes[:rows])
        last = command.json("trial.csv", *flags, "--state", "s")
    assert result(last) == whole

    test = LiveTest(h0=0.3, h1=0.7, arms=2, allocation=(1, 2), looks=3, epsilon=1, seed=2)
    for arm, x in zip(arms, outcomes, strict=True):
        test.observe(x, arm="treated" if arm == "t" else "control")
    assert result(test.to_dict()) == whole
    assert (test.looks, test.estimate.low) == (whole["looks"], whole["estimate"]["low"])


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--json",), ("--missing", "skip", "--allocation", "2:3")])
def test_before_the_first_look_the_answer_is_the_same_for_any_outcomes(command, flags):
    answers = set()
    for outcomes in ([0] * 11, [1] * 11, [0, 1] * 5 + [1], [1] + [0] * 10):
        write("ccttctttttt", outcomes)
        result = command("trial.csv", *ARMS, "--epsilon", 1, *flags)
        answers.add((result.exit_code, result.stdout))
    assert [status for status, _ in answers] == [0]


def test_nothing_waits_once_it_has_ended(command):
    write_arms([0] * 6, [1] * 9)
    answer = command.json(*OWN)
    assert (answer["decision"], answer["waiting"], answer["next_look"]) == ("h1", 0, None)


def test_arms_that_the_allocation_cannot_explain_get_a_warning_each_time(command):
    write_arms([0] * 6, [1] * 90)
    for _ in range(2):
        result = command(*OWN, "--state", "s")
        for text in (said(result), result.stderr):
            assert "6 control and 90 treated rows" in text
            assert "another ratio spends ε again" in text
    with pytest.warns(UserWarning, match="6 control and 90 treated rows") as caught:
        thirds().observe_all([0] * 96, arms=([0] + [1] * 15) * 6)
    assert caught[0].filename == __file__


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "looks"),
    [(3, [6]), (6, [12]), (8, [12, 16])],
    ids=["before the first look", "at a look", "between looks"],
)
@pytest.mark.parametrize("new_rows", [True, False])
def test_final_closes_a_trial_that_fell_short(command, rows, looks, new_rows):
    text = write_arms([0] * (rows + 1), [0] + [1] * (rows - 1))
    if not new_rows:
        command.json(*OWN, "--state", "s")
    answer = command.json("-", *OWN[1:], "--state", "s", "--final", stdin=text)
    assert (answer["decision"], answer["steps"], answer["closed"]) == ("h1", 2 * rows, True)
    assert [look["steps"] for look in answer["looks"]] == looks
    assert answer["estimate"]["value"] == pytest.approx(1 - 1 / rows)

    write_arms([0] * 30, [0] + [1] * (rows - 1) + [0] * 20)
    for again in ((), ("--final",)):
        later = command.json(*OWN, "--state", "s", *again)
        assert later | {"notes": [], "rows": {}} == answer | {"notes": [], "rows": {}}
    words = said(command(*OWN, "--state", "s"))
    assert "The power is 62.5%" in words
    assert "of accepting H0" not in words
    assert "only if the reason for ending was not the interim results" in words


def test_final_changes_nothing_if_the_trial_decides_by_itself(command):
    write_arms([0] * 8, [1] * 8)
    assert command.json(*OWN, "--final") == command.json(*OWN)


def test_final_with_nothing_to_test_is_refused_and_closes_nothing(command):
    write_arms([0], [1])
    flags = (*OWN, "--allocation", "1:2", "--state", "s")
    assert "nothing to close" in command.refusal(*flags, "--final")
    assert command.json(*flags)["finished"] is False


def test_final_leaves_a_method_without_a_last_look_undecided(command, data):
    answer = command.json(data([1, 0, 1]), "--final", "--state", "s")
    assert (answer["decision"], answer["finished"], answer["closed"]) == ("undecided", True, True)
    assert "Neither hypothesis is accepted" in answer["notes"][0]
    assert command.end(data([1, 0] + [1] * 20), "--state", "s") == ("undecided", 3)


def test_a_bad_row_in_a_pipe_stops_it_before_it_is_closed(command):
    assert command.refusal("-", "--final", "--state", "s", stdin="1\n0\nU\n")
    assert command.end("-", "--state", "s", stdin="1\n0\n1\n1\n1\n1\n") == ("h1", 6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("--control t", "--control was 'c' and is now 't'"),
        ("--allocation 1:2", "--allocation was '1:1' and is now '1:2'"),
        ("--looks 2", "the option looks was 4 and is now 2"),
        ("--unit arm", "--unit was not given"),
    ],
)
def test_a_trial_keeps_its_settings(command, change, expected):
    write_arms([0, 0], [0, 0])
    command.json("trial.csv", *ARMS, "--state", "s")
    assert command.end("trial.csv", *ARMS, "--state", "s", "--treated", "t", "--looks", 4)[1] == 4
    message = command.refusal("trial.csv", *ARMS, "--state", "s", *change.split())
    assert (expected in message, "spends ε again" in message) == (True, True)
    one_arm = ("--column", "outcome", "--looks", 4, "--state", "s")
    assert "the number of arms was 2 and is now 1" in command.refusal("trial.csv", *one_arm)


def test_python_takes_arms_and_can_be_closed():
    test = thirds(state="s")
    for _ in range(2):
        test.observe_all([0, 1, 1, 0], arms=["control", "treated", "treated", "treated"])
        assert (test.steps, test.waiting, test.next_look, test.estimate) == (2, 2, 12, None)
    test.observe_many([0], arms=np.array([False]))
    assert (test.steps, test.waiting) == (4, 1)

    again = thirds(state="s")
    for call in (again.finish, lambda: again.observe(0, arm=0)):
        with pytest.raises(InputError, match="first give observe_all"):
            call()
    again.observe_all([0, 1, 1, 0, 0, 1], arms=[0, 1, 1, 1, 0, 0])
    assert (again.finish(), again.steps, again.finished) == (Decision.H1, 6, True)
    assert again.estimate == pytest.approx((1 / 3, 1 / 12, 7 / 12))
    assert "+33.3 percentage points" in " ".join(thirds(state="s").summary().split())


def test_rows_that_were_only_waiting_are_asked_for_again():
    thirds(state="s").observe(1, arm="treated")
    with pytest.raises(InputError, match="first give observe_all"):
        thirds(state="s").observe(1, arm="control")


def test_an_unbounded_interval_survives_the_state():
    Path("thirds.py").write_text(THIRDS.replace("gap + half", "np.inf"))
    thirds(state="s").observe_all([0, 1] * 6, arms=[0, 1] * 6)
    again = thirds(state="s")
    assert again.estimate == (1, 0.75, math.inf)
    assert json.dumps(again.to_dict(), allow_nan=False)
    assert "+∞" in again.summary()


@pytest.mark.parametrize(
    ("arms", "expected"),
    [
        (None, "has two arms"),
        (["control"], "2 observations and 1 arms"),
        (["control", "placebo"], "index 1: 'placebo' is not an arm"),
        (np.array([1, 2]), "index 1: 2 is not an arm"),
        ([0, math.nan], "nan is not an arm"),
        ("ct", "not a sequence of arms"),
    ],
)
def test_bad_arms_take_no_step(arms, expected):
    test = thirds()
    with pytest.raises(InputError, match=expected):
        test.observe_many([0, 1], arms=arms)
    assert (test.steps, test.waiting) == (0, 0)
    with pytest.raises(InputError, match="has one arm"):
        LiveTest(h0=0.3, h1=0.7).observe(1, arm="treated")


@pytest.mark.slow
@needs_trial_data
def test_heparin_causes_bleeds(command):
    """The noise has no seed. This held in each of 20,000 simulated draws of it."""
    flags = "--column NCB14 --arm RXHEP --control N --treated L --treated M --treated H"
    flags += " --h0 0.01 --h1 0.03 --epsilon 1"
    answer = command.json(TRIAL_DATA / "ist_trial.csv", *flags.split())
    assert (answer["decision"], answer["privacy"]["epsilon"]) == ("h1", 1)
    assert 0 < answer["estimate"]["low"] < answer["estimate"]["value"]


@needs_trial_data
def test_indomethacin_goes_from_plan_to_estimate_in_three_instalments(command):
    lines = (TRIAL_DATA / "indo_rct.csv").read_text().splitlines(keepends=True)
    flags = "--column outcome --success 1_yes --arm rx --control 0_placebo --state s"
    flags = shlex.split(f"{flags} --h0 0.17 --h1 0.09 --alpha 0.025 --beta 0.2 --epsilon 1")
    looks = []
    for rows, final in ((200, ()), (400, ()), (602, ("--final",))):
        Path("indo.csv").write_text("".join(lines[: rows + 1]))
        answer = command.json("indo.csv", *flags, *final)
        assert answer["looks"][: len(looks)] == looks
        looks = answer["looks"]
    # Which decision comes is up to the noise.
    low, value, high = (answer["estimate"][key] for key in ("low", "value", "high"))
    assert (answer["finished"], low < value < high) == (True, True)
    assert (answer["decision"] == "h1") == (high < 0)
