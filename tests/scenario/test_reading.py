import json
from pathlib import Path

import jsonschema
import pytest

from seqsim import InputError
from seqsim.registry.plugins import Registry
from seqsim.scenario.files import find, shipped
from seqsim.scenario.reader import read_scenario

GOOD = {"hypotheses": "{h0: 0.3, h1: 0.7}", "epsilon": "1", "agents": "[dp-sprt]"}


def text(**changes):
    """The good scenario with these keys last, so that the first of them is on a known line."""
    keys = {key: value for key, value in GOOD.items() if key not in changes}
    lines = [f"{key}: {value}" for key, value in keys.items()]
    lines += [""] * (9 - len(lines))
    return "\n".join(lines + [f"{key}: {value}" for key, value in changes.items() if value]) + "\n"


def read(tmp_path, content):
    path = tmp_path / "s.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_scenario(path, Registry())


BAD = [
    ({"trails": "5"}, ["trails", "did you mean 'trials'"]),
    ({"assignment": "coin"}, ["belongs under `source`"]),
    ({"sides": "2"}, ["belongs under `hypotheses`"]),
    ({"agents": "[dp-spr]"}, ["agents[0]", "'dp-spr'", "did you mean 'dp-sprt'"]),
    ({"agents": "[{method: dp-sprt, kapa: 1}]"}, ["agents[0].kapa", "did you mean 'kappa'"]),
    ({"agents": "[{method: dp-sprt, kappa: calibrat}]"}, ["'calibrat'", "mean 'calibrate'"]),
    ({"agents": "[{method: dp-sprt, noise: gausian}]"}, ["noise", "did you mean 'gaussian'"]),
    ({"agents": "[{method: dp-sprt, gamma: 1}]"}, ["agents[0].gamma", "1 is out", "(0, 1)"]),
    ({"agents": "[{method: dp-sprt, kappa: true}]"}, ["kappa", "True", "a number or calibrate"]),
    ({"agents": "[{method: sprt, thresholds: {lower: 1, upper: 2}}]"}, ["thresholds.lower", "1"]),
    ({"agents": "[{method: subsample}]"}, ["needs the option 'inner'"]),
    ({"agents": "[{method: subsample, inner: grouped-sprt}]"}, ["'grouped-sprt' cannot be sub"]),
    ({"agents": "[{kappa: 1}]"}, ["names no method"]),
    ({"agents": "[sprt, sprt]"}, ["agents[1]", "'sprt' is also", "label"]),
    ({"agents": '[{method: sprt, label: "a\\e[31m"}]'}, ["label", "\\x1b"]),
    ({"agents": "[]"}, ["agents", "no agent"]),
    ({"agents": "[dp-sprt]", "epsilon": ""}, ["'dp-sprt'", "no epsilon"]),
    (
        {"agents": "[dp-sprt]", "hypotheses": "{family: gaussian, h0: 0, h1: 1}"},
        ["agents[0]", "cannot protect gaussian"],
    ),
    ({"epsilon": "0"}, ["epsilon", "0 is out of range", "above 0"]),
    ({"epsilon": "[1, -2]"}, ["epsilon[1]", "-2"]),
    ({"epsilon": ".nan"}, ["epsilon", "nan", "finite"]),
    ({"epsilon": ".inf"}, ["epsilon", "inf", "finite"]),
    ({"epsilon": "NaN"}, ["epsilon", "NaN", "a number"]),
    ({"epsilon": "1e-300"}, ["epsilon", "1e-300"]),
    ({"epsilon": "[]"}, ["epsilon", "empty"]),
    ({"epsilon": "[1, 1.0]"}, ["epsilon[1]", "twice"]),
    ({"alpha": "0,05"}, ["alpha", "'0,05'", "commas"]),
    ({"alpha": "0.5"}, ["alpha", "0.5 + 0.5", "less than 1"]),
    ({"beta": "0.96"}, ["beta", "0.05 + 0.96"]),
    ({"hypotheses": "{h0: 0.3, h1: 0.3}"}, ["hypotheses.h1", "0.3 is equal"]),
    ({"hypotheses": "{h0: 0, h1: 0.3}"}, ["hypotheses.h0", "strictly between 0 and 1"]),
    ({"hypotheses": "[{h0: 0.1, h1: 1}]"}, ["hypotheses[0].h1", "1 is out"]),
    ({"hypotheses": "{h0: 0.3}"}, ["needs the option 'h1'"]),
    ({"hypotheses": "{h0: 0.3, h1: 0.7, sd: 1}"}, ["sd", "does not apply"]),
    ({"hypotheses": "{family: poison, h0: 1, h1: 2}"}, ["did you mean 'poisson'"]),
    ({"hypotheses": "{h0: 0.3, h1: 0.7, h0: 0.2}"}, ["hypotheses.h0", "duplicate", "0.2"]),
    ({"truth": "[h0, 1]"}, ["truth[1]", "strictly between"]),
    ({"trials": "0"}, ["trials", "0 is out"]),
    ({"trials": "2.5"}, ["trials", "2.5", "whole number"]),
    ({"trials": "1e11"}, ["trials", "10,000,000,000"]),
    ({"max_steps": "2e9"}, ["max_steps", "1,000,000,000"]),
    ({"seed": "-1"}, ["seed", "-1"]),
    ({"events": "{steps: some}"}, ["events.steps", "'some'", "all or none"]),
    ({"source": "{kind: drift, to: 0.5}"}, ["source", "when the mean moves"]),
    ({"source": "{kind: drift, to: 2, at: 5}"}, ["source.to", "2 is out"]),
    ({"source": "{kind: file, path: nowhere.csv}"}, ["source.path", "nowhere.csv"]),
    ({"name": "!!python/object/apply:os.mkdir [made]"}, ["name", "tag", "plain data"]),
    ({"source": "{kind: file, path: ~no-such-user/a.csv}"}, ["source.path", "not a usable"]),
    ({"source": '{kind: file, path: "a\\0b"}'}, ["source.path", "not a usable"]),
    ({"source": f"{{kind: file, path: {'a' * 5000}}}"}, ["source.path", "not a usable"]),
    ({"name": "*nothing"}, ["*nothing"]),
    ({"name": "&a [*a]"}, ["*a"]),
    ({"name": "[" * 40 + "]" * 40}, ["32 levels"]),
    ({"name": "a: b"}, ["not valid YAML", "a: b"]),
]


