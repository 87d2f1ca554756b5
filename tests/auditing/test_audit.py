import itertools
import json
import math
from functools import partial

import attrs
import numpy as np
import pytest
from auditing import leaky
from auditing.leaky import scaled
from scipy import stats
from support import assert_share, scenario, write_scenario

from seqsim import Design, InputError, Problem
from seqsim.auditing import audit as audit_async
from seqsim.auditing import finding
from seqsim.auditing.finding import Claim, examine
from seqsim.auditing.runner import BUDGET, AuditRunner, CostModel
from seqsim.auditing.search import search
from seqsim.engine import pool
from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.cell_runner import PreparedAgent
from seqsim.engine.observer import Observer
from seqsim.engine.threads import blocking
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import read_scenario
from seqsim_builtin import GroupedSprt, Sprt, Subsample

SOUND = [
    "dp-sprt",
    {"method": "dp-sprt", "noise": "gaussian"},
    {"method": "privsprt", "threshold": 100},
    {"method": "subsample", "inner": "dp-sprt"},
    "grouped-sprt",
]


def audit(*agents, trials=None, workers=1, **keys):
    read = read_scenario(scenario(*agents, **{"truth": "h0"} | keys), Registry([leaky]))
    return blocking(partial(audit_async, read, trials=trials, workers=workers, observer=Observer()))


def only_row(*agents, **keys):
    (row,) = audit(*agents, **keys)["rows"]
    return row


def rebuilt(side):
    cycles = (itertools.islice(itertools.cycle(s["values"]), s["steps"]) for s in side["stream"])
    return np.array([value for cycle in cycles for value in cycle])


@pytest.mark.slow
def test_the_shipped_scenario_refutes_the_subsampled_rule_with_default_settings():
    read = read_scenario("subsampling-leak", Registry())
    read = attrs.evolve(read, agents=read.agents[:1])
    rows = blocking(partial(audit_async, read, trials=None, workers=1, observer=Observer()))["rows"]
    assert [(row["epsilon"], row["violated"]) for row in rows] == [(0.1, True)] * 2 + [
        (1, True)
    ] * 2
    assert rows[0]["epsilon_lower_bound"] >= 0.4


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_agents_with_too_little_noise_are_refuted(seed):
    rows = audit(scaled(0.25, 0.25), scaled(0, 1), "thin-groups", trials=20_000, seed=seed)["rows"]
    assert [row["violated"] for row in rows] == [True] * 3
    assert rows[2]["epsilon_lower_bound"] <= 3


@pytest.mark.slow
def test_a_one_observation_plug_in_is_refuted_within_its_budget():
    row = only_row({"method": "one-by-one", "share": 0.1})
    assert row["violated"]
    assert row["trials"] < 20_000


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_no_sound_method_is_accused(seed):
    rows = audit(*SOUND[:4], trials=5000, seed=seed)["rows"]
    rows.append(only_row(SOUND[4], trials=50_000, seed=seed))
    assert [row["violated"] for row in rows] == [False] * 5
    assert [row["held_to"]["epsilon"] for row in rows] == [r["privacy"]["epsilon"] for r in rows]
    assert rows[4]["epsilon_lower_bound"] > 0.7  # Its ε is tight, so the audit had its chance.


@pytest.mark.slow
def test_the_bound_is_too_high_no_more_often_than_its_risk():
    # This agent's ε is tight, so at so loose a level a slip in the intervals would show.
    method, problem = GroupedSprt(), Problem(h0=0.3, h1=0.7, epsilon=1)
    prepared_agent = PreparedAgent(0, method.prepare(problem), "grouped")
    runners = [
        AuditRunner(seed, problem, prepared_agent, CostModel.of(method)) for seed in range(12)
    ]
    bounds = np.array([examine(runner, Claim(1, 0), 10_000, 0.1).bound for runner in runners])
    assert (bounds > 1).sum() <= stats.binom.isf(1e-2, len(bounds), 0.1)
    assert np.median(bounds) > 0.8


