"""A study's file: how it divides ε and α, and the line of each mistake."""

import pytest

from seqsim.registry.plugins import Registry
from seqsim.study.reader import read_study


def problems(shop):
    study = read_study(shop.folder / "study.yaml", Registry())
    return {name: test.problem for each in study.metrics for name, test in each.tests.items()}


def test_epsilon_goes_by_share_and_alpha_to_the_comparisons_without_a_margin(shop):
    found = {name: (p.epsilon, p.alpha, p.beta, p.sides) for name, p in problems(shop).items()}
    assert found == {
        **dict.fromkeys(["bought (B)", "bought (C)"], (0.25, 0.0125, 0.2, 2)),
        **dict.fromkeys(["revenue (B)", "revenue (C)"], (0.5, 0.0125, 0.2, 2)),
        **dict.fromkeys(["crashed (B)", "crashed (C)"], (0.25, 0.05, 0.2, 1)),
    }


def test_without_the_correction_each_has_all_of_alpha(shop):
    shop.write("beta: 0.2", "correction: none\nallocation: 2:2:1")
    found = problems(shop)
    assert {(p.alpha, p.beta) for p in found.values()} == {(0.05, 0.05)}
    assert [found[f"bought ({variant})"].ratio for variant in "BC"] == ["1:1", "2:1"]


@pytest.mark.parametrize(
    ("settings", "label"),
    [
        ("", "anytime(bets=mixture)"),
        (", method: anytime", "anytime(bets=mixture)"),
        (", options: {bets: single}", "anytime(bets=single)"),
        (", looks: 3", "group-sequential(looks=3)"),
    ],
)
def test_the_default_method(shop, settings, label):
    shop.write("h1: 0.45", f"h1: 0.45{settings}")
    study = read_study(shop.folder / "study.yaml", Registry())
    assert study.metrics[0].tests["bought (B)"].agent.label == label


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("wait: 0\n", "", "study.yaml:1: the key 'wait' is missing"),
        ("wait: 0", "wait: 7m", "study.yaml:4: wait: '7m' is not a length of time"),
        ("epsilon: 2", "epsilom: 2", "study.yaml:8: epsilom: unknown key"),
        ("epsilon: 2", "epsilon: 0", "study.yaml:8: epsilon: 0 is out of range"),
        ("epsilon: 2", "epsilon:", "study.yaml:8: epsilon: an empty value"),
        ("sides: 2", "sides: 3", "study.yaml:10: sides: 3 is out of range"),
        ("[B, C]", "[B, a]", "study.yaml:7: variants: ['B', 'a'] names an arm twice"),
        ("beta: 0.2", "allocation: 1:1:1:1", "study.yaml:9: allocation: this does not match"),
        ("h1: 0.45", "h1: 45", "study.yaml:12: metrics.bought.h1: 45 is out of range"),
        (", h1: 0.45", "", "study.yaml:12: metrics.bought: the key 'h1' is missing"),
        ("h1: 0.45", "h1: 0.45, clip: true", "study.yaml:12: metrics.bought: there are no bounds"),
        ("h1: 0.45", "h1: 0.45, epsilon: 1", "give this metric a `share`"),
        ("h1: 0.45", "h1: 0.45, alpha: 0.1", "study.yaml:12: metrics.bought.alpha: the metrics"),
        ("h1: 0.45", "h1: 0.45, method: sprt", "study.yaml:12: metrics.bought.method: 'sprt'"),
        ("h1: 0.45", "h1: 0.45, options: {bet: 1}", "study.yaml:12: metrics.bought.options.bet"),
        ("share: 2", "share: -1", "study.yaml:13: metrics.revenue.share: -1 is out of range"),
        ("crashed: {", "crashed: {column: Revenue, ", "but other values count as missing"),
        ("crashed:", "'bought ':", "study.yaml:14: metrics.bought : its name cannot be told"),
        ("data: users.csv", "data: {query: x}", "study.yaml:1: data.query: unknown key"),
        ("data: users.csv\n", "", "the key 'data' is missing"),
    ],
)
def test_a_mistake_has_its_line(shop, old, new, said):
    shop.write(old, new)
    assert said in shop.refusal()
    assert not shop.state.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("wait: 0", "wait: 0\nwhere: {crashed: 0}"),
        ("wait: 0", "wait: 0\nperiod: CRASHED"),
        ("order: day", "order: 5"),
        ("unit: user", "unit: revenue"),
    ],
)
def test_no_metric_may_choose_or_order_the_rows(shop, old, new):
    shop.export(50)
    shop.write(old, new)
    assert "outcome" in shop.refusal()
    assert not shop.state.exists()
