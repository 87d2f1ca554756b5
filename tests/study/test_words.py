"""What a live answer says, for each thing that its record may hold."""

import attrs
import pytest

from seqsim import Decision, LookFigure, Outline, Privacy, Problem
from seqsim.data.selection import Selection
from seqsim.live import words
from seqsim.live.answer import Answer, ByArm, Interval, RowCounts, TakenLook
from seqsim.live.settings import Settings
from seqsim.model.design_record import DesignRecord
from seqsim.presentation.passages import as_html
from seqsim.registry.nodes import Node
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry
from seqsim.scenario.agents import Agent

AGENT = Agent.read(Node("anytime"), Builder(Registry()))
DESIGN = DesignRecord(
    Privacy.pure(1),
    "proved",
    interval_level=0.95,
    interval_guarantee="proved",
    stated_outline=Outline(wave=64),
)
STOPPED = {"decision": Decision.H0, "finished": True}


def answer(problem=(), selection=(), agent=AGENT, **fields):
    """A fall from 17% to 9% is hoped for, and nothing is known yet."""
    problem = Problem(**{"h0": 0.17, "h1": 0.09, "arms": 2, "epsilon": 1} | dict(problem))
    selection = Selection(column="bled", arm="arm", control="A", **dict(selection))
    nothing_yet = Answer(
        settings=Settings(problem, agent, [], selection=selection),
        design=DESIGN,
        privacy=DESIGN.privacy,
        arms_taken="everyone",
        decision=Decision.UNDECIDED,
        finding=None,
        steps=200,
        sizes=ByArm(100, 100),
        finished=False,
        closed=False,
        looks=(),
        estimate=None,
        next_look=None,
        waiting=ByArm(),
        rows=RowCounts(used=200),
        rows_by_arm=None,
        notes=(),
        state_note=None,
    )
    return attrs.evolve(nothing_yet, **fields)


def said(**given):
    return " ".join(words.text(answer(**given), 80).split())


def test_harm_heads_an_answer_that_accepts_h0():
    text = said(
        **STOPPED,
        finding="worse",
        estimate=Interval(0.04, 0.025, 0.055),
        p_value=0.99999,
        means=(0.007, 0.047),
        ratio=Interval(6.71, 3.1, 14.6),
    )
    assert text.startswith("Finding: worse. The data show harm: the rate is higher with treatment")
    assert "one-sided p-value for H0 is >0.99" in text
    assert "0.7% with control and 4.7% with treatment. Their ratio is 6.7 (3.1 to 14.6)" in text


@pytest.mark.parametrize(
    ("problem", "finding", "sentence"),
    [
        ({"sides": 2}, "better", "show that the rate is lower with treatment than with control."),
        ({"sides": 2}, "not-shown", "do not show that the rate differs between the arms."),
        ({"h1": 0.17, "margin": 0.05}, "not-worse", "is less than 5 percentage points higher"),
        ({"h1": 0.17, "margin": 0.05}, "better", "show that the rate is lower with treatment"),
        ({"h1": 0.17, "margin": 0.05}, "worse", "not shown to be within the margin of 5 percent"),
        ({"margin": -0.02}, "better", "show that the rate is more than 2 percentage points lower"),
    ],
)
def test_a_finding_claims_what_its_hypotheses_allow(problem, finding, sentence):
    assert sentence in said(problem=problem, finding=finding).partition("Decision:")[0]


@pytest.mark.parametrize(("high", "faded"), [(-0.001, False), (0.001, True)])
def test_a_finding_that_the_latest_interval_does_not_show_is_marked(high, faded):
    estimate = Interval(-0.03, -0.06, high)
    text = said(decision=Decision.H1, finding="better", decided_at=120, estimate=estimate)
    assert "accept H1, at observation 120. The test has gone on to 200" in text
    assert ("no longer shows it" in text) is faded


def test_every_row_is_accounted_for():
    counts = RowCounts(used=200, unused=57, held_back=7, missing=12, filtered=3, repeated=4)
    text = said(
        **STOPPED,
        selection={"missing": "skip"},
        rows=counts,
        rows_by_arm=(RowCounts(missing=5), RowCounts(missing=7)),
    )
    assert "276 read: 200 used; 50 after the test had ended; 7 held back" in text
    assert "12 skipped for a missing value (5 controls and 7 treated); 3 filtered out; 4 " in text
    assert "missing is unrelated to the arm and to the outcome" in text
    assert "this answer publishes how many are" in text
    assert "missing" not in said()


ASSUMED = {
    "everyone": "one chance of treatment throughout",
    "waves": "one chance of treatment within each wave of 64 people",
    "queue": "the baseline is constant",
}


@pytest.mark.parametrize("taken", ASSUMED)
def test_each_way_of_taking_the_arms_has_its_own_assumption(taken):
    text = said(arms_taken=taken)
    assert [way for way, phrase in ASSUMED.items() if phrase in text] == [taken]


def test_without_a_wait_outcomes_are_said_to_be_as_first_seen():
    assert "taken as first seen" in said()
    assert "first seen" not in said(selection={"order": "day", "wait": "7d"})


def test_a_committees_table_fits_and_is_called_unblinded():
    kinds = {"control events": "count", "treated events": "count", "z": "z"}
    kinds |= dict.fromkeys(["futility boundary", "efficacy boundary"], "z")
    kinds |= dict.fromkeys(["difference", "repeated CI low", "repeated CI high"], "effect")
    figures = [LookFigure(name, name, kind) for name, kind in kinds.items()]
    outline = Outline(figures=(*figures, LookFigure("chance", "conditional power", "chance")))
    values = dict(zip(kinds, [12, -2, 2.5, -0.8, None, -0.14, -0.3, 0.02], strict=True))
    look = TakenLook(
        steps=200, figures=values | {"chance": 0.714}, sizes=ByArm(100, 100), missing=ByArm(3, 4)
    )
    running = answer(design=attrs.evolve(DESIGN, stated_outline=outline), looks=(look,))
    lines = words.text(running, 80).splitlines()
    assert max(map(len, lines)) <= 80
    cells = [line.split() for line in lines]
    assert ["1", "100", "100", "3", "4", "12", "-2"] in cells
    assert ["1", "2.500", "-0.800", "–", "-0.140", "-0.300", "0.020", "71%"] in cells
    text = " ".join(" ".join(lines).split())
    assert "private but unblinded" in text
    assert "A count can fall below zero, as noise is added" in text
    assert "safe to publish" not in text
    assert "unblinded" not in words.text(attrs.evolve(running, **STOPPED), 80)
    assert "<td" in as_html(words.passages(running))


def test_another_authors_guarantees_are_only_claimed():
    theirs = attrs.evolve(AGENT, method=type("Theirs", (), {"name": "theirs"})())
    text = said(agent=theirs, estimate=Interval(0.1, 0, 0.2))
    assert text.count("claim") == 3
    assert "proved" not in text
    assert "claim" not in said(estimate=Interval(0.1, 0, 0.2))
