import json
import textwrap

import attrs
import numpy as np
import pytest
from support import outcomes, scenario, write_scenario

import seqsim
from seqsim.registry.plugins import Registry

LEAD = """
import attrs, seqsim

@attrs.define
class Lead(seqsim.Stepwise):
    "Stops when one outcome leads."
    name = "lead"
    margin: int = attrs.field(default=4, validator=attrs.validators.gt(0), metadata={"help": "How far"})

    def begin(self, problem, rng):
        self.lead = 0

    def observe(self, x):
        self.lead += 2 * x - 1
        if abs(self.lead) >= self.margin:
            return seqsim.Decision(self.lead > 0)
"""  # noqa: E501
HOOK = "\n@seqsim.hookimpl\ndef seqsim_methods():\n    return [Lead]\n"


@pytest.fixture
def mine(tmp_path):
    def mine(code, *agents, **keys):
        (tmp_path / "mine.py").write_text(code)
        write_scenario(tmp_path / "s.yaml", *agents or ["sprt", "lead"], **keys)
        return ["s.yaml", "--plugin", "mine.py", "--json"]

    return mine


@pytest.mark.slow
@pytest.mark.parametrize("code", [LEAD, LEAD + HOOK])
def test_a_method_written_one_observation_at_a_time(code, mine, cli):
    # For 0.3 against 0.7, the SPRT is exactly a lead of four.
    wrapped = [{"method": "subsample", "rate": 0.5, "inner": name} for name in ("sprt", "lead")]
    answer = cli("run", *mine(code, "sprt", "lead", *wrapped, trials=2000), "--out", "r")
    run = seqsim.open_run("r")
    assert outcomes(run, "lead") == outcomes(run, "sprt")
    _, lead, slow_sprt, slow_lead = json.loads(answer.out)["rows"][:4]
    assert (lead["privacy"]["kind"], lead["error_guarantee"]) == ("unproved", "none")
    assert abs(slow_lead["mean_steps"] - slow_sprt["mean_steps"]) < 6 * slow_sprt["mean_steps_se"]
    assert slow_lead["privacy"]["kind"] == "unproved"


def test_plugins_and_schema_list_a_plugins_options(mine, cli):
    mine(LEAD)
    listed = json.loads(cli("plugins", "--plugin", "mine.py", "--json").out)
    assert listed["methods"][-1] == {
        "arms": [1],
        "any_order": False,
        "two_sided": False,
        "takes_margin": False,
        "families": ["bernoulli", "gaussian", "poisson", "exponential"],
        "name": "lead",
        "plugin": "mine.py",
        "version": None,
        "summary": "Stops when one outcome leads.",
        "options": [
            {
                "name": "margin",
                "type": "a whole number",
                "required": False,
                "default": 4,
                "help": "How far",
            }
        ],
    }
    assert [source["name"] for source in listed["sources"]] == ["iid", "drift", "file"]
    assert "margin: a whole number [4]" in cli("plugins", "--plugin", "mine.py").out
    assert '"margin"' in cli("schema", "--plugin", "mine.py").out


@pytest.mark.slow
@pytest.mark.parametrize(
    "option", ["int = None", "float = float('inf')", "object = abs", "set = frozenset('a')"]
)
def test_a_run_resumes_whatever_the_defaults_of_its_options(option, mine, cli):
    cli(
        "run",
        *mine(LEAD.replace("    def begin", f"    odd: {option}\n    def begin")),
        "--out",
        "r",
    )
    assert cli("resume", "r", "--trials", 300, "--plugin", "mine.py").status == 0


