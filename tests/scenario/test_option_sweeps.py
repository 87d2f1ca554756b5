import json
from typing import Any

import attrs
import jsonschema
import pytest
from support import outcomes, scenario

import seqsim
from seqsim import InputError
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import read_scenario
from seqsim.scenario.schema import scenario_schema


def sweep(*values):
    return {"sweep": list(values)}


@attrs.frozen(kw_only=True)
class Shapes(seqsim.Method):
    name = "shapes"
    table: dict[str, Any] = attrs.field(factory=dict)
    weights: dict[str, float] = attrs.field(factory=dict)
    sizes: tuple[int, ...] = (1,)
    anything: Any = None
    bare: Any = 1

    def prepare(self, problem):
        raise NotImplementedError


def agents(*written):
    return read_scenario(scenario(*written), Registry([Shapes])).agents


def test_sweeps_multiply_and_every_label_shows_its_values():
    written = {"method": "dp-sprt", "kappa": sweep(0.5, 1), "noise": sweep("laplace", "gaussian")}
    members = agents(written)
    assert [agent.label for agent in members] == [
        f"dp-sprt(noise={noise}, kappa={kappa})"
        for kappa in (0.5, 1)
        for noise in ("laplace", "gaussian")
    ]
    assert members[2].swept == {"group": "dp-sprt", "options": {"kappa": 1, "noise": "laplace"}}
    assert members[2].definition == "dp-sprt"
    assert agents(written | {"label": "DP"})[2].label == "DP (kappa=1, noise=laplace)"
    jsonschema.validate(scenario(written), scenario_schema(Registry()))


def test_an_option_of_a_nested_agent_is_swept():
    inner = {"method": "dp-sprt", "kappa": sweep(0.5, 1)}
    last = agents({"method": "subsample", "rate": 0.5, "inner": inner})[-1]
    assert last.label == "subsample(inner=dp-sprt(kappa=1), rate=0.5)"
    group = "subsample(inner=dp-sprt, rate=0.5)"
    assert last.swept == {"group": group, "options": {"inner.kappa": 1}}


@pytest.mark.parametrize("word", ["sweep", "calibrate"])
@pytest.mark.parametrize("option", ["table", "anything"])
def test_an_option_that_takes_such_a_mapping_keeps_it(option, word):
    (agent,) = agents({"method": "shapes", option: {word: [1, 2]}})
    assert getattr(agent.method, option) == {word: [1, 2]}
    assert agent.swept is None


@pytest.mark.parametrize(
    ("option", "given", "values"),
    [
        ("weights", {"a": sweep(1, 2)}, [{"a": 1}, {"a": 2}]),
        ("weights", sweep({"a": 1}, {"b": 2}), [{"a": 1}, {"b": 2}]),
        ("sizes", [5, sweep(6, 7)], [(5, 6), (5, 7)]),
        ("sizes", sweep([1, 2], 3), [(1, 2), (3,)]),
        ("bare", sweep(1, 2), [1, 2]),
    ],
)
def test_any_shape_of_option_is_swept(option, given, values):
    members = agents({"method": "shapes", option: given})
    assert [getattr(agent.method, option) for agent in members] == values


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kappa": sweep()}, "not a list of values"),
        ({"kappa": {"sweep": 1}}, "not a list of values"),
        ({"kappa": sweep(1, 1.0)}, r"sweep\[1\].*twice"),
        ({"kappa": sweep(1, -7)}, r"sweep\[1\].*7 is out of range"),
        ({"kappa": [0.5, 1]}, r"write \{sweep"),
        ({"kappa": sweep(1) | {"step": 2}}, "stand alone"),
        ({"kappa": sweep(1), "label": "x" * 199}, "short `label`"),
        (dict.fromkeys(("kappa", "gamma"), sweep(*(n / 50 for n in range(1, 40)))), "1,000"),
    ],
)
def test_a_bad_sweep_is_refused(options, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        agents({"method": "dp-sprt", **options})


def test_a_member_runs_as_it_would_alone_and_stays_a_member_when_resumed(tmp_path):
    swept = scenario({"method": "dp-sprt", "kappa": sweep(0.5, 1)}, trials=20, truth="h0")
    seqsim.run(swept, out=tmp_path / "swept", workers=1)
    run = seqsim.resume(tmp_path / "swept", trials=40, workers=1)
    alone = seqsim.run(scenario("dp-sprt", trials=40, truth="h0"), out=tmp_path / "a", workers=1)
    assert outcomes(run, "dp-sprt(kappa=1)") == outcomes(alone, "dp-sprt")
    assert json.dumps(run.rows[0]["swept"]) == '{"group": "dp-sprt", "options": {"kappa": 0.5}}'
    assert alone.rows[0]["swept"] is None


@pytest.mark.parametrize(("given", "example"), [("250", "250"), ("1,000", "1000")])
def test_the_fix_for_a_quoted_count_is_a_whole_number(given, example):
    with pytest.raises(InputError, match=f"without quotes.* such as {example}$"):
        read_scenario(scenario(trials=given), Registry())
