import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqsim import Decision, Problem
from seqsim.auditing.best_event import best_event
from seqsim.auditing.events import Window
from seqsim.auditing.outputs import TrialOutputs
from seqsim.auditing.patterns import Patterns
from seqsim.auditing.runner import EndCounts
from seqsim.auditing.streams import FixedStream, Stretch

STRETCHES = st.builds(
    Stretch, st.lists(st.sampled_from([0.0, 1.0, 2.0]), min_size=1).map(tuple), st.integers(1, 20)
)


@pytest.mark.slow
@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(STRETCHES, min_size=1, max_size=4), st.integers(0, 80))
def test_a_change_or_a_cut_leaves_the_other_steps_alone(stretches, place):
    values = [s.values[i % len(s.values)] for s in stretches for i in range(s.steps)]
    step, stream = 1 + place % len(values), FixedStream.of(*stretches)
    assert stream.first(step).values.tolist() == values[:step]
    values[step - 1] = 2.0
    assert stream.with_value(step, 2.0).values.tolist() == values


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"h0": 0.3, "h1": 0.7},
        {"h0": 0.003, "h1": 0.001},
        {"h0": 0.999, "h1": 0.9999},
        {"h0": 0.01, "h1": 0.02, "family": "poisson"},
        {"h0": 9e8, "h1": 8e8, "family": "poisson"},
        {"h0": 1e-9, "h1": 1e-6, "family": "exponential"},
        {"h0": 1e6, "h1": 1e6 + 1e-3, "family": "gaussian", "sd": 1e-2},
        {"h0": 0, "h1": -5, "family": "gaussian"},
    ],
)
def test_streams_lie_in_the_support_and_on_both_sides_of_neutral(keys):
    problem = Problem(**keys)
    patterns = Patterns(problem)
    (least, most), (low, high) = patterns.extremes, patterns.levels
    assert least <= low < problem.slope < high <= most
    used = [least, most, *patterns.neutral, *patterns.drawn(problem.h1, 1)]
    assert problem.model.holds(np.array(used)).all()
    rarer_side = min(problem.slope - low, high - problem.slope)
    assert abs(np.mean(patterns.neutral) - problem.slope) <= rarer_side / 3


def tally(**ends):
    """Of a stream of 9 steps, from counts such as h1_4=20."""
    kinds = [(int(name.split("_")[1]), Decision[name.split("_")[0].upper()]) for name in ends]
    steps, decisions = np.repeat(kinds, list(ends.values()), axis=0).T
    return EndCounts.of(TrialOutputs(steps, decisions, {}), 9)


@pytest.mark.parametrize(
    ("one", "other", "window", "counts", "words"),
    [
        (
            tally(h1_2=400, h1_4=200, h1_6=400),
            tally(h1_2=500, h1_6=500),
            Window(None, 4, 4),
            (200, 0),
            "stops at step 4",
        ),
        (
            tally(h0_3=300, h1_3=700),
            tally(h0_3=10, h1_3=990),
            Window(Decision.H0, 1, 9),
            (300, 10),
            "accepts H0 by step 9",
        ),
        (
            tally(h1_2=600, h1_9=100, undecided_10=300),
            tally(h1_2=800, h1_9=195, undecided_10=5),
            Window(None, 10, None),
            (300, 5),
            "goes past step 9",
        ),
    ],
)
def test_the_most_telling_window_is_chosen(one, other, window, counts, words):
    for likelier, pair in enumerate([(one, other), (other, one)]):
        best = best_event(*pair, 0.0, 10_000)
        assert (best.event.window, best.likelier) == (window, likelier)
    assert tuple(window.holds(ends.sample).sum() for ends in (one, other)) == counts
    assert str(window) == words
