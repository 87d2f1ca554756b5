"""The names that users' programs rely on. Add to these lists with care; never take away."""

import inspect
import json

import pytest
import typer.main
from support import command, scenario

import seqsim
import seqsim.testing
from seqsim.cli import app
from seqsim.model import hookspecs
from seqsim.scenario.reader import KEYS
from seqsim.study import reader


def words(text):
    return set(text.split())


def test_names():
    assert set(seqsim.__all__) == words("""
        run run_async resume open_run exact plan audit write_report Run LiveTest __version__
        InputError NotExact PluginError
        Problem Cell Decision Privacy Guarantees Law
        Method Design Batch Block Span Verdict Rng RunningSum OutsideInterval Stepwise TrialRng
        Estimate Outline PlannedLook LookFigure Ledger Group LookResult
        Assignment Finding Occasion monitor
        Noise Source Feed Analyser Events Section hookimpl compiled
    """)
    assert set(seqsim.testing.__all__) == words("""
        check_method check_reproducible check_independent_trials check_no_lookahead
        check_input_unchanged check_decision_final check_any_blocks check_errors check_privacy
        check_restore check_next_look check_any_order check_ledger check_outline
    """)
    assert {name for name in vars(hookspecs) if name.startswith("seqsim_")} == words("""
        seqsim_methods seqsim_noises seqsim_sources seqsim_analysers seqsim_default_method
        seqsim_study_method
    """)
    assert all(getattr(seqsim, name) for name in seqsim.__all__)
    assert not hasattr(seqsim, "Registry")


