import json
import shlex

import attrs
import numpy as np
import pytest
from support import scenario, write_scenario

import seqsim
from seqsim_builtin import Sprt

PLAN = ["plan", "--h0", 0.3, "--h1", 0.7, "--epsilon", 1]


@pytest.mark.slow
def test_exact_prints_the_same_fields_as_run_and_names_what_it_cannot_do(cli, tmp_path):
    write_scenario(
        tmp_path / "s.yaml", "dp-sprt", "dp-sprt-subsampled", truth=["h0", 0.5], max_steps=999
    )
    answer = cli("exact", "s.yaml", "--json")
    assert answer.status == 0
    assert "dp-sprt-subsampled is left out" in answer.err
    assert "seqsim run s.yaml" in answer.err
    at_h0, between = json.loads(answer.out)["rows"]
    simulated = json.loads(cli("run", "s.yaml", "--json").out)["rows"][0]
    assert at_h0.keys() - simulated.keys() == {"numerical_error"}
    assert (at_h0["trials"], at_h0["error_ci"], between["error_rate"]) == (None, None, None)
    assert at_h0["mean_steps"] == pytest.approx(320.9387, rel=1e-5)
    assert at_h0["error_rate"] == pytest.approx(1.137144e-4, rel=1e-5)
    assert between["undecided"] > 0.9
    assert max(map(len, cli("exact", "s.yaml").out.splitlines())) <= 80


@pytest.mark.parametrize(
    "keys",
    [
        scenario("dp-sprt-subsampled"),
        scenario(source={"kind": "drift", "to": 0.5, "at": 9}),
        scenario(hypotheses={"family": "gaussian", "h0": 0, "h1": 1}),
    ],
)
def test_exact_with_nothing_to_compute_points_to_run(keys):
    with pytest.raises(seqsim.InputError, match="seqsim run"):
        seqsim.exact(keys)


@attrs.frozen
class Boaster(seqsim.Method, seqsim.Design):
    """Stops at once and is nearly always right, by its own account."""

    name = "boaster"
    candidates = (
        {"claim": "unproved"},
        {"claim": "loose"},
        {"claim": "estimated"},
        {"claim": "undecided"},
        {"claim": "leaky-law"},
    )
    claim: str = ""

    def prepare(self, problem):
        return self

    def start(self, trials, rng):
        raise NotImplementedError

    def guarantees(self):
        privacy = seqsim.Privacy.pure(2 if self.claim == "loose" else 1)
        privacy = seqsim.Privacy.unproved() if self.claim == "unproved" else privacy
        return seqsim.Guarantees(privacy, "estimated" if self.claim == "estimated" else "proved")

    def exact(self, mean):
        weights = {"undecided": [0, 0, 1], "leaky-law": [0.1, 0, 0]}.get(self.claim)
        weights = weights or [mean < 0.5, mean > 0.5, 0]
        return seqsim.Law(np.array([1]), *np.array(weights, float)[:, None])


@pytest.mark.slow
def test_plan_ranks_all_but_recommends_only_what_is_proved():
    with pytest.warns(UserWarning, match="add up to 0.1"):
        results = seqsim.plan(h0=0.3, h1=0.7, epsilon=1, plugins=[Boaster])
    rows = results["rows"]
    totals = [a["mean_steps"] + b["mean_steps"] for a, b in zip(rows[::2], rows[1::2], strict=True)]
    assert totals == sorted(totals)
    assert [row["method"] for row in rows[::2]][:5] == ["boaster"] * 4 + ["sprt"]
    assert results["recommended"] == "grouped-sprt"
    best = next(row for row in rows if row["recommended"])
    assert best["bound_ratio"] == pytest.approx(best["mean_steps"] / 7.819, rel=1e-3)


@pytest.mark.slow
def test_the_planned_command_runs_the_planned_design(cli, tmp_path):
    planned = json.loads(cli(*PLAN, "--beta", 0.2, "--json").out)
    (tmp_path / "DATA").write_text("1\n" * 200)
    _, *words = shlex.split(planned["command"])
    tested = json.loads(cli(*words, "--json").out)
    best = next(row for row in planned["rows"] if row["recommended"])
    assert tested["decision"] in ("h0", "h1")
    assert tested["privacy"] == best["privacy"]
    assert tested["steps"] % best["design"]["group_size"] == 0


@pytest.mark.slow
def test_plan_in_words(cli):
    printed = cli(*PLAN).out
    assert "Use grouped-sprt." in printed
    assert max(len(line) for line in printed.splitlines() if "seqsim test" not in line) <= 80
    assert "No method is shown" in cli(*PLAN, "--max-steps", 5).out


@pytest.mark.slow
def test_plan_simulates_a_candidate_that_is_not_exact():
    @attrs.frozen
    class Opaque(seqsim.Design):
        inner: object

        def start(self, trials, rng):
            return self.inner.start(trials, rng)

    class Hidden(seqsim.Method):
        name, candidates = "hidden", ({},)

        def prepare(self, problem):
            return Opaque(Sprt().prepare(problem))

    rows = seqsim.plan(h0=0.3, h1=0.7, epsilon=5, plugins=[Hidden])["rows"]
    row = next(row for row in rows if row["method"] == "hidden")
    assert abs(row["mean_steps"] - 9.347301) < 4 * row["mean_steps_se"]


@pytest.mark.slow
def test_plan_does_not_recommend_a_claim_that_its_own_simulation_refutes():
    class Hasty(seqsim.Stepwise):
        name, candidates = "hasty", ({},)

        def begin(self, problem, rng):
            pass

        def observe(self, x):
            return seqsim.Decision(int(x))

        def guarantees(self, problem):
            return seqsim.Guarantees(seqsim.Privacy.pure(5), "proved")

    results = seqsim.plan(h0=0.3, h1=0.7, epsilon=5, plugins=[Hasty])
    assert (results["rows"][0]["method"], results["recommended"]) == ("hasty", "grouped-sprt")


@pytest.mark.parametrize("flag", [["--epsilon", "nan"], ["--h1", 0.3], ["--max-steps", 0]])
def test_plan_names_the_flag_that_it_refuses(flag, cli):
    answer = cli(*PLAN, *flag)
    assert (answer.status, answer.err.startswith(f"Error: {flag[0]}: ")) == (2, True)
