"""`plan` for trials with a control arm, set looks or bounded outcomes."""

import json
import shlex

import pytest
from support import assert_share

import seqsim
from seqsim import InputError, Problem
from seqsim.planning.exact import skip_notes
from seqsim.planning.fixed import fixed_size

TRIAL = {"h0": 0.17, "h1": 0.09, "alpha": 0.025, "beta": 0.2}
PLAN = ["plan", *(word for key, value in TRIAL.items() for word in (f"--{key}", value))]
PRIVATE = [*PLAN, "--arms", 2, "--epsilon", 1, "--looks", 4]
RATINGS = ["plan", "--arms", 2, "--bounds", 1, 5, "--h0", 3.75, "--h1", 4.2]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    return seqsim.plan(**TRIAL, arms=2, epsilon=1, looks=4, workers=1, report=folder), folder


@pytest.mark.slow
def test_the_protocols_figures_are_those_of_simulated_trials(planned, simulate):
    protocol = planned[0]["protocol"]
    hypotheses = {"h0": 0.17, "h1": 0.09, "arms": 2}
    keys = {"seed": 1, "trials": 20_000, "alpha": 0.025, "beta": 0.2, "epsilon": 1}
    run = simulate({**keys, "hypotheses": hypotheses, "agents": ["group-sequential"]})
    for cell, (hypothesis, row) in enumerate(zip(("h0", "h1"), run.rows, strict=True)):
        law, expected = run.law(cell, "group-sequential"), protocol["expected"][hypothesis]
        assert abs(row["mean_steps"] - expected["steps"]) < 4 * row["mean_steps_se"]
        assert expected["control"] == expected["treated"] == expected["steps"] / 2
        assert law.steps.tolist() == [look["steps"] for look in protocol["looks"]]
        for k, look in enumerate(protocol["looks"]):
            assert_share(law.h0[k] / 20_000, look[f"if_{hypothesis}"]["accept_h0"], 20_000)
            assert_share(law.h1[k] / 20_000, look[f"if_{hypothesis}"]["accept_h1"], 20_000)
    assert protocol["most"]["steps"] == protocol["looks"][-1]["steps"]
    assert protocol["power"] >= 0.8
    spent = [look["alpha_spent"] for look in protocol["looks"]]
    assert spent == sorted(spent)
    assert protocol["type_1_error"] <= spent[-1] <= 0.025


@pytest.mark.slow
def test_the_cost_of_privacy_is_against_the_plan_without_it(planned):
    plain = seqsim.plan(**TRIAL, arms=2, looks=4, workers=1)["protocol"]
    assert planned[0]["protocol"]["without_privacy"] == {k: plain[k] for k in ("most", "expected")}
    assert plain["without_privacy"] is None
    assert plain["most"]["steps"] < planned[0]["protocol"]["most"]["steps"]


@pytest.mark.parametrize(
    ("given", "people"),
    [
        # (1.96 √0.2262 + 0.8416 √0.223)² / 0.08² is 276.2 an arm, which rounds up.
        (TRIAL | {"arms": 2}, 554),
        # (1.96 √0.18795 + 1.2816 √0.1875)² / 0.03² is 2,192.2.
        ({"h0": 0.09, "h1": 0.12, "alpha": 0.025, "beta": 0.1, "arms": 2}, 4386),
        # 2 (1.96 + 0.8416)² / 0.5² is 62.8.
        (TRIAL | {"h0": 2, "h1": 2.5, "arms": 2, "family": "gaussian"}, 126),
        # (1.96 √0.1411 + 0.8416 √0.0819)² / 0.08² is 149.2.
        (TRIAL, 150),
    ],
)
def test_the_fixed_trial_is_the_textbooks(given, people):
    assert fixed_size(Problem(**given)) == people


def test_the_curves_pass_through_the_planned_point_and_the_page_shows_them(planned):
    results, folder = planned
    by_effect = {round(point["effect"], 9): point for point in results["curves"]["effect"]}
    assert (max(by_effect), min(by_effect)) == (0.04, -0.16)
    assert by_effect[-0.08]["accept_h1"] == results["protocol"]["power"]
    null = [point["accept_h1"] for point in results["curves"]["baseline"] if not point["effect"]]
    assert (len(null), max(null) <= 0.025) == (9, True)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f"never more than {results['protocol']['most']['steps']}" in page
    assert "The chance in per cent" in page
    assert "Methods, for the protocol" in page
    assert {file.name for file in (folder / "figures").glob("*.pdf")} == {
        "boundaries.pdf",
        "by-effect.pdf",
        "by-baseline.pdf",
    }


