"""A plan of one given design: its command, its study file, its words and its page."""

import csv
import json
import pickle
import shlex

import pytest
from scipy import stats
from support import assert_share

import seqsim
from seqsim import Problem
from seqsim.planning.fixed import fixed_size

ARMS = ["--arms", 2]
RATES = ["--h0", 0.3, "--h1", 0.65, "--beta", 0.2]
SCORE = ["--bounds", 0, 10, "--sd", 2, "--h0", 4, "--h1", 5, "--beta", 0.2]
MARGIN = ["--h0", 0.3, "--h1", 0.3, "--margin", 0.3, "--beta", 0.2]
TIMING = ["--option", "timing=[0.4, 0.7, 1]"]
CASES = {
    "two sides": [*RATES, "--sides", 2, *TIMING, "--option", "efficacy=[null, 3]", "--epsilon", 2],
    "margin": [*MARGIN, "--looks", 2, "--option", "spending=classical-pocock", "--max-steps", 999],
    "own futility": [*RATES, *TIMING, "--option", "futility={hsd: -2}", "--allocation", "1:2"],
    "too small": [*RATES, "--option", "size=40", "--dropout", 0.1],
    "score": [*SCORE, *TIMING, "--option", "spending={power: 3}"],
    "anytime": [*SCORE, "--method", "anytime"],
    "anytime, one bet": [*RATES, "--method", "anytime", "--option", "bets=auto"],
    "anytime, two sides": [*RATES, "--sides", 2, "--method", "anytime", "--epsilon", 2],
}
FILLED = {"PERSON_COLUMN": "id", "TIME_COLUMN": "id", "DURATION": "0", "ARM_COLUMN": "COLUMN"}
FILLED |= {"CONTROL_VALUE": "VALUE", "OUTCOME_COLUMN": "outcome"}


def plan_json(cli, *words):
    answer = cli("plan", *ARMS, *words, "--workers", 1, "--json")
    assert answer.status == 0, answer.err
    return json.loads(answer.out)


@pytest.mark.slow
@pytest.mark.parametrize("words", CASES.values(), ids=list(CASES))
def test_the_command_and_the_study_file_run_the_planned_design(words, cli, tmp_path):
    planned = plan_json(cli, *words, "--study", "study.yaml")
    row, rows = planned["rows"][0], [["new", 1], ["VALUE", 0], ["new", 0]]
    (tmp_path / "DATA").write_text("COLUMN,outcome\n" + "".join(f"{a},{x}\n" for a, x in rows))
    tested = json.loads(cli(*shlex.split(planned["command"])[1:], "--json").out)

    with (tmp_path / "DATA").open("w", newline="") as file:
        numbered = ([number, *entry] for number, entry in enumerate(rows))
        csv.writer(file).writerows([["id", "COLUMN", "outcome"], *numbered])
    text = (tmp_path / "study.yaml").read_text()
    for placeholder, value in FILLED.items():
        text = text.replace(placeholder, value)
    (tmp_path / "study.yaml").write_text(text)
    answer = cli("monitor", "study.yaml", "--json")
    assert answer.status == 0, answer.err
    (monitored,) = json.loads(answer.out)["results"]

    for result in (tested, monitored):
        assert (result["design"], result["privacy"]) == (row["design"], row["privacy"])
        assert result["next_look"] == planned["protocol"]["first_looks"][0]


def test_a_study_file_is_never_written_over(cli, tmp_path):
    (tmp_path / "study.yaml").write_text("mine")
    answer = cli("plan", *ARMS, *RATES, "--study", "study.yaml")
    assert (answer.status, "--study: study.yaml exists already" in answer.err) == (2, True)
    assert (tmp_path / "study.yaml").read_text() == "mine"
    assert "compares two arms" in cli("plan", *RATES, "--study", "new.yaml").err


@pytest.mark.parametrize(
    ("given", "people"),
    [
        # rpact's vignette on binary endpoints gives 303.7 for one side at 0.025.
        ({"h0": 0.25, "h1": 0.4, "alpha": 0.05, "beta": 0.2, "sides": 2}, 304),
        # Farrington and Manning's rates are 0.4520 and 0.3520, and
        # (1.6449 √0.47579 + 1.2816 √0.48)² / 0.1² is 409.05 an arm.
        ({"h0": 0.4, "h1": 0.4, "alpha": 0.05, "beta": 0.1, "margin": -0.1}, 820),
        # 2 (1.96 + 0.8416)² 2² / 0.5² is 251.2 an arm.
        (
            {"h0": 4, "h1": 4, "margin": 0.5, "alpha": 0.025, "beta": 0.2}
            | {"family": "bounded", "bounds": (0, 10), "sd": 2},
            504,
        ),
    ],
)
def test_the_fixed_trial_allows_for_sides_and_margins(given, people):
    assert fixed_size(Problem(**given, arms=2)) == people


