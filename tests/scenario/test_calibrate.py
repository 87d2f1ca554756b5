"""`{calibrate: [low, high]}`. True errors come from closed forms that share no code with it."""

import inspect
import json
import math
import re
import runpy
import subprocess
import sys
import time
from typing import Any

import attrs
import cloudpickle
import jsonschema
import numpy as np
import pytest
import trio
from scipy import stats
from support import ROOT, outcomes, scenario, write_scenario

import seqsim
from seqsim import Guarantees, InputError, Privacy, Problem
from seqsim.cli import progress
from seqsim.engine import pool, preparation
from seqsim.engine.calibration.judges import BY_BLOCKS, SimulatingJudge
from seqsim.engine.threads import Abandoned, abandoned_if
from seqsim.model.assignment import COIN, ROUNDS
from seqsim.model.cell import Cell
from seqsim.model.seeds import with_seed
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry
from seqsim.scenario.agents import Agent
from seqsim.scenario.reader import read_scenario
from seqsim.scenario.schema import scenario_schema


def between(low, high):
    return {"calibrate": [low, high]}


@attrs.frozen
class Walk(seqsim.Method):
    """Stops when one outcome leads by a margin. It claims far more than it should."""

    name = "walk"
    arms = (1, 2)
    margin: int = 3
    haste: float | None = None
    """If given, the margin is 10 / haste."""
    noise: float | None = None
    """If given, the margin is 10 × noise, and it claims ε = 1 / noise."""

    def prepare(self, problem):
        margin = 10 / self.haste if self.haste else 10 * self.noise if self.noise else self.margin
        return WalkDesign(problem, math.ceil(margin), self.noise)


@attrs.frozen
class WalkDesign(seqsim.Design):
    problem: Problem
    margin: int
    noise: float | None
    total: Any = None

    def guarantees(self):
        privacy = Privacy.pure(1 / self.noise) if self.noise else Privacy.none()
        return Guarantees(privacy, "proved", True, 0.95, "proved")

    def describe(self):
        return {"margin": self.margin, "note": "its own note"}

    def start(self, trials, rng):
        return attrs.evolve(self, total=seqsim.RunningSum(trials))

    def advance(self, block):
        lead = self.total.add(block, 2 * block.values - 1)
        return seqsim.Verdict.crossing(lead, -self.margin, self.margin)


@attrs.frozen
class Fixed(seqsim.Method):
    """Takes n observations, and accepts H1 if their mean (or the arms' difference) passes a cut."""

    name = "fixed"
    arms = (1, 2)
    n: int = 30
    cut: float = 0.5
    computed: bool = True
    twice: int = attrs.field(default=attrs.Factory(lambda self: 2 * self.n, takes_self=True))

    def prepare(self, problem):
        return FixedDesign(self, problem)


@attrs.frozen
class FixedDesign(seqsim.Design):
    method: Fixed
    problem: Problem
    total: Any = None

    def _law(self, up, steps):
        if not self.method.computed:
            raise seqsim.NotExact("not asked for")
        return seqsim.Law(np.array([steps]), np.array([1 - up]), np.array([up]), np.zeros(1))

    def exact(self, mean):
        n = self.method.n
        return self._law(stats.binom.sf(math.floor(self.method.cut * n), n, mean), n)

    def exact_two_arms(self, control, treated):
        n = self.method.n
        return self._law(two_arm_power(n, self.method.cut, control, treated), 2 * n)

    def start(self, trials, rng):
        return attrs.evolve(self, total=seqsim.RunningSum(trials))

    def advance(self, block):
        signs = np.where(self.problem.is_treated(block.steps), 1, -1)
        lead = self.total.add(block, block.values * signs) - self.method.cut * self.method.n - 1e-9
        edge = np.where(block.steps == self.method.n * self.problem.arms, 1e-12, np.inf)
        return seqsim.Verdict.crossing(lead, -edge, edge)