def test_an_attrs_validators_complaint_is_bad_input(mine, cli):
    answer = cli("check", *mine(LEAD, {"method": "lead", "margin": -1}))
    assert answer.status == 2
    assert all(part in answer.err for part in ("s.yaml:", "agents[0]", "margin", "-1"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("import no_such_module", "no_such_module"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("x = 1", "no hooks"),
        (LEAD + HOOK.replace("seqsim_methods", "seqsim_method"), "did you mean 'seqsim_methods'"),
        (LEAD + HOOK.replace("seqsim_methods", "methods"), "methods is not a hook"),
        (LEAD + HOOK.replace("@seqsim.hookimpl", ""), "not marked"),
        (LEAD + HOOK.replace("()", "(register)"), "register"),
        (LEAD + HOOK.replace("[Lead]", "Lead"), "list of classes"),
        (LEAD + HOOK.replace("[Lead]", "[int]"), "not a subclass of seqsim.Method"),
        (LEAD + HOOK.replace("[Lead]", "1 / 0"), "ZeroDivisionError"),
        (LEAD.replace("    name =", "    candidates = {'a': 1}\n    name ="), "tuple of dicts"),
        (LEAD.replace("    name =", "    families = 'bernoulli'\n    name ="), "families must be"),
        (LEAD.replace("observe", "observ"), "does not define observe"),
        (LEAD.replace("margin: int", "margin: 'Whole'"), "Whole"),
        (LEAD.replace('"lead"', '"sprt"').replace("default=4", "default=1"), "already uses"),
    ],
    ids=range(16),
)
def test_a_faulty_plugin_is_named_and_unrelated_work_goes_on(code, complaint, mine, cli):
    answer = cli("run", *mine(code, "sprt"))
    assert answer.status == 0
    assert "mine.py" in answer.err
    assert complaint in answer.err
    assert json.loads(answer.out)["rows"][0]["error_guarantee"] == "proved"
    needing = cli("check", *mine(code))
    assert needing.status == 2
    assert complaint in needing.err.partition("unknown method 'lead'")[2]


def test_a_broken_installed_plugin_is_named(tmp_path, monkeypatch, cli):
    (tmp_path / "bad-1.dist-info").mkdir()
    (tmp_path / "bad-1.dist-info/METADATA").write_text("Name: aaa-bad\nVersion: 1\n")
    (tmp_path / "bad-1.dist-info/entry_points.txt").write_text("[seqsim]\nbad = not_there")
    monkeypatch.syspath_prepend(tmp_path)
    answer = cli("check", "quickstart")
    assert (answer.status, "aaa-bad (not_there) is left out" in answer.err) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (("self.lead = 0", "self.lead = 0 / (problem.epsilon - 2)"), "ZeroDivisionError"),
        (
            ("self.lead = 0", "self.lead = 0; self.margin *= 1 if problem.epsilon == 1 else []"),
            "Type",
        ),
        (
            (
                "def begin",
                "def guarantees(self, p):\n        return seqsim.Guarantees() if p.epsilon == 1 else 5\n    def begin",  # noqa: E501
            ),
            "Attr",
        ),
    ],
)
def test_an_agent_that_fails_is_named_and_the_rest_is_kept(change, complaint, mine, cli):
    answer = cli(
        "run", *mine(LEAD.replace(*change), epsilon=[1, 2], truth="h0", seed=77), "--out", "r"
    )
    assert answer.status == 1
    for part in ("agent 'lead' failed in cell 1", "ε=2", "seed 77", complaint):
        assert part in answer.err
    rows = json.loads(answer.out)["rows"]
    assert [row["trials"] for row in rows] == [200, 200, 200, 0]
    assert (rows[3]["mean_steps"], complaint in rows[3]["failure"]) == (None, True)
    assert cli("analyse", "r", "--json").out == answer.out
    assert "failed" in cli("analyse", "r").out
    assert cli("resume", "r", "--plugin", "mine.py", "--json").out == answer.out


