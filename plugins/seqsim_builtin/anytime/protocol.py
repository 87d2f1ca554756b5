"""The anytime test in words, for a trial's protocol."""

from seqsim import Problem
from seqsim_builtin.anytime.betting import Betting
from seqsim_builtin.anytime.tuning import interval_level
from seqsim_builtin.anytime.units import Units

_RELEASED = ("their sum", "their sum and sum of squares", "the sums of their first three powers")


def methods_paragraph(betting: Betting) -> str:
    """How the test works on real data, in a paragraph that can be pasted."""
    problem, tuning = betting.problem, betting.tuning
    paired = problem.arms == 2
    target = "difference in means (treated less control)" if paired else "mean"
    outcomes = "are yes or no"
    if problem.bounds is not None:
        outcomes = "lie between {:g} and {:g}".format(*problem.bounds)
    bets = f"a mixture of {len(tuning.aims)} bets" if len(tuning.aims) > 1 else "betting"
    sentences = [
        f"The {target} will be monitored with a {100 * interval_level(problem):.10g}% confidence "
        f"sequence, built by {bets} (Waudby-Smith and Ramdas, 2024), which covers it at all "
        f"analyses together and assumes that outcomes are independent and {outcomes}."
    ]
    if paired:
        sentences.append(
            f"Participants are allocated {problem.ratio} (control:treated), and compared within "
            f"waves of {tuning.wave:,} in order of assignment. Everyone in a wave must have "
            "the same chance of treatment; the baseline may then drift, or with permuted blocks "
            "may change between waves. The interval is for an effect that does not change over "
            "time."
        )
    sentences += [
        f"The first analysis is after {_observations(int(betting.looks[0]))}. Each later one "
        f"follows after {tuning.group * problem.round_size:,} more, or after 1/{tuning.growth} of "
        f"the number so far (rounded down{' to whole waves' if paired else ''}) if that is "
        f"greater, up to {_observations(problem.max_steps)}.",
        stopping_rule(problem),
        f"By Ville's inequality, the chance of wrongly accepting H1 is at most {problem.alpha:g}"
        f"{', both sides together,' if problem.sides == 2 else ''} "
        f"and that of wrongly accepting H0 is at most {problem.beta:g}"
        f"{', whatever the mean of the control arm' if paired else ''}.",
    ]
    if betting.epsilon is not None:
        units = "the differences between matched participants" if paired else "the outcomes"
        level = ", and the outcomes only through one more sum" if tuning.means_share else ""
        sentences.append(
            f"Each analysis uses {units} since the last only through "
            f"{_RELEASED[len(tuning.shares) - 1]}{level}, with two-sided geometric noise added, "
            "for which the interval allows. All the estimates and intervals, the stopping time and "
            f"the decision are together differentially private with ε = {betting.epsilon:g} for "
            "each outcome."
        )
    return " ".join(sentences)


def stopping_rule(problem: Problem) -> str:
    """How the interval decides, in a sentence."""
    h0, h1 = Units.of(problem).hypotheses
    if problem.sides == 2:
        return (
            "The test stops and accepts H1 once the interval leaves out 0, and otherwise stops and "
            f"accepts H0 once one-sided limits of {100 * (1 - problem.beta):.10g}%, from the same "
            f"bets, both lie within ±{abs(h1):g}."
        )
    toward, away = ("above", "below") if h0 < h1 else ("below", "above")
    edge = f"{h0:g}" if problem.margin is None else f"the margin, {h0:g}"
    return (
        f"The test stops and accepts H1 once the interval lies wholly {toward} {edge}, and "
        f"otherwise stops and accepts H0 once it lies wholly {away} {h1:g}."
    )


def _observations(count: int) -> str:
    return "1 observation" if count == 1 else f"{count:,} observations"