def two_arm_power(n, cut, control, treated):
    counts = np.arange(n + 1)
    beyond = stats.binom.sf(np.floor(counts + cut * n), n, treated)
    return float(stats.binom.pmf(counts, n, control) @ beyond)


@attrs.define
class Sign(seqsim.Stepwise):
    name = "sign"
    margin: int = 1

    def begin(self, problem, rng):
        self.statistic = 0

    def observe(self, x):
        self.statistic += 2 * x - 1
        if abs(self.statistic) >= self.margin:
            return seqsim.Decision.H1 if self.statistic > 0 else seqsim.Decision.H0
        return None

    def guarantees(self, problem):
        return Guarantees(Privacy.none())


PLUGINS = [Walk, Fixed, Sign]
REGISTRY = Registry(PLUGINS)


def prepared(method, seed=1, problem=None, **options):
    agent = Agent.read(from_python({"method": method, **options}), Builder(REGISTRY))
    problem = Problem(**{"h0": 0.3, "h1": 0.7} | (problem or {}))
    return preparation.prepare(agent.method, with_seed(problem, seed))[1]


def ruin(margin):
    return 1 / (1 + (7 / 3) ** margin)


@pytest.mark.parametrize("method", ["walk", "sign"])
def test_a_whole_number_is_the_least_that_is_valid(method):
    assert ruin(4) < 0.05 < ruin(3)
    record = prepared(method, margin=between(1, 500))
    assert (record.options["margin"], record.error_guarantee) == (4, "estimated")
    assert type(record.options["margin"]) is int


def test_an_option_that_acts_the_other_way():
    assert prepared("walk", haste=between(0.1, 10)).design["margin"] == 4


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "passes"), [(1.001, 0), (0.9, 30)])
def test_a_value_passes_only_if_it_is_shown_to_be_valid(ratio, passes):
    def judged(seed):
        problem = Problem(h0=0.3, h1=0.7, alpha=ruin(1) / ratio, beta=0.5, seed=seed)
        cells = [Cell(problem, 0.3), Cell(problem, 0.7)]
        return SimulatingJudge(lambda v: Walk(v).prepare(problem), cells, BY_BLOCKS)(1)

    assert sum(judged(seed).valid for seed in range(30)) == passes


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_real_number_lands_just_on_the_safe_side(seed):
    benchmark = runpy.run_path(str(ROOT / "benchmarks/calibration.py"))
    written = from_python({"method": "walk", "threshold": between(1, 500)})
    agent = Agent.read(written, Builder(Registry([benchmark["Walk"]])))
    problem = with_seed(Problem(family="gaussian", h0=0, h1=1), seed)
    threshold = preparation.prepare(agent.method, problem)[1].options["threshold"]
    assert 0.9 < benchmark["true_error"](threshold, 1) / 0.05 < 1


def test_a_narrow_interval_between_the_two_errors_is_found():
    problem = {"family": "gaussian", "h0": 0, "h1": 3.36}
    record = prepared("fixed", 1, problem, n=1, computed=False, cut=between(-50, 70))
    cut = record.options["cut"]
    assert max(stats.norm.sf(cut), stats.norm.cdf(cut - 3.36)) <= 0.05