@pytest.mark.slow
@pytest.mark.parametrize(("changes", "expected"), BAD, ids=lambda value: str(value)[:60])
def test_bad_input_gives_the_file_line_key_value_and_fix(changes, expected, cli):
    Path("s.yaml").write_text(text(**changes))
    answer = cli("check", "s.yaml")
    assert (answer.status, answer.out) == (2, "")
    for part in ["s.yaml:10:", "Fix: ", *expected]:
        assert part in answer.err
    assert not Path("made").exists()


def laughs():
    levels = ["&a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]"]
    levels += [f"&a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 10)]
    return text(name=f"[{', '.join(levels)}]")


def deep_by_alias():
    levels = ["&a0 [1]"] + [f"&a{n} [*a{n - 1}]" for n in range(1, 40)]
    return text(name=f"[{', '.join(levels)}]")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "empty"),
        ("# nothing yet\n", "empty"),
        ("- sprt", "not a mapping"),
        ("agents: [sprt]", "'hypotheses' is missing"),
        (text() + "---\ntrials: 5", "second YAML document"),
        (text() + "#" * 1_000_000, "limit of 1 MB"),
        (laughs(), "limit of 100,000"),
        (deep_by_alias(), "32 levels"),
        (
            text(epsilon=list(range(1, 400)), alpha=[n / 1000 for n in range(1, 400)]),
            "318,402 cells, over the limit of 100,000",
        ),
        (b"\x00\x01\x02\xff\xfe\x00" * 10, "s.yaml"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_refused_whole(content, expected, tmp_path):
    with pytest.raises(InputError, match=expected):
        read(tmp_path, content)


def test_numbers_are_read_as_in_yaml_1_2_and_labels_as_typed(tmp_path):
    agents = "[{method: dp-sprt, delta: 1e-5, label: 1.50}, {method: sprt, label: no}]"
    scenario = read(tmp_path, text(trials="1e4", seed="010", agents=agents))
    assert (scenario.trials, scenario.seed, scenario.agents[0].method.delta) == (10_000, 10, 1e-5)
    assert [agent.label for agent in scenario.agents] == ["1.50", "no"]


def test_defaults_and_the_product_of_sweeps(tmp_path):
    scenario = read(tmp_path, text(alpha="[0.01, 0.1]", truth="[h1, 0.5, 0.7]"))
    cells = [(c.problem.alpha, c.problem.beta, c.truth) for c in scenario.cells]
    assert cells == [(0.01, 0.01, 0.7), (0.01, 0.01, 0.5), (0.1, 0.1, 0.7), (0.1, 0.1, 0.5)]
    assert (scenario.name, scenario.trials, scenario.traced) == ("s", 1000, 20)


def test_default_labels_tell_agents_apart_and_anchors_merge(tmp_path):
    agents = "[&a {method: dp-sprt, kappa: 0.5}, {<<: *a, noise: gaussian}, {method: subsample, inner: *a}]"  # noqa: E501
    assert [agent.label for agent in read(tmp_path, text(agents=agents)).agents] == [
        "dp-sprt(kappa=0.5)",
        "dp-sprt(noise=gaussian, kappa=0.5)",
        "subsample(inner=dp-sprt(kappa=0.5))",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    content = text(name="Étude préliminaire").replace("\n", newline).encode(encoding)
    assert read(tmp_path, content).name == "Étude préliminaire"


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped())
def test_a_shipped_scenario_is_valid_fits_the_schema_and_resolves_to_itself(name, cli):
    schema = json.loads(cli("schema").out)
    jsonschema.validate(find(name)[0].plain(), schema)
    first = read_scenario(name, Registry())
    again = read_scenario(json.loads(json.dumps(first.resolved)), Registry())
    assert (again.resolved, list(again.cells)) == (first.resolved, list(first.cells))
    assert [a.definition for a in again.agents] == [a.definition for a in first.agents]
    assert first.resolved["description"]


@pytest.mark.slow
@pytest.mark.parametrize("agent", [{"method": "dp-sprt", "kapa": 1}, "subsample", "nothing"])
def test_the_schema_refuses_what_seqsim_refuses(agent, cli):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(
            {"hypotheses": {"h0": 0.3, "h1": 0.7}, "agents": [agent]}, json.loads(cli("schema").out)
        )
