"""Who is named best, and in what words."""

import re

import attrs
import numpy as np
import pytest
from support import outcomes, scenario

from seqsim import Batch, Design, Guarantees, Method, Privacy, Verdict
from seqsim.presentation.rows import read_rows
from seqsim.presentation.tables import ResultTables
from seqsim.report import write_report

pytestmark = pytest.mark.usefixtures("without_figures")


@attrs.frozen(kw_only=True)
class Scripted(Method):
    """Decides at a set step, and claims what it is told to."""

    name = "scripted"

    at: int
    at_high_epsilon: int | None = None
    answer: int = 0
    privacy: str = "pure"
    spent: float = 1.0
    errors: str = "proved"

    def prepare(self, problem):
        if self.at < 0:
            raise RuntimeError("<i>no luck</i>")
        late = self.at_high_epsilon if problem.epsilon > 1 else None
        return ScriptedDesign(self, late or self.at, problem.epsilon * self.spent)


@attrs.frozen
class ScriptedDesign(Design):
    script: Scripted
    at: int
    epsilon: float

    def guarantees(self):
        claims = {
            "pure": Privacy.pure(self.epsilon),
            "approximate": Privacy.approximate(self.epsilon, 0.01),
        }
        kind = self.script.privacy
        return Guarantees(claims.get(kind) or Privacy(kind), self.script.errors)

    def start(self, trials, rng):
        return ScriptedBatch(self)


@attrs.frozen
class ScriptedBatch(Batch):
    design: ScriptedDesign

    def advance(self, block):
        ripe = np.broadcast_to(block.steps >= self.design.at, block.shape)
        return Verdict.crossing(ripe * (2.0 * self.design.script.answer - 1), -1, 1)


def agent(label, at, **options):
    return {"method": "scripted", "label": label, "at": at, **options}


@pytest.fixture
def summary(simulate, read, monkeypatch):
    """As it would be if the scripted method were built in."""
    monkeypatch.setattr("seqsim.presentation.rows.by_another_author", lambda *_: False)

    def summary(*agents, **keys):
        run = simulate(scenario(*agents, **{"truth": "h0"} | keys), plugins=[Scripted])
        return read(write_report(run)).text("summary").strip()

    return summary


def headline(text):
    return text.splitlines()[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "reason"),
    [
        ({"privacy": "none"}, "(not private) It is not private."),
        ({"privacy": "unproved"}, "(unproved) Its privacy is unproved."),
        ({"spent": 1.01}, "Its ε is above the nominal one: ε=1.01 where 1 was asked for."),
        (
            {"errors": "estimated"},
            "only estimated, and checking them needs both truths, h0 and h1.",
        ),
        ({"errors": "none"}, "Its error rates have no guarantee."),
        ({"answer": 1}, "It misses an error target."),
    ],
)
def test_a_quicker_agent_with_a_flaw_is_not_the_best(summary, flaw, reason):
    text = summary(agent("hare", 2, **flaw), agent("slow", 40), agent("sound", 10))
    assert headline(text).endswith("sound stops soonest.")
    assert "Its lead is 30.0 steps over slow (95% interval 30.0 to 30.0), a saving of 75%." in text
    assert f"{reason} It stops sooner than the leader, on average, in 1 cell." in text


def test_a_miss_under_one_truth_rules_an_agent_out_under_the_other(summary):
    text = summary(agent("always h0", 1), "dp-sprt", truth=["h0", "h1"])
    assert headline(text) == "In both cells, only one private agent qualifies: dp-sprt."
    assert "always h0 misses its error target in 1 of 2 cells: 100% " in text


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_the_lead_is_the_paired_difference(simulate, read, order):
    run = simulate(scenario(*["dp-sprt", "grouped-sprt"][::order], truth="h0"))
    slow, quick = ([s for s, _ in outcomes(run, a)] for a in ("dp-sprt", "grouped-sprt"))
    saved = np.subtract(slow, quick)
    reach = 1.972 * saved.std(ddof=1) / np.sqrt(200)  # Student's t, from a table.
    text = read(write_report(run)).text("summary")
    stated = re.search(r"(\S+) steps over dp-sprt \(95% interval (\S+) to (\S+)\)", text)
    expected = saved.mean() + np.array([0, -reach, reach])
    assert list(map(float, stated.groups())) == pytest.approx(expected, abs=0.06)


def test_a_difference_within_the_interval_is_a_tie(summary):
    twins = [{"method": "dp-sprt", "kappa": k, "label": n} for n, k in (("a", 1), ("b", 1.0001))]
    assert headline(summary(*twins, agent("c", 999))).endswith("a and b tie for the soonest stop.")


def test_one_trial_separates_nothing(summary):
    text = summary(agent("a", 2), agent("b", 50), trials=1)
    assert "a and b tie" in headline(text)
    assert "too few trials to judge" in text


def test_winners_that_differ_between_cells(summary):
    text = summary(agent("a", 5, at_high_epsilon=20), agent("b", 10), epsilon=[1, 2])
    assert headline(text).endswith("which stops soonest depends on the cell.")
    assert "a leads at ε=1, with 5.00 steps" in text
    assert "b leads at ε=2, with 10.0 steps" in text