def test_the_measurement_shares_no_noise_with_the_search_nor_between_its_streams(monkeypatch):
    # The search picks what its own noise flatters, so the bound is valid only on fresh noise.
    problem, draws, searched = Problem(h0=0.3, h1=0.7, epsilon=1), [], []
    design = GroupedSprt().prepare(problem)

    class Watched(Design):
        def start(self, trials, rng):
            draws.extend(rng.child("watched").uniform().tolist())
            return design.start(trials, rng)

    def search_then_forget(*arguments):
        witness = search(*arguments)
        searched.extend(draws)
        draws.clear()
        return witness

    monkeypatch.setattr(finding, "search", search_then_forget)
    agent, trials = PreparedAgent(0, Watched(), "watched"), 20_000  # More than one batch.
    examine(AuditRunner(1, problem, agent, CostModel.of(GroupedSprt())), None, trials, 1e-5)
    assert searched
    assert len(draws) == len(set(draws) - set(searched)) == 2 * trials


@pytest.mark.slow
def test_a_seed_gives_the_findings_that_release_1_0_gave():
    rows = audit("dp-sprt", "dp-sprt-subsampled", "grouped-sprt", trials=8000, seed=3)["rows"]
    assert [
        (w["event"]["text"], w["likelier"]["count"], w["rarer"]["count"])
        for w in (row["witness"] for row in rows)
    ] == [
        ("accepts H0 by step 391", 2329, 1706),
        ("goes past step 61", 583, 153),
        ("accepts H0 by step 27", 2071, 767),
    ]


@pytest.mark.slow
def test_a_witness_can_be_rebuilt_and_its_figures_recomputed():
    results = audit({"method": "response", "delta": 0.01}, "sprt", trials=4000, truth=["h0", "h1"])
    row, witness = results["rows"][0], results["rows"][0]["witness"]
    likelier, rarer = witness["likelier"], witness["rarer"]
    one, other = rebuilt(likelier), rebuilt(rarer)
    assert np.flatnonzero(one != other).tolist() == [0]
    assert witness["change"] == {"step": 1, "likelier": one[0], "rarer": other[0]}
    assert witness["event"]["decision"] == f"h{one[0]:g}"
    assert_share(likelier["probability"], math.e / (1 + math.e), 4000)
    assert_share(rarer["probability"], 1 / (1 + math.e), 4000)

    # Four rows, but two audits, each with two one-sided intervals.
    assert (len(results["rows"]), results["audits"], results["confidence"]) == (4, 2, 0.99999)
    p = stats.binomtest(likelier["count"], 4000).proportion_ci(1 - 1e-5 / 2).low
    q = stats.binomtest(rarer["count"], 4000).proportion_ci(1 - 1e-5 / 2).high
    assert (likelier["at_least"], rarer["at_most"]) == pytest.approx((p, q))
    assert row["epsilon_lower_bound"] == pytest.approx(math.log((p - 0.01) / q))
    assert results["rows"][2] == row | {"cell": 1, "truth": 0.7}


@pytest.mark.slow
@pytest.mark.parametrize(("delta", "violated"), [(0.05, False), (0.005, True)])
def test_delta_excuses_as_much_as_it_states(delta, violated):
    # The search has about a fifth of these trials, and must see enough slips to choose them.
    row = only_row({"method": "response", "slip": 0.05, "delta": delta}, trials=20_000)
    assert row["violated"] is violated


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agent", "epsilon", "held_to", "violated"),
    [
        ("sprt", 1, None, False),
        ("silent", None, None, False),
        ("silent", 1, {"epsilon": 1, "delta": 0}, True),
        ({"method": "response", "epsilon": 4}, 1, {"epsilon": 4, "delta": 0}, False),
    ],
)
def test_what_an_agent_is_held_to(agent, epsilon, held_to, violated):
    row = only_row(agent, epsilon=epsilon, trials=2000)
    assert (row["held_to"], row["violated"]) == (held_to, violated)
    assert row["epsilon_lower_bound"] > 2


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson", "exponential"])
def test_an_extreme_observation_exposes_a_sum_that_is_not_clipped(family):
    hypotheses = {"family": family, "h0": 2, "h1": 4}
    clipped, unclipped = audit(SOUND[2], "one-by-one", hypotheses=hypotheses, trials=300)["rows"]
    assert (clipped["violated"], unclipped["violated"]) == (False, True)
    one, other = (rebuilt(unclipped["witness"][side]) for side in ("likelier", "rarer"))
    assert (one != other).sum() == 1
    assert Problem(**hypotheses).model.holds(np.append(one, other)).all()


