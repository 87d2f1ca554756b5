"""`seqsim monitor`: the tests that `test` runs, under one state and one budget."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import seqsim
from seqsim_builtin.anytime.groups import OpenGroups
from seqsim_builtin.anytime.ledger import AnytimeLedger

pytestmark = pytest.mark.filterwarnings("ignore:Note")
SEEDED = ("epsilon: 2", "epsilon: 2\nseed: 10")


def looks(results):
    return {comparison: answer["looks"] for comparison, answer in results.items()}


@pytest.mark.slow
def test_each_comparison_is_the_test_that_the_command_runs(shop, cli):
    shop.write(*SEEDED, "h1: 0.45", "h1: 0.45, looks: 2")
    shop.export(2400)
    results = shop.results()
    same = "--unit user --order day --wait 0 --arm variant --control A --beta 0.2 --treated C"
    for metric, own in {
        "bought": "--h0 0.3 --h1 0.45 --alpha 0.0125 --sides 2 --epsilon 0.25 --looks 2 --seed 11",
        "crashed": "--h0 0.1 --h1 0.1 --margin 0.1 --epsilon 0.25 --seed 15 --method anytime",
    }.items():
        alone = json.loads(
            cli("test", "users.csv", "--column", metric, *f"{same} {own} --json".split()).out
        )
        ours = results[metric, "C"]
        assert alone["looks"]
        assert ours["looks"][: len(alone["looks"])] == alone["looks"]
        assert ours.keys() == alone.keys() | {"metric", "variant"}
        assert ours["rows"]["read"] == alone["rows"]["read"] == 2400


@pytest.mark.slow
def test_it_goes_on_after_a_finding_until_it_is_closed(shop):
    shop.write(*SEEDED)
    shop.export(5000)
    early = shop.results()
    assert early["bought", "B"]["finding"] == "better"
    assert early["crashed", "C"]["finding"] == "worse"
    assert not any(each["finished"] for each in early.values())
    shop.export(20_000)
    late = shop.results("--final")
    widths = [a["bought", "B"]["estimate"] for a in (early, late)]
    assert widths[1]["high"] - widths[1]["low"] < 0.7 * (widths[0]["high"] - widths[0]["low"])
    assert widths[1]["low"] < 0.25 < widths[1]["high"]
    assert 1 < late["bought", "B"]["ratio"]["low"] < 0.55 / 0.3
    assert late["crashed", "B"]["finding"] == "not-worse"
    assert all(each["finished"] and each["rows"]["used"] > 13_000 for each in late.values())
    shop.export(21_000)
    assert looks(shop.results()) == looks(late)


@pytest.mark.slow
def test_the_releases_that_one_control_is_in_add_up_to_the_studys_epsilon(shop, monkeypatch):
    """Only that control has an outcome above 0, so any sum that is not 0 is their doing."""
    budgets, losses = [], []
    look, noisy = AnytimeLedger.look, OpenGroups._noisy

    def spy_on_look(ledger, group, occasion):
        if group.values.any():
            budgets.append(ledger._betting.problem.epsilon)
        return look(ledger, group, occasion)

    def spy_on_noise(groups, looks, sums):
        losses.extend(rate * np.abs(sums[:, :, column]).sum() for column, _, rate in groups._noises)
        return noisy(groups, looks, sums)

    monkeypatch.setattr(AnytimeLedger, "look", spy_on_look)
    monkeypatch.setattr(OpenGroups, "_noisy", spy_on_noise)
    for count, arm, words in [(900, "A", ["--look"]), (3000, "B", []), (4000, "C", ["--final"])]:
        users = shop.users(count)
        # As the one control of a wave, they move each sum by as much as anyone can.
        users["variant"][:130] = [arm, *"BC" * 64, "B"]
        for metric, most in {"bought": 1, "revenue": 20, "crashed": 1}.items():
            users[metric] = [most] + [0] * (count - 1)
        shop.export(users)
        answer = json.loads(shop.run("--json", *words).out)
    assert len(budgets) == 6
    assert sum(budgets) == answer["epsilon"] == 2
    assert 1.9 < sum(losses) <= 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("metrics:", "metrics:\n  more: {column: bought, h0: 0.2, h1: 0.3}", ":12: metrics.more"),
        ("  bought: {h0: 0.3, h1: 0.45}\n", "", ":11: metrics: the study began with 'bought' too"),
        ("epsilon: 2", "epsilon: 3", ":8: epsilon: the study began with 2"),
        ("epsilon: 2\n", "", "epsilon: the study began with 2"),
        ("share: 2", "share: 3", "its share was 25% and is now 20%"),
        ("[B, C]", "[B]", ":7: variants: the study began with 'B' and 'C'"),
        ("[B, C]", "[b, C]", ":7: variants"),
        ("control: A\nvariants: [B, C]", "control: B\nvariants: [A, C]", ":7: variants"),
        ("control: A", "control: D", "control was 'A'"),
        ("unit: user", "unit: day", "unit was 'user'"),
        ("[0, 20]", "[0, 30]", ":13: metrics.revenue"),
        ("blank: 0", "missing: skip", ":13: metrics.revenue"),
        ("crashed: {", "crashed: {column: bought, ", ":14: metrics.crashed"),
    ],
)
def test_a_changed_study_is_refused_and_its_budget_named(shop, old, new, said):
    shop.export(300)
    shop.run("--look")
    before = shop.state.read_bytes()
    shop.write(old, new)
    refusal = shop.refusal()
    assert said in refusal
    assert "whole budget, ε=2" in refusal
    assert shop.state.read_bytes() == before


def test_the_order_of_the_metrics_and_variants_is_no_change(shop):
    shop.export(600)
    first = shop.results("--look")
    bought = "  bought: {h0: 0.3, h1: 0.45}\n"
    shop.write("[B, C]", "[C, B]", bought, "", add=bought)
    assert looks(shop.results()) == looks(first)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["a bad cell", "a failing method"])
def test_all_are_saved_or_none(shop, monkeypatch, fault):
    shop.export(300)
    shop.run("--look")
    before, users, look = shop.state.read_bytes(), shop.users(3000), AnytimeLedger.look

    def fail_on_the_guardrail(ledger, group, occasion):
        assert ledger._betting.problem.margin is None
        return look(ledger, group, occasion)

    if fault == "a bad cell":
        users["crashed"][-1] = 7
    else:
        monkeypatch.setattr(AnytimeLedger, "look", fail_on_the_guardrail)
    shop.export(users)
    done = shop.cli("monitor", "study.yaml")
    assert (done.status, done.out) == (2 if fault == "a bad cell" else 1, "")
    assert shop.state.read_bytes() == before


def test_a_dry_run_counts_the_rows_and_saves_nothing(shop):
    shop.write("wait: 0", "wait: 100")
    shop.export(400)
    said = " ".join(shop.run("--dry-run").out.split())
    arms = shop.users(299)["variant"]
    assert f"For B: {arms.count('A')} controls and {arms.count('B')} treated;" in said
    assert "no privacy was spent" in said
    assert "of crashed, whether the rate is less than 10 percentage points higher" in said
    assert not shop.state.exists()


@pytest.mark.slow
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_gives_what_its_file_does(shop, make):
    shop.write(*SEEDED)
    shop.export(900)
    from_file = shop.results("--look")
    shop.state.unlink()
    answer = seqsim.monitor("study.yaml", data=make(shop.users(900)), look=True)
    assert answer["results"] == list(from_file.values())
    assert answer["epsilon"] is None
    assert "B and C against A" in answer.summary()


def test_a_query_reads_from_the_studys_folder_and_a_new_one_is_remarked(shop, monkeypatch):
    shop.export(300)
    for sql, warned in [("SELECT * FROM 'users.csv'", False), ("FROM 'users.csv' AS u", True)]:
        shop.write("data: users.csv", f'data: {{sql: "{sql}"}}')
        monkeypatch.chdir(shop.folder.parent)
        done = shop.cli("monitor", shop.folder / "study.yaml", "--json")
        assert json.loads(done.out)["results"][0]["rows"]["read"] == 300
        assert ("the query has changed" in done.err) is warned


def test_a_study_without_a_file_needs_a_state_and_names_its_variant(tmp_path):
    study = {"unit": "id", "order": "id", "wait": 0, "arm": "arm", "control": "old", "epsilon": 1}
    study["metrics"] = {"y": {"h0": 0.3, "h1": 0.5}}
    table = pa.table({"id": range(40), "arm": ["old", "new"] * 20, "y": [0, 1, 1, 0] * 10})
    with pytest.raises(seqsim.InputError, match="state: a study that has no file needs one"):
        seqsim.monitor(study, data=table)
    (result,) = seqsim.monitor(study, data=table, state=tmp_path / "s")["results"]
    assert (result["metric"], result["variant"], result["epsilon"]) == ("y", "new", 1)


def test_a_study_state_of_format_3_goes_on(shop):
    """The file was written by `--look` on the first 300 users. Never write it again."""
    shutil.copyfile(Path(__file__).with_name("format-3.json"), shop.state)
    shop.state.chmod(0o600)
    stored = json.loads(shop.state.read_text())["study"]["tests"]
    shop.export(600)
    done = shop.run("--look", "--json")
    assert "changed" not in done.err
    for answer in json.loads(done.out)["results"]:
        (was,) = stored[f"{answer['metric']} ({answer['variant']})"]["looks"]
        assert answer["looks"][0]["figures"] == was["figures"]
        assert answer["looks"][-1]["steps"] > was["steps"]