@pytest.mark.slow
def test_the_planned_command_runs_the_planned_looks(cli, tmp_path):
    planned = json.loads(cli(*PRIVATE, "--allocation", "1:2", "--json").out)
    (tmp_path / "DATA").write_text("COLUMN,outcome\n" + "VALUE,0\nnew,1\nnew,0\n" * 3)
    tested = json.loads(cli(*shlex.split(planned["command"])[1:], "--json").out)
    best = next(row for row in planned["rows"] if row["recommended"])
    assert tested["design"] == best["design"]
    assert tested["next_look"] == planned["protocol"]["looks"][0]["steps"]
    most = planned["protocol"]["most"]
    assert (most["treated"], most["steps"]) == (2 * most["control"], 3 * most["control"])


@pytest.mark.slow
def test_a_two_arm_plan_in_words_and_in_latex(cli):
    printed = cli(*PRIVATE).out
    assert max(len(line) for line in printed.splitlines() if "seqsim test" not in line) <= 80
    for text in ("Boundaries", "α spent", "without privacy", "Choose anytime when"):
        assert text in " ".join(printed.split())
    assert cli(*PRIVATE, "--latex").out.count(r"\bottomrule") == 6


@pytest.mark.slow
def test_bounded_outcomes_are_sized_by_simulation(cli):
    planned = json.loads(cli(*RATINGS, "--sd", 1.14, "--epsilon", 1, "--json").out)
    protocol = planned["protocol"]
    assert (planned["recommended"], protocol["most"], protocol["looks"]) == ("anytime", None, [])
    assert protocol["trials"] >= 1000
    assert "--bounds 1 5" in planned["command"]
    plain = protocol["without_privacy"]["expected"]["h1"]["steps"]
    assert plain < protocol["expected"]["h1"]["steps"]


@pytest.mark.slow
def test_the_grouped_sprts_plan_gives_its_group_size(cli):
    printed = cli("plan", "--h0", 0.3, "--h1", 0.7, "--epsilon", 1).out
    assert "in groups of 9, so its first look is at 9" in " ".join(printed.split())


def test_without_an_epsilon_no_private_method_is_weighed_or_warned_of(cli):
    answer = cli("plan", "--h0", 0.3, "--h1", 0.7, "--json")
    assert {row["privacy"]["kind"] for row in json.loads(answer.out)["rows"]} == {"none"}
    assert "Warning" not in answer.err


@pytest.mark.slow
def test_long_designs_that_are_far_behind_are_simulated_and_marked():
    rows = seqsim.plan(h0=0.3, h1=0.7, epsilon=0.2, workers=1)["rows"]
    trials = {row["agent"]: row["trials"] for row in rows}
    assert trials["grouped-sprt"] is None
    assert trials["dp-sprt"] >= 100


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (RATINGS, "--sd: simulating bounded outcomes needs an sd"),
        ([*PLAN, "--family", "poisson", "--looks", 3], "--looks: no method with set looks"),
        ([*PLAN, "--allocation", "1:2"], "--allocation: 1:2 does not apply to one arm"),
        ([*PLAN, "--arms", 3], "--arms: 3 is out of range"),
        ([*PLAN, "--looks", 0], "--looks: 0 is out of range"),
        ([*PLAN, "--arms", 2, "--family", "gaussian"], "(--bounds LOW HIGH)"),
        (["plan", "--h0", 7, "--h1", 9], "give their bounds"),
        ([*PLAN, "--report"], "add --out DIR"),
        ([*PLAN, "--out", "x"], "add --report"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_its_flag(words, expected, cli):
    answer = cli(*words)
    assert (answer.status, expected in answer.err) == (2, True), answer.err


def test_python_gets_the_same_refusals():
    with pytest.raises(InputError, match="not an allocation"):
        seqsim.plan(**TRIAL, arms=2, allocation="half")


def test_a_column_that_a_design_gives_for_no_look_is_left_out(monkeypatch):
    design = "seqsim_builtin.group_sequential.design.GroupSequentialDesign"
    given = {"h0": 0.2, "h1": 0.8, "arms": 2, "method": "group-sequential", "workers": 1}
    whole = seqsim.plan(**given).html
    monkeypatch.setattr(f"{design}.protocol", lambda self: {})
    bare = seqsim.plan(**given).html
    for words in ("nominal p", "diff is about", "α spent"):
        assert (words in whole, words in bare) == (True, False)


def test_agents_that_are_left_out_for_one_reason_share_a_note():
    skipped = [{"agent": agent, "reason": "why"} for agent in "aabc"]
    assert skip_notes({"rows": [{"agent": "c"}], "skipped": skipped}) == [
        "a and b are left out: why",
        "c is left out of some cells: why",
    ]