@pytest.mark.slow
def test_an_agent_that_never_stops_takes_bounded_work_and_is_called_untested(monkeypatch):
    shown, take = [], AgentBatch.take

    def counted(self, span, values, treated):
        shown.append(values.size)
        return take(self, span, values, treated)

    monkeypatch.setattr(AgentBatch, "take", counted)
    row = only_row("endless", max_steps=10**9)
    assert (row["epsilon_lower_bound"], row["violated"]) == (0, False)
    assert row["note"].startswith("most trials run past")
    assert sum(shown) < BUDGET


def test_a_wrapped_one_observation_method_is_known_to_be_slow():
    assert CostModel.of(Subsample(inner=leaky.Silent())) == CostModel.of(leaky.Silent())
    assert CostModel.of(Subsample(inner=Sprt())).step < CostModel.of(leaky.Silent()).step


def test_a_calibrated_option_is_audited_at_its_chosen_value_and_its_true_cost(monkeypatch):
    runners = []

    def watched(runner, *arguments):
        runners.append(runner)
        return examine(runner, *arguments)

    monkeypatch.setattr("seqsim.auditing.rows.examine", watched)
    agent = {"method": "majority", "size": {"calibrate": [1, 9]}}
    row = only_row(agent, alpha=0.25, beta=0.25, trials=500)
    # One observation errs with chance 0.3, two with 0.51 under H1, and three with 0.216.
    assert runners[0].agent.design.method.size == 3
    assert runners[0].cost_model == CostModel.of(leaky.Majority())
    assert (row["method"], row["violated"]) == ("majority", True)


@pytest.mark.slow
def test_findings_depend_on_neither_workers_nor_other_agents_nor_the_source(monkeypatch):
    def measured(row):
        witness = row["witness"]
        return witness["event"], [
            (witness[side]["stream"], witness[side]["count"]) for side in ("likelier", "rarer")
        ]

    alone = only_row("thin-groups", trials=3000)
    monkeypatch.setattr(pool, "_PATIENCE", 0.0)
    others = ["dp-sprt", "one-by-one", *SOUND[1:4], "sprt"]
    drift = {"kind": "drift", "to": 0.5, "at": 3}
    last = audit(*others, "thin-groups", trials=3000, workers=2, source=drift)["rows"][-1]
    assert measured(last) == measured(alone)
    assert last["epsilon_lower_bound"] < alone["epsilon_lower_bound"]
    assert measured(only_row("thin-groups", trials=3000, seed=2)) != measured(alone)


@pytest.mark.parametrize("trials", [0, -1, 10**11, 2.5, True])
def test_bad_trials_are_refused(trials):
    with pytest.raises(InputError, match="--trials"):
        audit("sprt", trials=trials)


def test_the_command_prints_the_witness_and_exits_1(cli, tmp_path):
    agents = [{"method": "silent", "label": "[red]mine"}, "sprt"]
    path = write_scenario(tmp_path / "s.yaml", *agents)
    answer = cli("audit", path, "--plugin", leaky.__file__, "--trials", 500, "--workers", 1)
    text = " ".join(answer.out.split())
    assert answer.status == 1
    assert text.count("[red]mine unproved ε=1 REFUTED") == 1
    for part in ("sprt none – no claim", "but step 1 is", "(500 of 500)", "evidence, not proof"):
        assert part in text
    assert max(map(len, answer.out.splitlines())) <= 80


def test_the_command_exits_0_when_nothing_is_refuted_and_says_if_it_could_not_be(cli, tmp_path):
    path = write_scenario(tmp_path / "s.yaml", "grouped-sprt", "sprt", epsilon=5)
    answer = cli("audit", path, "--trials", 100, "--seed", 7, "--workers", 1)
    assert answer.status == 0
    for part in ("untested", "100 trials are too few to refute ε=5", "The seed was 7"):
        assert part in " ".join(answer.out.split())


def test_a_failing_plug_in_is_named_and_the_others_finish(cli, tmp_path):
    path = write_scenario(tmp_path / "s.yaml", "crashing", "sprt", truth="h0")
    words = ("audit", path, "--plugin", leaky.__file__, "--trials", 100, "--workers", 1)
    answer = cli(*words, "--json")
    crashed, finished = json.loads(answer.out)["rows"]
    assert answer.status == cli(*words).status == 1
    assert "agent 'crashing' failed" in answer.err
    assert (crashed["violated"], crashed.keys()) == (None, finished.keys())
    assert "no luck" in crashed["failure"]
    assert finished["epsilon_lower_bound"] > 1
