"""The `file` source with two arms, bounds and units, and YAML pasted from a page."""

import collections
import itertools

import numpy as np
import pytest
from scipy import stats
from support import assert_share, scenario

import seqsim
from seqsim.model.blocks import Span
from seqsim.scenario.yaml_tree import parse
from seqsim.sources.file import File

BOUNDED = {"h0": 3, "h1": 4, "family": "bounded", "bounds": (0, 50)}
ROWS = "user,arm,x\na,t,10\nb,t,20\nc,c,1\na,t,7\nd,t,30\ne,c,2\nf,t,99\ng,c,6\n"


@pytest.fixture
def draws(tmp_path):
    def draws(order, trials, steps, allocation="1:2"):
        (path := tmp_path / "data.csv").write_text(ROWS.replace("99", "60"))
        source = File(
            path=path, order=order, column="x", arm="arm", control="c", unit="user", clip=True
        )
        with pytest.warns(UserWarning, match="later rows"):
            feed = source.prepare(seqsim.Problem(**BOUNDED, arms=2, allocation=allocation))
        stream = feed.with_baseline(feed.baseline).start(
            feed.mean, trials, seqsim.Rng.seeded(1, trials)
        )
        spans = [Span(np.arange(trials), 0, 2), Span(np.arange(trials), 2, steps - 2)]
        return feed, np.hstack([stream(span) for span in spans])

    return draws


def test_replay_goes_in_rounds(draws):
    feed, values = draws("replay", 1, 6)
    assert (feed.baseline, feed.mean, feed.length) == (3, 27.5, 6)
    assert values.tolist() == [[1, 10, 20, 2, 30, 50]]
    assert draws("replay", 1, 3, "2:1")[1].tolist() == [[1, 2, 10]]


@pytest.mark.parametrize("order", ["replay", "shuffle", "bootstrap"])
def test_with_the_files_own_assignment_every_row_keeps_its_arm(order, tmp_path):
    (tmp_path / "data").mkdir()
    for name, rows in (("1.csv", "t,10\nt,20\nc,1\n"), ("2.csv", "t,30\nc,2\n")):
        (tmp_path / "data" / name).write_text(f"arm,x\n{rows}")
    source = File(
        path=tmp_path / "data", order=order, column="x", arm="arm", control="c", assignment="file"
    )
    feed = source.prepare(seqsim.Problem(**BOUNDED, arms=2))
    values, treated = feed.start(feed.mean, 50, seqsim.Rng.seeded(1, 50))(Span(np.arange(50), 0, 5))
    assert (feed.baseline, feed.mean, feed.assignment.kind) == (1.5, 20, "given")
    assert feed.length == (None if order == "bootstrap" else 5)
    assert np.array_equal(treated, values >= 10)
    assert (values == [10, 20, 1, 30, 2]).all() == (order == "replay")
    assert (np.sort(values) == [1, 2, 10, 20, 30]).all() == (order != "bootstrap")
    (tmp_path / "data" / "2.csv").write_text("arm,x\nt,30\nc,3\n")
    assert source.prepare(seqsim.Problem(**BOUNDED, arms=2)).fingerprint != feed.fingerprint


def test_shuffle_keeps_each_row_in_its_arm(draws):
    _, values = draws("shuffle", 6000, 6)
    counts = collections.Counter(map(tuple, values[:, [0, 3, 1, 2, 4, 5]].tolist()))
    orders = itertools.product(
        itertools.permutations([1, 2, 6], 2), itertools.permutations([10, 20, 30, 50])
    )
    assert set(counts) == {control + treated for control, treated in orders}
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_bootstrap_draws_within_arms(draws):
    feed, values = draws("bootstrap", 300, 30)
    assert feed.length is None
    control, treated = values[:, ::3], np.delete(values, np.s_[::3], axis=1)
    for arm, choices in [(control, [1, 2, 6]), (treated, [10, 20, 30, 50])]:
        assert np.isin(arm, choices).all()
        for x in choices:
            assert_share(np.mean(arm == x), 1 / len(choices), arm.size)


def test_a_scenario_takes_both_means_from_the_file_and_warns_of_its_sizes(tmp_path, simulate):
    (path := tmp_path / "data.csv").write_text("arm,x\n" + "c,1\nc,0\nc,0\nc,0\nt,1\n" * 40)
    source = {"kind": "file", "path": path, "arm": "arm", "control": "c"}
    two = {"h0": 0.3, "h1": 0.7, "arms": 2}
    with pytest.warns(UserWarning, match="160 control and 40 treated.*out 120 control and 0 t"):
        (row,) = simulate(
            scenario(
                "anytime", source=source, hypotheses=two, trials=2, epsilon=None, max_steps=500
            )
        ).rows
    assert (row["baseline"], row["truth"]) == (0.25, 1)


@pytest.mark.parametrize(
    ("options", "problem", "words"),
    [
        ({}, {"arms": 2}, "add `arm: COLUMN`"),
        ({"arm": "arm", "control": "c"}, {}, "add `arms: 2`"),
        ({}, {}, "row 8, column 'x': '99' is outside the bounds"),
        ({"arm": "arm", "control": "c", "clip": True}, {"arms": 2, "allocation": "4:1"}, "too few"),
    ],
)
@pytest.mark.filterwarnings("ignore:Warning")
def test_refusals(tmp_path, options, problem, words):
    (path := tmp_path / "data.csv").write_text(ROWS)
    with pytest.raises(seqsim.InputError, match=words):
        File(path=path, column="x", **options).prepare(seqsim.Problem(**BOUNDED, **problem))


def test_no_break_spaces_count_as_spaces_only_beside_yaml_marks():
    text = "a:_ 2000_\nb:\n__c:_[1,_2_]_# note\n__d:\n__-_x_y.csv\ne: ' ,_z'\n".replace(
        "_", "\u00a0"
    )
    tree = parse(text, "here").entries()
    inner = tree["b"].entries()
    assert [tree["a"].value, tree["e"].value] == [2000, " ,\u00a0z"]
    assert [item.value for item in inner["c"].value + inner["d"].value] == [1, 2, "x\u00a0y.csv"]