def test_dropout_raises_the_number_to_recruit_and_nothing_else(cli):
    words = [*RATES, "--option", "size=90", "--allocation", "1:2"]
    full, planned = (plan_json(cli, *words, *more) for more in ([], ["--dropout", 0.15]))
    assert planned["protocol"]["recruit"]["most"] == {"steps": 108, "control": 36, "treated": 72}
    assert planned["protocol"]["looks"] == full["protocol"]["looks"]
    assert "up to 108 will be recruited" in planned["protocol"]["methods"]
    assert "so 10% as 0.1" in cli("plan", *RATES, "--dropout", 10).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--option", "size=40"], "is not shown to meet both α and β"),
        (["--option", "private=false", "--epsilon", 1], "is not shown to be private with ε=1"),
    ],
)
def test_a_design_that_falls_short_is_planned_and_not_recommended(words, expected, cli):
    planned = plan_json(cli, *RATES, *words)
    assert (planned["recommended"], bool(planned["protocol"]["methods"])) == (None, True)
    printed = " ".join(cli("plan", *ARMS, *RATES, *words, "--workers", 1).out.split())
    assert expected in printed
    assert "this design, ε" not in printed


@pytest.mark.slow
def test_two_sides_have_mirrored_boundaries_and_curves(tmp_path):
    method = {"timing": [0.5, 1]}
    planned = seqsim.plan(
        h0=0.5, h1=0.8, arms=2, sides=2, method=method, report=tmp_path, workers=1
    )
    for look in planned["protocol"]["looks"]:
        assert look["upper_p"] == pytest.approx(2 * stats.norm.sf(look["upper"]))
        assert look["opposite_difference"] == pytest.approx(-look["upper_difference"])
    assert 0.04 < planned["protocol"]["looks"][-1]["alpha_spent"] <= 0.05
    power = {round(point["effect"], 9): point["accept_h1"] for point in planned["curves"]["effect"]}
    assert power[-0.3] == pytest.approx(power[0.3])
    assert "differs between the arms, at a two-sided" in planned["protocol"]["methods"]
    assert "one-sided" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_with_a_margin_h0_is_at_the_margin(tmp_path):
    given = {"h0": 0.3, "h1": 0.3, "margin": 0.25, "arms": 2, "looks": 2, "method": {}}
    planned = seqsim.plan(**given, report=tmp_path, workers=1)
    assert [row["truth"] for row in planned["rows"]] == [0.55, 0.3]
    by_effect = {round(p["effect"], 9): p["accept_h1"] for p in planned["curves"]["effect"]}
    assert 0.03 < by_effect[0.25] == planned["protocol"]["type_1_error"] <= 0.05
    assert by_effect[0] == planned["protocol"]["power"] >= 0.95
    assert 0 < planned["protocol"]["looks"][-1]["upper_difference"] < 0.25
    assert "non-inferior" in planned["protocol"]["methods"]


@pytest.mark.slow
def test_how_often_the_noise_changes_the_decision_is_the_exact_chance(tmp_path):
    planned = seqsim.plan(h0=0.3, h1=0.6, epsilon=0.5, looks=1, report=tmp_path, workers=1)
    (look,) = planned["protocol"]["looks"]
    size, noise = look["steps"], stats.dlaplace(0.5)
    least = size * 0.3 + look["upper"] * (size * 0.21 + noise.var()) ** 0.5
    accepts = [noise.sf(least - ones) for ones in range(size + 1)]
    for hypothesis, rate in (("h0", 0.3), ("h1", 0.6)):
        exact = sum(2 * p * (1 - p) * stats.binom.pmf(k, size, rate) for k, p in enumerate(accepts))
        assert_share(planned["protocol"]["noise_changes"][hypothesis], exact, 10_000)
    assert "The noise alone" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_anytime_is_sized_for_a_coin(simulate):
    hypotheses = {"h0": 0.3, "h1": 0.7, "arms": 2}
    row = seqsim.plan(**hypotheses, method="anytime", workers=1)["rows"][1]
    keys = {"hypotheses": hypotheses, "truth": "h1", "agents": ["anytime"], "trials": 4000}
    coin = simulate({**keys, "source": {"kind": "iid", "assignment": "coin"}}).rows[0]
    assert abs(row["mean_steps"] - coin["mean_steps"]) < 5 * coin["mean_steps_se"]
    assert simulate(keys).rows[0]["mean_steps"] < 0.9 * row["mean_steps"]


def test_a_plan_is_a_dict_that_a_notebook_shows():
    planned = seqsim.plan(h0=0.3, h1=0.7, arms=2, method={"label": "<b>$x$"}, workers=1)
    assert isinstance(planned, dict)
    assert json.loads(json.dumps(planned)) == planned == pickle.loads(pickle.dumps(planned))
    shown = planned._repr_html_()
    assert ("People needed" in shown, "<b>" in shown) == (True, False)


def test_another_authors_guarantees_are_called_claims():
    class Mine(seqsim.Method):
        name, arms = "mine", 2

        def prepare(self, problem):
            from seqsim_builtin import GroupSequential

            return GroupSequential(looks=1).prepare(problem)

    given = {"h0": 0.2, "h1": 0.8, "arms": 2, "epsilon": 3, "workers": 1}
    shown = seqsim.plan(**given, method="mine", plugins=[Mine])._repr_html_()
    assert "as its author claims" in shown
    assert ">exact<" not in shown
