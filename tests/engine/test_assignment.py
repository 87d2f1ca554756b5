"""Arms that do not come in rounds, from the scenario to the log and the rows."""

import json
import math

import attrs
import numpy as np
import pytest
from support import assert_mean, assert_share, events, scenario, write_scenario

import seqsim
from seqsim import Cell, Decision, Guarantees, InputError, Outline, Problem, Rng, Span, Verdict
from seqsim.engine import cell_runner
from seqsim.model.assignment import COIN, Assignment
from seqsim.model.design_record import DesignRecord
from seqsim.sources.drawn import iid_feed

TWO_ARMS = {"h0": 0.2, "h1": 0.6, "arms": 2, "allocation": "1:2"}
RAMP = {"ramp": {1: 0.1, 41: 0.5}}
ASSIGNMENTS = ["rounds", "coin", {"blocks": 6}, RAMP]


@attrs.define(slots=False)
class TreatedOnes(seqsim.Stepwise):
    """Stops at the treated arm's tenth 1."""

    name = "treated-ones"
    arms = 2
    any_order = True

    def begin(self, problem, rng):
        self.ones = 0

    def observe(self, x, arm):
        self.ones += x * (arm == "treated")
        return Decision.H1 if self.ones == 10 else None


@attrs.frozen
class ByBlocks(seqsim.Method, seqsim.Design):
    """The same by blocks. Its statistic says whether it was told of rounds."""

    name = "by-blocks"
    arms = 2
    any_order = True

    def prepare(self, problem):
        return self

    def guarantees(self):
        return Guarantees(errors="exact", errors_in_any_order="approximate")

    def exact_two_arms(self, control, treated):
        return seqsim.Law(np.array([1]), np.zeros(1), np.ones(1), np.zeros(1))

    def start(self, trials, rng):
        return _Counting(seqsim.RunningSum(trials))


@attrs.frozen
class _Counting:
    ones: seqsim.RunningSum

    def advance(self, block):
        verdict = Verdict.crossing(self.ones.add(block, block.values * block.treated), -1, 10)
        return attrs.evolve(verdict, path=(block.in_rounds, 0, 0))


@attrs.define(slots=False)
class RoundsOnly(TreatedOnes):
    name = "rounds-only"
    any_order = False


PLUGINS = [TreatedOnes, ByBlocks, RoundsOnly]


def assigned(assignment, *agents, **keys):
    keys = {"hypotheses": TWO_ARMS, "truth": "h1", "trials": 40, "events": {"steps": "all"}} | keys
    source = keys.pop("source", {"kind": "iid"}) | {"assignment": assignment}
    return scenario(*agents or ["by-blocks"], source=source, **keys)


def drawn(cell, trials=4000, steps=96):
    stream = iid_feed(cell).start(cell.truth, trials, Rng.seeded(1, trials))
    return stream(Span(np.arange(trials), 0, steps))


def test_a_coin_has_the_allocations_chance_and_no_memory():
    _, treated = drawn(Cell(Problem(**TWO_ARMS), 0.6, assignment=COIN))
    assert_share(treated.mean(), 2 / 3, treated.size)
    assert_share((treated[:, ::2] & treated[:, 1::2]).mean(), 4 / 9, treated.size / 2)
    assert_share((treated[::2] & treated[1::2]).mean(), 4 / 9, treated.size / 2)


def test_every_order_of_a_block_is_as_likely_as_another():
    blocks = Assignment("blocks", block_size=6)
    _, treated = drawn(Cell(Problem(**TWO_ARMS), 0.6, assignment=blocks))
    orders, counts = np.unique(treated.reshape(-1, 6) @ 2 ** np.arange(6), return_counts=True)
    assert [int(order).bit_count() for order in orders] == [4] * math.comb(6, 4)
    for count in counts:
        assert_share(count / counts.sum(), 1 / 15, counts.sum())


def test_a_ramp_changes_its_share_at_the_very_step():
    ramp = Assignment("ramp", ramp=[(41, 0.5), (1, 0.1)])
    _, treated = drawn(Cell(Problem(**TWO_ARMS), 0.6, assignment=ramp))
    for step, share in ((1, 0.1), (40, 0.1), (41, 0.5), (96, 0.5)):
        assert_share(treated[:, step - 1].mean(), share, len(treated))


