"""The anytime test in words, for a trial's protocol."""

from seqsim import Problem
from seqsim_builtin.anytime.tuning import Tuning

_RELEASED = ("their sum", "their sum and sum of squares", "the sums of their first three powers")


def methods_paragraph(problem: Problem, epsilon: float | None, tuning: Tuning) -> str:
    """How the test works, in a paragraph that can be pasted."""
    paired, size = problem.arms == 2, problem.round_size
    first = min(tuning.first_group, problem.max_steps // size) * size
    target = "difference in means (treated less control)" if paired else "mean"
    h0, h1 = (0, problem.h1 - problem.h0) if paired else (problem.h0, problem.h1)
    toward, away = ("above", "below") if h0 < h1 else ("below", "above")
    outcomes = "are yes or no"
    if problem.bounds is not None:
        outcomes = "lie between {:g} and {:g}".format(*problem.bounds)
    rounds = (
        f"Participants are taken in rounds of {size}, allocated {problem.ratio} (control:treated), "
        "and compared within rounds."
    )
    sentences = [
        f"The {target} will be monitored with a {100 * (1 - problem.alpha - problem.beta):.10g}% "
        "confidence sequence, built by betting (Waudby-Smith and Ramdas, 2024), which covers it at "
        f"all analyses together and assumes only that outcomes are independent and {outcomes}.",
        rounds if paired else "",
        f"The first analysis is after {_observations(first)}. Each later one "
        f"follows after {tuning.group * size:,} more, or after 1/{tuning.growth} of the number so "
        f"far (rounded down{' to whole rounds' if paired else ''}) if that is greater, up to "
        f"{_observations(problem.max_steps)}.",
        f"The test stops and accepts H1 once the interval lies wholly {toward} {h0:g}, and "
        f"otherwise stops and accepts H0 once it lies wholly {away} {h1:g}.",
        f"By Ville's inequality, the chance of wrongly accepting H1 is at most {problem.alpha:g} "
        f"and that of wrongly accepting H0 is at most {problem.beta:g}"
        f"{', whatever the mean of the control arm' if paired else ''}.",
    ]
    if epsilon is not None:
        units = "the differences between matched participants" if paired else "the outcomes"
        sentences.append(
            f"Each analysis uses {units} since the last only through "
            f"{_RELEASED[len(tuning.shares) - 1]}, with two-sided geometric noise added, for which "
            "the interval allows. All the estimates and intervals, the stopping time and the "
            f"decision are together differentially private with ε = {epsilon:g} for each outcome."
        )
    return " ".join(filter(None, sentences))


def _observations(count: int) -> str:
    return f"{count:,} observation{'s' * (count != 1)}"