ARGUMENTS = {
    "run": "scenario out trials seed workers scheduler plugins",
    "run_async": "scenario out trials seed workers scheduler plugins",
    "resume": "directory trials workers scheduler plugins",
    "open_run": "directory plugins",
    "exact": "scenario workers plugins report",
    "plan": """h0 h1 epsilon alpha beta max_steps workers plugins arms allocation looks family
        bounds sd report sides margin method dropout study""",
    "monitor": "study data state look final carry_on dry_run plugins",
    "audit": "scenario trials seed workers plugins",
    "write_report": "run out width titles style",
    "LiveTest": """h0 h1 epsilon alpha beta method family sd arms allocation sides margin in_rounds
        looks bounds clip missing exact_ids max_steps seed state plugins""",
    "Problem": """h0 h1 alpha beta epsilon family sd max_steps seed arms allocation bounds sides
        margin""",
    "Cell": "problem truth steady baseline assignment",
    "Assignment": "kind block_size ramp",
    "Outline": "looks size endless group_size wave figures reading",
    "PlannedLook": "steps upper lower",
    "LookFigure": "name heading kind",
    "Group": "values treated waves",
    "LookResult": """decision figures estimate finding p_value means ratio power_left approximate
        unused""",
    "Estimate": "value low high",
    "Guarantees": "privacy errors beta_at_any_baseline interval_level interval errors_in_any_order",
    "Span": "trials start width",
    "Block": "trials start width values traced kept treated in_rounds",
    "Verdict": "column decision path estimate looks",
    "Law": "steps h0 h1 undecided trials numerical_error estimates until",
    "Section": "title text rows draw",
    "OutsideInterval": "rng query_scale threshold_scale sample",
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments(name):
    assert list(inspect.signature(getattr(seqsim, name)).parameters) == ARGUMENTS[name].split()


FLAGS = {
    "run": "out trials seed workers scheduler report paired full json csv plugin",
    "resume": "trials workers scheduler report paired full json csv plugin",
    "analyse": "paired full json csv latex plugin",
    "trace": "cell trial agent json csv plugin",
    "report": "width no-titles style plugin",
    "exact": "workers full json csv latex report out width no-titles style plugin",
    "plan": """h0 h1 epsilon alpha beta arms allocation looks family bounds sd max-steps report out
        workers json latex plugin sides margin method option dropout study""",
    "audit": "trials seed workers json plugin",
    "test": """h0 h1 epsilon alpha beta state method option family sd max-steps seed column success
        failure where missing missing-value sheet header decimal delimiter encoding json plugin
        final dry-run looks allocation bounds arm control treated unit clip look continue sides
        margin in-rounds exact-ids both-arms order dates wait period blank report out""",
    "monitor": "look final continue dry-run report out json plugin",
    "init": "from",
    "check": "json plugin",
    "scenarios": "json",
    "plugins": "json plugin",
    "schema": "plugin",
}


def test_commands_and_flags():
    found = {
        name: {flag[2:] for p in command.params for flag in p.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert found == {name: words(flags) for name, flags in FLAGS.items()}


OPTIONS = {
    "sprt": "thresholds",
    "privsprt": "threshold calibration_trials truncation delta",
    "dp-sprt": "noise kappa gamma s delta",
    "dp-sprt-subsampled": "rate kappa gamma s",
    "subsample": "inner rate",
    "grouped-sprt": "group_size thresholds truncate",
    "group-sequential": "looks spending futility size private timing efficacy",
    "anytime": "private sd bets",
    "iid": "assignment",
    "drift": "to at over moves assignment",
    "file": """path order column success failure where missing missing_values sheet encoding
        delimiter decimal header arm control treated unit clip blank both_arms exact_ids
        assignment""",
}


def test_scenario_keys_and_options(cli):
    assert set(KEYS) == words("""
        name description seed trials max_steps hypotheses alpha beta epsilon truth source events
        agents baseline until
    """)
    listed = json.loads(cli("plugins", "--json").out)
    found = {
        entry["name"]: {option["name"] for option in entry["options"]}
        for entry in listed["methods"] + listed["sources"]
        if entry["plugin"] == "dp-seqsim"
    }
    assert found == {name: words(options) for name, options in OPTIONS.items()}


def test_row_fields(simulate):
    assert set(simulate(scenario(trials=1)).rows[0]) >= words("""
        agent method cell family h0 h1 alpha beta epsilon truth trials accept_h0 accept_h1 undecided
        error_rate error_ci mean_steps mean_steps_se sd_steps quantiles lower_bound privacy
        error_guarantee design failure independent coverage coverage_ci mean_estimate
        mean_interval_width interval_level interval_guarantee options swept
    """)


TWO_ARMS = ["--h0", 0.2, "--h1", 0.8, "--looks", 2, "--json"]


def test_plan_fields(cli):
    plan = json.loads(cli("plan", "--arms", 2, *TWO_ARMS).out)
    assert set(plan) >= words("rows recommended command protocol max_steps skipped failures")
    assert set(plan["rows"][0]) >= words("""
        rank recommended bound_ratio command arms allocation baseline beta_at_any_baseline
    """)
    assert set(plan["protocol"]) >= words("""
        most expected without_privacy fixed type_1_error power trials looks first_looks methods
        recruit noise_changes
    """)
    assert set(plan["protocol"]["looks"][0]) >= words("""
        steps control treated upper lower upper_difference lower_difference alpha_spent if_h0 if_h1
        upper_p lower_p
    """)


def test_live_answer_fields(cli, tmp_path):
    (tmp_path / "d.csv").write_text("arm,outcome\n" + "a,0\nb,1\n" * 30)
    answer = json.loads(cli("test", "d.csv", "--arm", "arm", "--control", "a", *TWO_ARMS).out)
    assert set(answer) >= words("""
        decision steps finished privacy error_guarantee agent method family h0 h1 alpha beta epsilon
        max_steps seed design notes estimate looks next_look waiting closed options data arms
        allocation beta_at_any_baseline finding p_value means ratio rows arms_taken
    """)
    counts = words("read used unused missing filtered repeated")
    assert set(answer["rows"]) >= counts | {"control", "treated"}
    assert set(answer["rows"]["control"]) >= counts
    assert set(answer["means"]) >= words("control treated")
    assert set(answer["estimate"]) >= words("value low high level guarantee")
    assert set(answer["looks"][0]) >= words("steps control treated figures")
    assert set(answer["looks"][0]["figures"]) >= words("""
        control_ones treated_ones z lower upper estimate low high
    """)


def test_study_keys_and_fields(tmp_path):
    assert set(reader._STUDY_KEYS) == words("""
        name data unit order wait period where arm control variants allocation both_arms exact_ids
        dates sheet encoding delimiter header epsilon alpha beta sides correction seed metrics
        missing missing_values decimal
    """)
    assert set(reader._METRIC_KEYS) == words("""
        h0 h1 alpha beta sd margin sides max_steps family bounds column success failure clip blank
        missing missing_values decimal share method options looks
    """)
    rows = "".join(f"{i},{'ab'[i % 2]},{int(i % 3 == 0)}\n" for i in range(200))
    (tmp_path / "d.csv").write_text("user,arm,bought\n" + rows)
    study = {"unit": "user", "order": "user", "wait": 0, "arm": "arm", "control": "a"}
    study["metrics"] = {"bought": {"h0": 0.3, "h1": 0.5}}
    answer = seqsim.monitor(study, data=tmp_path / "d.csv", state=tmp_path / "s.state")
    assert set(answer) >= words("epsilon results")
    assert set(dir(answer)) >= words("summary write_report")
    assert set(answer["results"][0]) >= words("metric variant finding estimate rows")
    assert set(answer["results"][0]["ratio"]) >= words("value low high")


MEMBERS = {
    "LiveTest": """observe observe_many observe_all finish summary to_dict decision steps finished
        privacy error_guarantee estimate looks next_look waiting look carry_on""",
    "Method": """families arms needs_epsilon allows_gaps candidates candidates_for check prepare
        restore any_order two_sided takes_margin""",
    "Design": """start guarantees describe exact exact_two_arms next_look finish protocol outline
        ledger""",
    "Ledger": "next_look look releases carry_on",
    "Feed": """mean baseline length fingerprint max_trials independent start steady with_baseline
        assignment""",
    "Problem": "model gap slope lower_bound is_treated round_size effect direction by_arm",
    "Cell": "wrong error_target fields under",
    "OutsideInterval": "compare compare_sum",
}


@pytest.mark.parametrize("name", MEMBERS)
def test_members(name):
    assert set(dir(getattr(seqsim, name))) >= words(MEMBERS[name])


def test_the_shell_completes_shipped_scenarios():
    env = {"_SEQSIM_COMPLETE": "complete_bash", "COMP_WORDS": "seqsim run qui", "COMP_CWORD": "2"}
    assert command(env=env).stdout.split() == ["quickstart"]
