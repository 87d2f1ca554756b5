"""Two arms, bounded outcomes and estimates, from the scenario to the rows."""

import json
import math

import attrs
import numpy as np
import pytest
from scipy import stats
from support import assert_mean, assert_share, events, scenario, write_scenario

import seqsim
from seqsim import Cell, Decision, Estimate, InputError, Problem, Rng, Span, Verdict
from seqsim.analysis.counting import LawCounter
from seqsim.engine.agent_batch import AgentBatch
from seqsim.model.events import Looks
from seqsim.model.targets import promised_error

TWO_ARMS = {"h0": 0.17, "h1": 0.09, "arms": 2, "allocation": "1:2"}


@attrs.define(slots=False)
class Difference(seqsim.Stepwise):
    """Sixty steps, and then the difference in means, give or take 0.1."""

    name = "difference"
    arms = 2
    families = ("bernoulli", "bounded")

    def begin(self, problem, rng):
        self.seen = {"control": [], "treated": []}

    def observe(self, x, arm):
        self.seen[arm].append(x)
        control, treated = self.seen.values()
        if not treated:
            return None
        value = sum(treated) / len(treated) - sum(control) / len(control)
        decision = Decision(value < -0.04) if len(control) + len(treated) == 60 else None
        return decision, Estimate(value, value - 0.1001, value + 0.1001)


def two_arms(**keys):
    return scenario("difference", **{"hypotheses": TWO_ARMS, "trials": 1500} | keys)


@pytest.mark.slow
def test_each_arm_has_its_own_mean_and_the_rows_say_which(simulate):
    run = simulate(two_arms(baseline=[0.17, 0.3]), plugins=[Difference])
    assert [(row["baseline"], row["truth"]) for row in run.rows] == [
        (0.17, 0.17),
        (0.17, 0.09),
        (0.3, 0.3),
        (0.3, 0.22),
    ]
    assert [cell.wrong for cell in run.cells] == [Decision.H1, Decision.H0] * 2
    for row in run.rows:
        assert (row["arms"], row["allocation"], row["lower_bound"]) == (2, "1:2", None)
        control, treated = (
            stats.binom.pmf(range(n + 1), n, row[key])
            for n, key in ((20, "baseline"), (40, "truth"))
        )
        differences = np.arange(41) / 40 - np.arange(21)[:, None] / 20
        chances, effect = np.outer(control, treated), row["truth"] - row["baseline"]
        assert_share(row["accept_h1"], chances[differences < -0.04].sum(), 1500)
        assert_share(row["coverage"], chances[abs(differences - effect) <= 0.1001].sum(), 1500)
        assert row["mean_interval_width"] == pytest.approx(0.2002)
        estimates = [event["estimate"] for event in events(run.stops(row["cell"]))]
        assert row["mean_estimate"] == pytest.approx(np.mean(estimates))
        assert_mean(estimates, effect)


def test_an_undecided_trial_keeps_its_latest_estimate(simulate):
    run = simulate(two_arms(max_steps=30, trials=20, truth="h1"), plugins=[Difference])
    for stop in events(run.stops()):
        seen = np.array([e["observation"] for e in events(run.steps(), trial=stop["trial"])])
        rounds = seen.reshape(-1, 3)
        assert stop["decision"] == "undecided"
        assert stop["estimate"] == pytest.approx(rounds[:, 1:].mean() - rounds[:, 0].mean())


def test_a_method_without_estimates_has_nulls(simulate):
    run = simulate(scenario(trials=3))
    assert {event[key] for event in events(run.stops()) for key in ("estimate", "low")} == {None}
    assert run.rows[0]["coverage"] is run.rows[0]["mean_estimate"] is None


def test_mean_estimates_do_not_depend_on_how_trials_are_cut():
    values = np.random.default_rng(0).normal(size=1000) * 10.0 ** np.arange(-5, 5).repeat(100)
    ends = np.ones(1000, np.int64), np.zeros(1000, np.int8), np.array([values] * 3)
    whole, cut = LawCounter(0).add(*ends), LawCounter(0)
    for rows in np.array_split(np.arange(1000)[::-1], 7):
        cut.add(*(part[..., rows] for part in ends))
    assert whole.law().estimates == cut.law().estimates
    assert whole.law().estimates.mean == pytest.approx(math.fsum(values) / 1000, rel=1e-15)


def test_trace_gives_the_arms_and_the_estimate_whether_logged_or_rebuilt(simulate):
    from seqsim.engine.observer import Observer
    from seqsim.engine.trace import trace
    from seqsim.registry.plugins import Registry

    traces = []
    for steps in ("all", "none"):
        run = simulate(two_arms(trials=3, events={"steps": steps}), plugins=[Difference])
        traces += trace(run.path, 1, 2, None, Registry([Difference]), Observer())
    logged, rebuilt = traces
    assert list(logged.rows()) == list(rebuilt.rows())
    assert [row["arm"] for row in logged.rows()][:4] == ["control", "treated", "treated", "control"]
    assert logged.estimate == rebuilt.estimate
    assert logged.estimate["estimate"] == events(run.stops(1), trial=2)[0]["estimate"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "ends", "steady"),
    [({"to": 0.5}, (0.3, 0.5), False), ({"to": 0.5, "moves": "baseline"}, (0.5, 0.42), True)],
)
def test_drift_moves_the_treated_or_both_arms(drift, ends, steady, simulate):
    keys = {"source": {"kind": "drift", "at": 31, **drift}, "events": {"steps": "all"}}
    run = simulate(two_arms(baseline=0.3, truth="h1", trials=400, **keys), plugins=[Difference])
    seen = np.array([event["observation"] for event in events(run.steps())]).reshape(-1, 20, 3)
    for rounds, (control, treated) in ((seen[:, :10], (0.3, 0.22)), (seen[:, 10:], ends)):
        assert_mean(rounds[..., 0], control)
        assert_mean(rounds[..., 1:], treated)
    assert (run.cells[0].steady, run.rows[0]["coverage"] is not None) == (steady, steady)