@pytest.mark.parametrize(
    ("family", "variance"),
    [
        ({}, lambda mean: mean * (1 - mean)),
        ({"family": "bounded", "bounds": (0, 1), "sd": 0.3}, lambda mean: 0.09),
        ({"family": "gaussian", "sd": 2}, lambda mean: 4),
        ({"family": "poisson"}, lambda mean: mean),
        ({"family": "exponential"}, lambda mean: mean**2),
    ],
)
def test_each_observation_has_the_law_of_its_own_arm(family, variance):
    values, treated = drawn(Cell(Problem(**TWO_ARMS, **family), 0.6, assignment=COIN), 500)
    for own, mean in ((values[~treated], 0.2), (values[treated], 0.6)):
        assert_mean(own, mean)
        assert_mean((own - mean) ** 2, variance(mean))


@pytest.mark.slow
@pytest.mark.parametrize("assignment", ASSIGNMENTS, ids=str)
def test_agents_share_a_trials_arms_and_the_log_has_them(assignment, simulate):
    run = simulate(assigned(assignment, "treated-ones", "by-blocks"), plugins=PLUGINS)
    one, other = (
        [(e["trial"], e["step"], e["arm"], e["observation"]) for e in events(run.steps(), agent=a)]
        for a in run.agents
    )
    assert one == other
    assert sum(x for *_, arm, x in one if arm == "treated") == 10 * 40
    told = {e["statistic"] for e in events(run.steps(), agent="by-blocks")}
    assert told == {assignment == "rounds"}


@pytest.mark.slow
@pytest.mark.parametrize("assignment", ASSIGNMENTS[1:], ids=str)
def test_arms_do_not_depend_on_batches_blocks_or_other_trials(assignment, simulate, monkeypatch):
    usual = events(simulate(assigned(assignment), plugins=PLUGINS).steps())
    cuts = cell_runner.cuts
    monkeypatch.setattr(cell_runner, "_TRACED_BATCH", 3)
    monkeypatch.setattr(cell_runner, "cuts", lambda limit, width: cuts(limit, 5))
    recut = simulate(assigned(assignment, trials=50), plugins=PLUGINS)
    assert [e for e in events(recut.steps()) if e["trial"] < 40] == usual


@pytest.mark.slow
def test_a_trace_has_the_same_arms_whether_logged_or_rebuilt(cli, tmp_path):
    traces = []
    for name, steps in (("logged", "all"), ("rebuilt", "none")):
        path = tmp_path / f"{name}.yaml"
        path.write_text(json.dumps(assigned(RAMP, events={"steps": steps})))
        assert cli("run", path, "--out", name, "--workers", 1, "--plugin", __file__).status == 0
        traces.append(json.loads(cli("trace", name, "--json", "--plugin", __file__).out)["rows"])
    assert traces[0] == traces[1]
    assert {row["arm"] for row in traces[0]} == {"control", "treated"}


@pytest.mark.slow
def test_a_baseline_that_jumps_with_a_ramp_and_no_effect_is_h0(simulate):
    source = {"kind": "drift", "to": 0.7, "at": 41, "moves": "baseline"}
    keys = {"source": source, "truth": "h0", "trials": 600, "max_steps": 42}
    run = simulate(assigned(RAMP, **keys), plugins=PLUGINS)
    assert (run.cells[0].wrong, run.rows[0]["assignment"]) == (Decision.H1, "ramp")
    assert run.rows[0]["error_rate"] == run.rows[0]["accept_h1"]
    for step, mean in ((40, 0.2), (41, 0.7)):
        assert_mean([e["observation"] for e in events(run.steps(), step=step)], mean)


def test_a_method_that_has_not_declared_any_order_is_refused_by_name(simulate):
    with pytest.raises(InputError, match="'rounds-only' takes its arms in rounds only"):
        simulate(assigned("coin", "by-blocks", "rounds-only"), plugins=PLUGINS)


def test_a_law_in_rounds_is_not_passed_off_as_that_of_a_coin():
    assert seqsim.exact(assigned("rounds"), plugins=PLUGINS, workers=1)
    with pytest.raises(InputError, match="in rounds, and these come by a coin"):
        seqsim.exact(assigned("coin"), plugins=PLUGINS, workers=1)