def test_a_leader_with_a_delta_says_so(summary):
    text = summary(agent("a", 5, privacy="approximate"), agent("b", 10))
    assert "The privacy of a is not pure: it has a δ of up to 0.01." in text


def test_an_unproved_agent_alone_is_not_best(summary):
    assert headline(summary("dp-sprt-subsampled")) == "No agent qualifies as the best private one."


def test_agents_that_are_not_private_are_ranked_among_themselves(summary):
    text = summary(agent("a", 9, privacy="none"), agent("b", 3, privacy="none"))
    assert headline(text) == (
        "No agent here is private. Of the agents that qualify, b stops soonest."
    )


def test_trials_cut_short_are_not_speed(summary):
    text = summary("dp-sprt", max_steps=3)
    assert headline(text) == "No agent qualifies as the best private one."
    assert "Up to 100% of trials are undecided" in text


def test_no_error_claim_without_an_error_rate(summary):
    between = summary("sprt", truth=0.5)
    drifting = summary("sprt", source={"kind": "drift", "to": "h1", "at": 3})
    assert "neither decision is wrong" in between
    assert headline(drifting).startswith("The mean drifts")
    assert "above its target" not in between + drifting


def test_a_failed_agent_is_named_and_not_ranked(summary):
    with pytest.warns(UserWarning, match="no luck"):
        text = summary(agent("broken", -1), agent("sound", 5))
    assert headline(text).endswith(": sound.")
    assert "broken (failed) It failed." in text


def test_a_run_in_which_every_agent_failed(summary):
    with pytest.warns(UserWarning, match="no luck"):
        assert summary(agent("broken", -1)) == "This run has no results."


@pytest.mark.parametrize("guarantee", ["estimated", "approximate"])
def test_weaker_error_rates_that_the_run_supports_are_ranked_and_marked(simulate, read, guarantee):
    run = simulate(scenario("grouped-sprt", "dp-sprt", trials=400))
    for row in run.rows[::2]:
        row["error_guarantee"] = guarantee
    text = read(write_report(run)).text("summary").strip()
    assert headline(text).endswith(
        f"grouped-sprt (errors {guarantee}) stops soonest in both cells."
    )
    assert "The lead is not at equal error" in text
    assert "Not ranked" not in text


def test_estimated_error_rates_need_enough_trials_or_an_interval_below_the_target(simulate, read):
    run = simulate(scenario("grouped-sprt", "dp-sprt", trials=399))
    for row in run.rows:
        row["error_guarantee"] = "estimated"
    text = read(write_report(run)).text("summary").strip()
    assert headline(text).endswith("qualifies: dp-sprt (errors estimated).")
    assert "too few trials to check them" in text


@pytest.mark.slow
def test_designs_that_often_leave_h1_undecided_lead_nowhere(summary):
    sizes = [{"method": "grouped-sprt", "group_size": size} for size in ("auto", 100, 75)]
    problem = {"hypotheses": {"h0": 0.17, "h1": 0.09}, "alpha": 0.025, "beta": 0.2}
    text = summary(*sizes, **problem, max_steps=300, truth=[0.05, "h1", "h0", 0.2], trials=4000)
    assert headline(text) == "No agent qualifies as the best private one."
    assert text.count("It leaves over 1% of trials undecided.") == 3
    assert " leads " not in text
    assert " tie at " not in text


def test_an_agent_that_leads_somewhere_is_not_called_unranked(summary):
    text = summary(agent("a", 5, at_high_epsilon=99), agent("b", 10), epsilon=[1, 2], max_steps=50)
    assert "a leads at ε=1" in text
    assert (
        "Ranked in 1 of 2 cells, and not at ε=2, because it leaves over 1% of trials undecided."
        in text
    )
    assert "Not ranked" not in text


def test_a_leader_that_sometimes_ties_is_still_named(summary):
    text = summary(agent("a", 5), agent("b", 5, at_high_epsilon=9), epsilon=[1, 2])
    assert headline(text).endswith("none is shown to stop sooner than a in any cell.")


def test_another_authors_guarantees_are_only_claimed(simulate, read):
    run = simulate(scenario(agent("mine", 5), "dp-sprt", truth="h0"), plugins=[Scripted])
    page = read(write_report(run))
    assert headline(page.text("summary").strip()).endswith("mine (claimed) stops soonest.")
    assert "The guarantees of mine are claimed" in page.text("summary")
    assert "what is proved" not in page.text("results")
    (table,) = ResultTables(run.cells, read_rows(run.cells, run.rows)).all()
    assert [line[1:3] for line in table.rows[1:]] == [["ε=1 claimed", "claimed"], ["ε=1", "proved"]]
    assert run.rows[0]["error_guarantee"] == "proved"


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "warned"), [(0.025, True), (0.046, False)])
def test_a_lead_over_an_agent_that_errs_less_is_qualified(simulate, read, rate, warned):
    run = simulate(scenario("grouped-sprt", "dp-sprt", truth="h0"))
    for row, share in zip(run.rows, (0.049, rate), strict=True):
        row |= {"error_rate": share, "error_ci": [share - 0.003, share + 0.003]}
    text = read(write_report(run)).text("summary")
    assert ("grouped-sprt is wrong in 4.9% of trials and dp-sprt in 2.5%" in text) is warned
    assert ("not at equal error" in text) is warned
    assert f"4.9 against {100 * rate:.1f}" in text