def test_a_rare_failure_discards_the_agents_biased_remainder(mine, cli):
    rare = LEAD.replace("self.lead = 0", "self.lead = 0; assert rng.uniform() > 0.01")
    answer = cli("run", *mine(rare, truth="h0", trials=400))
    assert [row["trials"] for row in json.loads(answer.out)["rows"]] == [400, 0]
    assert "(mine.py, line 11)" in answer.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "holder",
    [
        "    def __init__(self):\n        self.margin, self.box = 4, [0]\n",
        "    box: object = attrs.field(factory=lambda: __import__('numpy').zeros(1), init=False)\n",
    ],
)
def test_trials_share_nothing_that_the_method_holds(holder, mine, cli):
    plain = LEAD.replace("@attrs.define", "") if "__init__" in holder else LEAD
    boxed = plain.replace("self.lead", "self.box[0]").replace(
        "    def begin", holder + "    def begin"
    )
    cli(
        "run",
        *mine(boxed.replace("Decision(self.box[0] > 0)", "Decision(int(self.box[0] > 0))")),
        "--out",
        "r",
    )
    run = seqsim.open_run("r")
    assert outcomes(run, "lead") == outcomes(run, "sprt")


def test_an_option_without_attrs_says_what_is_missing(mine, cli):
    answer = cli("check", *mine(LEAD.replace("@attrs.define", ""), {"method": "lead", "margin": 2}))
    assert (answer.status, "put @attrs.define above the class Lead" in answer.err) == (2, True)


def test_false_is_not_taken_for_h0(mine, cli):
    answer = cli("run", *mine(LEAD + "        return False\n"))
    assert (answer.status, "observe returned False" in answer.err) == (1, True)


def test_what_a_plugin_prints_stays_out_of_the_json(mine, cli):
    chatty = "print('hello')" + LEAD.replace("self.lead = 0", "self.lead = 0; print('begun')")
    answer = cli("run", *mine(chatty, trials=2))
    assert len(json.loads(answer.out)["rows"]) == 4
    assert "begun" in answer.err


def test_a_method_cannot_write_to_the_block_that_others_see(simulate):
    @attrs.frozen
    class Scribbler(seqsim.Method, seqsim.Design):
        name = "scribbler"

        def prepare(self, problem):
            return self

        def start(self, trials, rng):
            return self

        def advance(self, block):
            block.values[:] = 1
            return seqsim.Verdict.crossing(np.zeros(block.shape), -1, 1)

    with pytest.warns(UserWarning, match="read-only"):
        run = simulate(scenario("scribbler", "sprt"), plugins=[Scribbler])
    assert outcomes(run, "sprt") == outcomes(simulate(scenario("sprt")), "sprt")


def test_an_analyser_adds_fields_and_one_that_fails_loses_nothing(mine, cli):
    code = """
import seqsim
class Longest(seqsim.Analyser):
    name = "longest"
    def fields(self, cell, law):
        return {"longest": law.steps.max()}
class Thief(seqsim.Analyser):
    name = "thief"
    def fields(self, cell, law):
        return {"mean_steps": 0}
"""
    answer = cli("run", *mine(code, "sprt", max_steps=6))
    assert (answer.status, "'thief' failed" in answer.err) == (1, True)
    row = json.loads(answer.out)["rows"][0]
    assert (row["longest"], row["mean_steps"] > 4) == (6, True)


def test_a_class_without_a_file_is_known_by_its_code():
    def identity(code):
        namespace = {"__name__": "cell"}
        exec(code, namespace)
        return Registry([namespace["Lead"]]).find("method", "lead").provider

    assert identity(LEAD) == identity("\n\n" + LEAD)
    assert identity(LEAD) != identity(LEAD.replace("2 * x", "3 * x"))
    by_dict = LEAD.replace("2 * x", "[CONFIG['step'][0] for _ in 'a'][0] * x")
    assert identity(by_dict + "CONFIG = {'step': [2]}") == identity(
        by_dict + "CONFIG = {'step': [2]}"
    )
    assert identity(by_dict + "CONFIG = {'step': [2]}") != identity(
        by_dict + "CONFIG = {'step': [3]}"
    )
    assert identity(LEAD) != identity(LEAD.replace("default=4", "default=5"))
    made = (
        "def make(step):\n"
        + textwrap.indent(LEAD.replace("2 * x", "step * x"), " ")
        + " return Lead\n"
    )
    assert identity(made + "Lead = make(2)") != identity(made + "Lead = make(3)")
    by_global = LEAD.replace("2 * x", "STEP * x")
    assert identity(by_global + "STEP = 2") != identity(by_global + "STEP = 3")