@pytest.mark.parametrize(
    ("assignment", "guarantee"), [("rounds", "exact"), ("coin", "approximate"), (RAMP, "none")]
)
def test_a_row_has_the_guarantee_for_its_arms(assignment, guarantee, simulate):
    (row,) = simulate(assigned(assignment, trials=1), plugins=PLUGINS).rows
    assert row["error_guarantee"] == guarantee


@pytest.mark.parametrize(
    ("assignment", "steady", "drifting"),
    [
        (COIN, "proved", "proved"),
        (Assignment("blocks", block_size=6), "proved", "approximate"),
        (Assignment("ramp", ramp=[(1, 0.1), (65, 0.5), (70, 0.5)]), "proved", "proved"),
        (Assignment("ramp", ramp=[(1, 0.1), (64, 0.5)]), "proved", "none"),
        (Assignment("given"), "none", "none"),
    ],
    ids=str,
)
def test_waves_keep_their_guarantee_unless_drift_meets_a_change_in_one(
    assignment, steady, drifting
):
    record = DesignRecord(
        error_guarantee="proved", interval_guarantee="proved", stated_outline=Outline(wave=64)
    )
    cell = Cell(Problem(**TWO_ARMS), 0.2, assignment=assignment)
    for independent, expected in ((True, steady), (False, drifting)):
        held = record.held_in(cell, independent)
        assert held.error_guarantee == held.interval_guarantee == expected


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("coins", "did you mean 'coin'"),
        ({}, "either blocks or a ramp"),
        ({"blocks": 6} | RAMP, "either blocks or a ramp"),
        ({"blocks": 4}, "blocks of 4 cannot be split 1:2.*\n.*a multiple of 3"),
        ({"blocks": 0}, "0 is out of range"),
        ({"ramp": {}}, "no share for the first step"),
        ({"ramp": {5: 0.5}}, "no share for the first step"),
        ({"ramp": {1: 0.1, 9: 50}}, "50 is out of range.*\n.*from step 9"),
        ({"ramp": {1: 0.1, "day 2": 0.5}}, "'day 2' is not a step"),
    ],
    ids=str,
)
def test_a_bad_assignment_is_refused_with_its_line(assignment, message, simulate, tmp_path):
    source = {"kind": "iid", "assignment": assignment}
    path = write_scenario(tmp_path / "s.yaml", "by-blocks", hypotheses=TWO_ARMS, source=source)
    with pytest.raises(InputError, match=rf"(?s)s\.yaml:\d+: source\.assignment.*{message}"):
        simulate(path, plugins=PLUGINS)


def test_the_list_of_plug_ins_says_what_each_method_takes(cli):
    methods = json.loads(cli("plugins", "--json", "--plugin", __file__).out)["methods"]
    takes = {m["name"]: (m["any_order"], m["two_sided"], m["takes_margin"]) for m in methods}
    assert (takes["by-blocks"], takes["anytime"]) == ((True, False, False), (True, True, True))
    assert "Takes arms in any order, two sides and margins." in cli("plugins").out


def test_one_arm_has_no_assignment(simulate):
    with pytest.raises(InputError, match="one arm needs no assignment"):
        simulate(scenario(source={"kind": "iid", "assignment": "coin"}))


@attrs.frozen
class Pairs(seqsim.Source, seqsim.Feed):
    """Two treated and then two controls, all with an outcome of 1."""

    name = "pairs"
    assignment = Assignment("given")

    fault: str = ""

    def prepare(self, problem):
        return self

    def with_baseline(self, baseline):
        return self

    def start(self, truth, trials, rng):
        def stream(span):
            treated = np.broadcast_to((span.steps - 1) % 4 < 2, span.shape)
            if self.fault == "no arms":
                return np.ones(span.shape)
            return np.ones(span.shape), treated * 1.0 if self.fault else treated

        return stream


@pytest.mark.parametrize(
    ("fault", "failure"), [("", None), ("no arms", "(values, treated)"), ("floats", "booleans")]
)
@pytest.mark.filterwarnings("ignore:agent 'by-blocks' failed")
def test_a_plug_in_source_gives_arms_too(fault, failure, simulate):
    source = {"kind": "pairs", "fault": fault}
    given = scenario("by-blocks", hypotheses=TWO_ARMS, truth="h0", source=source)
    (row,) = simulate(given, plugins=[*PLUGINS, Pairs]).rows
    assert failure in row["failure"] if failure else row["mean_steps"] == 18