@pytest.mark.parametrize(
    ("mean", "sd"), [(3.75, 1.14), (3, 0.1), (1.01, 0.12), (4.9, 0.05), (2, 1.6)]
)
def test_bounded_outcomes_follow_the_scaled_beta_law(mean, sd):
    family = Problem(h0=2, h1=3, family="bounded", bounds=(1, 5), sd=sd).model
    values = (family.sample(mean, Rng.seeded(3, 500), Span(np.arange(500), 0, 400)) - 1) / 4
    share = (mean - 1) / 4
    weight = share * (1 - share) / (sd / 4) ** 2 - 1
    law = stats.beta(share * weight, (1 - share) * weight)
    assert_mean(values, share)
    for point in np.clip(law.ppf([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999]), 1e-9, 1 - 1e-9):
        assert_share((values <= point).mean(), law.cdf(point), values.size)


def test_at_the_largest_sd_they_take_only_the_two_bounds():
    family = Problem(h0=2, h1=3, family="bounded", bounds=(0, 10), sd=4).model
    values = family.sample(2, Rng.seeded(3, 100), Span(np.arange(100), 0, 100))
    assert set(values.ravel()) == {0, 10}
    assert_mean(values, 2)


BOUNDED = {"family": "bounded", "bounds": [1, 5], "h0": 3, "h1": 4, "sd": 1}


@pytest.mark.parametrize(
    ("agent", "keys", "expected"),
    [
        ("sprt", {"hypotheses": TWO_ARMS}, "'sprt' takes one arm, not two"),
        ({"method": "subsample", "inner": "sprt"}, {"hypotheses": TWO_ARMS}, "takes one arm"),
        ("sprt", {"hypotheses": BOUNDED}, "'sprt' cannot test bounded"),
        ("sprt", {"baseline": 0.2}, "one arm has no control"),
        ("sprt", {"hypotheses": TWO_ARMS, "baseline": 0.05}, "strictly between 0.08 and 1"),
        ("sprt", {"hypotheses": TWO_ARMS, "baseline": 1.5}, "baseline: 1.5 is out of range"),
        ("sprt", {"hypotheses": TWO_ARMS | {"allocation": "1:0"}}, "not an allocation"),
        ("sprt", {"hypotheses": TWO_ARMS | {"arms": 3}}, "arms: 3 is out of range"),
        ("sprt", {"hypotheses": TWO_ARMS | {"arms": 1}}, "does not apply to one arm"),
        ("sprt", {"hypotheses": BOUNDED | {"sd": 1.9}}, "give an sd below 1.73205"),
        ("sprt", {"hypotheses": BOUNDED | {"sd": None}}, "needs an sd"),
        ("sprt", {"hypotheses": BOUNDED | {"bounds": None}}, "needs bounds"),
        ("sprt", {"hypotheses": BOUNDED | {"bounds": [5, 1]}}, "not a range"),
        ("sprt", {"hypotheses": BOUNDED | {"h1": 5}}, "strictly between 1 and 5"),
    ],
)
def test_what_cannot_be_is_refused(agent, keys, expected, cli, tmp_path):
    answer = cli("check", write_scenario(tmp_path / "s.yaml", agent, **keys))
    assert (answer.status, expected in answer.err) == (2, True), answer.err


def test_a_source_of_one_arm_is_refused(simulate):
    class Zeros(seqsim.Feed):
        def start(self, truth, trials, rng):
            return lambda span: np.zeros(span.shape)

    class Old(seqsim.Source):
        name = "old"

        def prepare(self, problem):
            return Zeros()

    with pytest.raises(InputError, match="gives one arm, not two"):
        simulate(two_arms(source="old"), plugins=[Difference, Old])


def test_an_allocation_is_kept_in_its_lowest_terms_and_survives_the_manifest(simulate):
    run = simulate(
        two_arms(hypotheses=TWO_ARMS | {"allocation": "50:100"}, trials=2), plugins=[Difference]
    )
    assert json.loads((run.path / "manifest.json").read_text())["format"] == 3
    resumed = seqsim.resume(run.path, trials=4, workers=1, plugins=[Difference])
    assert (resumed.cells[0].problem.allocation, resumed.rows[0]["trials"]) == ((1, 2), 4)


def test_beta_is_held_only_where_it_was_promised():
    problem = Problem(**TWO_ARMS, alpha=0.025, beta=0.2)
    cells = [Cell(problem, t, baseline=b) for b, t in ((0.17, 0.09), (0.3, 0.22), (0.3, 0.35))]
    assert [promised_error(cell, False) for cell in cells] == [0.2, None, 0.025]
    assert [promised_error(cell, True) for cell in cells] == [0.2, 0.2, 0.025]


def test_a_look_past_a_trials_stop_is_never_given_out():
    class Eager(seqsim.Design):
        def start(self, trials, rng):
            return self

        def advance(self, block):
            looks = [(1, {"z": [1.0, 2.0]}), (3, {"z": [3.0, 4.0]})]
            return Verdict(np.array([1, -1]), np.array([1, -1]), looks=looks)

    batch = AgentBatch(0, Eager(), Rng.seeded(0, 2), 0, False, looks=True)
    given = batch.take(Span(np.arange(2), 0, 4), np.zeros((2, 4)))
    looks = [(e.step, e.figures["z"].tolist()) for e in given if isinstance(e, Looks)]
    assert looks == [(2, [1, 2]), (4, [4])]