@pytest.mark.parametrize("alpha", [0.05, 0.01, 1e-4, 1e-9])
def test_errors_that_zigzag_do_not_hide_the_least_size(alpha):
    valid = (n for n in range(1, 999) if stats.binom.cdf(n // 2, n, 0.7) <= alpha)
    record = prepared("fixed", n=between(1, 1000), problem={"alpha": alpha})
    assert (record.options["n"], record.error_guarantee) == (next(valid), "exact")


def test_undecided_trials_leave_an_interval_in_the_middle():
    problem = {"max_steps": 26}
    assert (
        prepared("walk", margin=between(1, 10**6), problem={"max_steps": 50}).design["margin"] == 4
    )
    with pytest.raises(InputError, match=r"(?s)at 1, .*about 0\.\d+.*at 500, .*undecided: 1 and 1"):
        prepared("walk", margin=between(1, 500), problem=problem)


@pytest.mark.slow
def test_it_agrees_with_the_built_in_calibration():
    ours, theirs = (
        prepared("dp-sprt", kappa=kappa, problem={"epsilon": 1})
        for kappa in (between(0.05, 1), "calibrate")
    )
    assert ours.options["kappa"] == pytest.approx(theirs.design["kappa"], abs=2e-4)
    assert (ours.error_guarantee, ours.privacy) == ("exact", Privacy.pure(1))


@pytest.mark.slow
def test_the_quickest_may_lie_between_valid_values():
    def steps(size):
        method = REGISTRY.find("method", "grouped-sprt").cls(group_size=size)
        return method.prepare(Problem(h0=0.3, h1=0.7, epsilon=1)).exact(0.3).mean

    record = prepared("grouped-sprt", group_size=between(1, 200), problem={"epsilon": 1})
    assert steps(record.options["group_size"]) == min(map(steps, range(6, 22)))


def test_a_target_too_rare_to_simulate_is_refused():
    with pytest.raises(InputError, match=r"(?s)cannot show an error to be below 1e-09.*`exact`"):
        prepared("walk", margin=between(1, 100), problem={"alpha": 1e-9})


def test_no_claim_outlives_the_search():
    record = prepared("walk", margin=between(1, 9))
    claims = record.error_guarantee, record.interval_guarantee, record.beta_at_any_baseline
    assert claims == ("estimated", "none", False)
    assert record.design["note"] == "its own note"
    assert "at an end of its range" in prepared("walk", margin=between(6, 9)).design["note"]


def test_a_quicker_value_that_breaks_epsilon_is_passed_over():
    record = prepared("walk", noise=between(0.1, 2), problem={"epsilon": 1.6})
    assert record.design["margin"] == 7
    assert record.privacy == Privacy.pure(1 / record.options["noise"])
    assert record.privacy.within(1.6)
    with pytest.raises(InputError, match=r"at 0\.5, its privacy is ε=2, and ε=1\.6 was asked"):
        prepared("walk", noise=between(0.1, 0.5), problem={"epsilon": 1.6})


@pytest.mark.slow
def test_an_inner_option_is_calibrated_for_the_whole_agent():
    inner = {"method": "sprt", "thresholds": {"lower": -3, "upper": between(0.5, 9)}}
    record = prepared("subsample", rate=0.5, inner=inner)
    assert math.ceil(record.options["inner"]["thresholds"]["upper"] / math.log(7 / 3)) == 4
    assert record.error_guarantee == "estimated"
    with pytest.raises(InputError, match="undecided"):  # Enough steps, were none left out.
        prepared("subsample", rate=0.1, inner=inner, problem={"max_steps": 60})


@pytest.mark.slow
@pytest.mark.parametrize("computed", [True, False])
def test_with_two_arms_alpha_is_checked_at_other_baselines(computed):
    problem = {"h0": 0.05, "h1": 0.55, "arms": 2, "beta": 0.2}
    record = prepared("fixed", problem=problem, cut=0.3, n=between(2, 99), computed=computed)
    n = record.options["n"]
    assert max(two_arm_power(n, 0.3, mean, mean) for mean in np.linspace(0, 1, 21)) <= 0.05
    assert n < 20
    assert two_arm_power(6, 0.3, 0.05, 0.05) < 0.05 < two_arm_power(6, 0.3, 0.5, 0.5)
    assert record.error_guarantee == "estimated"
    assert "only at the baselines 0.05, 0.1, 0.3, 0.5, 0.7, 0.9" in record.design["note"]


@pytest.mark.slow
def test_stored_work_keeps_its_value_and_the_source_plays_no_part(simulate, monkeypatch):
    agent = {"method": "fixed", "n": between(1, 99), "cut": {"sweep": [0.5]}, "computed": False}
    keys = {"truth": "h0", "events": {"steps": 0}}
    whole = simulate(scenario(agent, trials=60, **keys), plugins=PLUGINS)
    source = {"kind": "drift", "to": 0.9, "at": 2}
    part = simulate(scenario(agent, trials=30, source=source, **keys), plugins=PLUGINS)
    assert part.rows[0]["design"] == whole.rows[0]["design"]
    part = simulate(scenario(agent, trials=30, **keys), plugins=PLUGINS)
    monkeypatch.setattr("seqsim.engine.calibration.choice.choose", None)
    resumed = seqsim.resume(part.path, trials=60, workers=1, plugins=PLUGINS)
    label = "fixed(n=calibrate[1, 99], cut=0.5, computed=false)"
    assert (resumed.rows, outcomes(resumed, label)) == (whole.rows, outcomes(whole, label))
    assert resumed.rows[0]["options"]["twice"] == 2 * resumed.rows[0]["options"]["n"]


@pytest.mark.slow
def test_every_command_takes_a_range(cli, tmp_path):
    agent = {"method": "dp-sprt", "kappa": between(0.4044, 0.4046)}
    written = scenario(agent, truth="h0", trials=30, events={"steps": 0})
    jsonschema.validate(written, scenario_schema(REGISTRY))
    (tmp_path / "s.yaml").write_text(json.dumps(written))
    (exact,) = json.loads(cli("exact", "s.yaml", "--json", "--workers", 1).out)["rows"]
    (row,) = json.loads(cli("run", "s.yaml", "--out", "r", "--json", "--workers", 1).out)["rows"]
    assert (row["options"], exact["error_rate"] <= 0.05) == (exact["options"], True)
    assert cli("trace", "r", "--cell", 0, "--trial", 3).status == 0
    assert cli("audit", "s.yaml", "--trials", 200, "--workers", 1).status == 0
    (tmp_path / "d.csv").write_text("x\n1\n")
    test = ["test", "d.csv", "--h0", 0.3, "--h1", 0.7, "--epsilon", 1, "--method", "dp-sprt"]
    test += ["--option", "kappa={calibrate: [0.4044, 0.4046]}", "--state", "state.json", "--json"]
    for _ in range(2):
        answer = json.loads(cli(*test).out)
        assert (answer["design"], answer["error_guarantee"]) == (row["design"], "exact")


def test_a_range_travels_to_a_process_that_lacks_the_plug_in():
    written = from_python({"method": "walk", "threshold": between(1, 500)})
    agent = Agent.read(written, Builder(Registry([ROOT / "benchmarks/calibration.py"])))
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).at(7.5))"
    sent = cloudpickle.dumps(agent.method)
    assert b"Walk(threshold=7.5)" in subprocess.check_output(
        [sys.executable, "-c", code], input=sent
    )


