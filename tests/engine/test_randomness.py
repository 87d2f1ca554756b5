"""An agent's outcomes depend on the seed, the cell and its own definition, and nothing else."""

import pytest
from support import events, outcomes, scenario

import seqsim
from seqsim.engine import cell_runner

AGENTS = [
    "sprt",
    "dp-sprt",
    "grouped-sprt",
    "dp-sprt-subsampled",
    {"method": "privsprt", "calibration_trials": 200},
    {"method": "subsample", "inner": {"method": "dp-sprt", "noise": "gaussian"}},
]


def by_agent(run, cell=0):
    return {label: outcomes(run, label, cell) for label in run.agents}


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    run = seqsim.run(scenario(*AGENTS, truth="h0"), out=tmp_path_factory.mktemp("base"), workers=1)
    return by_agent(run)


@pytest.mark.slow
@pytest.mark.parametrize("agent", AGENTS, ids=str)
def test_other_agents_do_not_matter(agent, baseline, simulate):
    alone = by_agent(simulate(scenario(agent, truth="h0")))
    assert alone.items() <= baseline.items()


@pytest.mark.slow
def test_the_order_of_agents_does_not_matter(baseline, simulate):
    assert by_agent(simulate(scenario(*AGENTS[::-1], truth="h0"))) == baseline


@pytest.mark.slow
def test_other_sweep_values_do_not_matter(baseline, simulate):
    run = simulate(scenario(*AGENTS, epsilon=[5, 1.0], alpha=[0.1, 0.05], truth=[0.7, 0.3]))
    assert by_agent(run, cell=7) == baseline


@pytest.mark.slow
@pytest.mark.parametrize("level", ["all", "none", 3])
def test_the_event_level_does_not_matter(level, baseline, simulate):
    assert by_agent(simulate(scenario(*AGENTS, truth="h0", events={"steps": level}))) == baseline


@pytest.mark.slow
def test_batches_and_the_number_of_trials_do_not_matter(baseline, simulate, monkeypatch):
    monkeypatch.setattr(cell_runner, "_BATCH", 7)
    longer = by_agent(simulate(scenario(*AGENTS, truth="h0", trials=333)))
    assert {label: own[:200] for label, own in longer.items()} == baseline


def test_labels_and_spelt_out_defaults_do_not_matter(baseline, simulate):
    agent = {"method": "dp-sprt", "noise": {"kind": "laplace"}, "kappa": 1, "label": "Mine"}
    assert outcomes(simulate(scenario(agent, truth="h0")), "Mine") == baseline["dp-sprt"]


@pytest.mark.slow
def test_the_seed_does_matter(baseline, simulate):
    other = by_agent(simulate(scenario(*AGENTS, truth="h0", seed=2)))
    assert all(other[label] != baseline[label] for label in baseline)


@pytest.mark.slow
def test_a_drawn_seed_is_stored_and_repeats_the_run(simulate):
    first = simulate(scenario("dp-sprt", seed=None))
    assert simulate(scenario("dp-sprt", seed=None)).rows != first.rows
    assert simulate(first.scenario).rows == first.rows


def test_agents_see_the_same_observations(simulate):
    run = simulate(scenario("sprt", "dp-sprt", truth="h0", trials=20))
    seen = {
        label: {(e["trial"], e["step"]): e["observation"] for e in events(run.steps(), agent=label)}
        for label in run.agents
    }
    assert len(seen["sprt"]) > 100
    assert seen["sprt"].items() < seen["dp-sprt"].items()


@pytest.mark.slow
def test_quick_batches_grow_and_the_outcomes_stay(baseline, simulate, monkeypatch):
    sizes, run_batch = set(), cell_runner.run_batch

    def counting(stream, batches, *rest, **more):
        sizes.add(len(batches[0].running))
        return run_batch(stream, batches, *rest, **more)

    monkeypatch.setattr(cell_runner, "run_batch", counting)
    monkeypatch.setattr(cell_runner, "_BATCH", 5)
    monkeypatch.setattr(cell_runner, "_QUICK_BATCH", 1e9)
    assert by_agent(simulate(scenario(*AGENTS, truth="h0", events={"steps": 0}))) == baseline
    assert 5 * cell_runner._MOST_GROWTH in sizes
