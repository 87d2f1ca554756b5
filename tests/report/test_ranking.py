"""Chance must not part agents that are the same."""

import copy
import itertools
from types import SimpleNamespace

import pytest
from support import scenario

import seqsim
from seqsim.presentation.rows import PairRow, Uncertain, read_rows
from seqsim.report.grid import CellGrid
from seqsim.report.ranking import Exclusion, rank

TRIALS = 10_000


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    out = tmp_path_factory.mktemp("ranking") / "run"
    return seqsim.run(scenario("dp-sprt", trials=2), out=out, workers=1).rows[0]


@pytest.fixture
def ranked(template):
    """Rankings of made-up rows. Every paired difference has a standard error of 1."""

    def ranked(*agents, budgets=1):
        problems = [seqsim.Problem(h0=0.3, h1=0.7, epsilon=1 + k) for k in range(budgets)]
        cells = [seqsim.Cell(problem, truth) for problem in problems for truth in (0.3, 0.7)]
        usual = {"trials": TRIALS, "mean_steps": 100, "error_rate": 0.0, "error_ci": [0, 0.001]}
        rows = [
            copy.deepcopy(template) | usual | {"cell": index, "agent": "abc"[place]} | own
            for index in range(len(cells))
            for place, own in enumerate(agents)
        ]
        grid = CellGrid(SimpleNamespace(cells=cells, rows=rows))
        apart = Uncertain(0, (-1.9602, 1.9602))
        pairs = [PairRow(0, a, b, apart, None) for a, b in itertools.combinations(grid.rows(0), 2)]
        return rank(grid, dict.fromkeys(range(len(cells)), pairs))[0]

    return ranked


# Two-sided normal quantiles at 0.001 / 2 and 0.001 / 100 are 3.48 and 4.42.
@pytest.mark.parametrize(
    ("apart", "budgets", "leaders"),
    [(3.4, 1, ["a", "b"]), (3.6, 1, ["a"]), (4.3, 50, ["a", "b"]), (4.5, 50, ["a"])],
)
def test_a_lead_must_be_wider_the_more_comparisons_there_are(ranked, apart, budgets, leaders):
    assert ranked({}, {"mean_steps": 100 + apart}, budgets=budgets).leaders == leaders


def test_the_edge_of_a_tie_does_not_fall_between_two_agents_that_are_alike(ranked):
    assert ranked({}, {"mean_steps": 103}, {"mean_steps": 104.5}).leaders == ["a", "b", "c"]
    assert ranked({}, {"mean_steps": 103}, {"mean_steps": 108}).leaders == ["a", "b"]


def test_nor_does_the_limit_on_undecided_trials(ranked):
    ranking = ranked({"undecided": 0.0095}, {"undecided": 0.011}, {"undecided": 0.03})
    assert [(row.agent, why) for row, why in ranking.excluded] == [("c", [Exclusion.UNDECIDED])]
    assert ranked({"undecided": 0.011}, {"undecided": 0.012}).leaders == []


@pytest.mark.parametrize(("budgets", "leaders"), [(1, []), (20, ["a"])])
def test_a_miss_allows_for_the_number_of_cells(ranked, budgets, leaders):
    # 560 errors are 2.75 standard errors above 500: one chance in 300.
    near = {"error_guarantee": "estimated", "error_rate": 0.056, "error_ci": [0.0516, 0.0607]}
    assert ranked(near, budgets=budgets).leaders == leaders


@pytest.mark.parametrize(
    ("wrong", "guarantee", "missed"),
    [(530, "none", False), (560, "estimated", True), (560, "exact", False), (620, "proved", True)],
)
def test_chance_alone_does_not_overturn_a_guarantee(template, wrong, guarantee, missed):
    # The standard error is 22 wrong decisions, around 500.
    own = {"trials": TRIALS, "error_rate": wrong / TRIALS, "error_guarantee": guarantee}
    (row,) = read_rows([seqsim.Cell(seqsim.Problem(h0=0.3, h1=0.7), 0.3)], [template | own])
    assert row.misses_target() is missed