def test_it_works_inside_a_trio_program():
    async def main():
        return prepared("walk", margin=between(1, 9))

    assert trio.run(main).options["margin"] == 4


def test_it_can_be_abandoned():
    deadline = time.monotonic() + 0.05
    with abandoned_if(lambda: time.monotonic() > deadline), pytest.raises(Abandoned):
        prepared("sign", margin=between(10**4, 10**5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n": between(5, 5)}, "lower number and then a higher"),
        ({"n": {"calibrate": 5}}, "not a range"),
        ({"n": between(1.5, 5)}, "whole number"),
        ({"computed": between(0, 1)}, "only a number"),
        ({"n": between(1, 5), "cut": between(0, 1)}, "one range"),
        ({"method": "dp-sprt", "gamma": between(0.5, 1)}, "1 is out of range"),
    ],
)
def test_a_bad_range_is_refused(options, words):
    with pytest.raises(InputError, match=rf"(?s)agents\[0\].*{words}"):
        read_scenario(scenario({"method": "fixed", **options}), REGISTRY)


@attrs.frozen
class Rough(Fixed):
    """Its computed laws are a large-sample approximation, and it says that it has no end."""

    name = "rough"
    any_order = two_sided = takes_margin = True

    def prepare(self, problem):
        return RoughDesign(self, problem)


@attrs.frozen
class RoughDesign(FixedDesign):
    def guarantees(self):
        return Guarantees(Privacy.none(), "approximate")

    def outline(self):
        return seqsim.Outline(group_size=self.method.n, endless=True)

    def ledger(self, rng, releases, *, in_rounds):
        return f"the ledger at {self.method.n}"

    def advance(self, block):
        signs = np.where(block.treated, 1, -1)
        lead = self.total.add(block, block.values * signs) - self.method.cut * self.method.n - 1e-9
        edge = np.where(block.steps == 2 * self.method.n, 1e-12, np.inf)
        return seqsim.Verdict.crossing(lead, -edge, edge)


def rough(problem, assignment=ROUNDS, **options):
    written = from_python({"method": "rough", "n": between(2, 99), **options})
    agent = Agent.read(written, Builder(Registry([Rough])))
    agent.check(problem, assignment)
    return preparation.prepare(agent.method, problem, None, assignment)


def test_an_approximate_design_does_not_become_exact():
    design, record = rough(Problem(h0=0.3, h1=0.7))
    assert (record.design["calibration"]["by"], record.error_guarantee) == ("exact", "approximate")
    n = record.options["n"]
    assert record.outline() == seqsim.Outline(group_size=n, endless=False)
    assert design.ledger(None, None, in_rounds=True) == f"the ledger at {n}"
    # Work that was begun when it was called exact can be carried on.
    assert not attrs.evolve(record, error_guarantee="exact").changes(record)


def test_alpha_is_calibrated_at_the_edge_of_a_margin():
    problem = Problem(h0=0.5, h1=0.5, arms=2, margin=-0.4, beta=0.4)
    n = rough(problem, cut=-0.2)[1].options["n"]

    def valid(n):
        errors = [two_arm_power(n, -0.2, b, b - 0.4) for b in (0.5, 0.7, 0.9)]
        return max(errors) <= 0.05 and two_arm_power(n, -0.2, 0.5, 0.5) >= 0.6

    assert n == next(filter(valid, range(2, 99)))


@pytest.mark.slow
def test_under_a_coin_a_value_is_judged_under_a_coin():
    problem = Problem(h0=0.1, h1=0.9, arms=2, alpha=0.1)
    in_rounds, by_coin = (rough(problem, each, cut=0.4)[1] for each in (ROUNDS, COIN))
    assert (in_rounds.errors_in_any_order, by_coin.errors_in_any_order) == ("none", None)
    assert by_coin.design["calibration"]["assignment"] == "coin"
    n = by_coin.options["n"]

    def error(n):  # At a baseline of 0.9, where an uneven split moves the lead most.
        ones = np.arange(2 * n + 1)
        beyond = stats.binom.sf(np.floor((ones + 0.4 * n) / 2 + 1e-9), ones, 0.5)
        return stats.binom.pmf(ones, 2 * n, 0.9) @ beyond

    assert error(n) <= 0.1 < error(in_rounds.options["n"])


@pytest.mark.slow
@pytest.mark.parametrize("on_a_worker", [False, True])
def test_a_stepwise_calibration_shows_how_far_it_has_got(on_a_worker, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0)
    monkeypatch.setattr(progress, "_NEXT_LINES", 0)
    if on_a_worker:
        monkeypatch.setattr(pool, "_PATIENCE", 0)
        monkeypatch.setattr(pool.Pool, "_work_here", staticmethod(trio.sleep_forever))
    plugin = tmp_path / "sign.py"
    plugin.write_text(
        "import attrs, seqsim\nfrom seqsim import Guarantees, Privacy\n" + inspect.getsource(Sign)
    )
    agent = {"method": "sign", "margin": between(8, 9)}
    path = write_scenario(tmp_path / "s.yaml", agent, trials=2, truth="h0")
    told = cli("run", path, "--workers", 1 + on_a_worker, "--plugin", plugin).err
    assert "The block form of a method is far quicker" in " ".join(told.split())
    assert re.search(r"Calibrating sign's margin at 8: \d+%; up to about \d+ (s|min) left", told)
