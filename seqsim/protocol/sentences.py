"""What a plan says in words."""

from collections.abc import Iterator

from seqsim.model.problem import Problem
from seqsim.presentation import wording
from seqsim.protocol.tables import Figures


def headline(problem: Problem, results: Figures) -> str:
    """The recommendation and its size, or why there is none."""
    protocol = results["protocol"]
    if protocol is None:
        private = "to be private and " * (problem.epsilon is not None)
        budget = "--epsilon, " * (problem.epsilon is not None)
        return (
            f"No method is shown {private}to decide within {problem.max_steps:,} observations. "
            f"Raise --max-steps, {budget}--alpha or --beta, or plan for a larger effect. "
            "If you gave --looks, fewer need fewer people."
        )
    about = "about " * bool(protocol["trials"])
    h0, h1 = (wording.steps(protocol["expected"][h]["steps"]) for h in ("h0", "h1"))
    means = f"{about}{h0} observations on average if H0 is true and {h1} if H1 is"
    if most := protocol["most"]:
        arms = " ({control:,} controls and {treated:,} treated)" * (problem.arms == 2)
        limit = f"and never more than {most['steps']:,}{arms.format(**most)}"
        return f"Use {results['recommended']}. It takes {means}, {limit}."
    measure = "effect" if problem.arms == 2 else wording.mean_noun(problem)
    late = max(row["quantiles"]["95"] for row in results["rows"] if row["recommended"])
    return (
        f"Use {results['recommended']}. It takes {means}; either way, "
        f"{about or 'at least '}95% of trials end by {late:,}. "
        f"A true {measure} between the two can take longer."
    )


def details(problem: Problem, results: Figures) -> Iterator[str]:
    """What goes with a recommendation: its errors, its looks, its cost and the alternative."""
    if (protocol := results["protocol"]) is None:
        return
    best = next(row for row in results["rows"] if row["recommended"])
    if problem.arms == 2:
        yield _errors(problem, protocol, best)
    if not protocol["looks"] and protocol["first_looks"]:
        yield _looks(protocol["first_looks"])
    if problem.arms == 2 or protocol["looks"]:
        yield " ".join(_costs(protocol))
    if problem.bounds is not None:
        yield (
            f"These sizes are for outcomes with an sd of {problem.sd:g} and the shape of a Beta "
            "law. The guarantees hold for any outcomes within the bounds."
        )
    yield from _choice(problem, results)


def _errors(problem: Problem, protocol: Figures, best: Figures) -> str:
    mean = wording.mean_noun(problem)
    roughly = "about" if best["error_guarantee"] == "approximate" else "at most"
    effect = f"a difference of {problem.h1 - problem.h0:+.6g}"
    if best["beta_at_any_baseline"]:
        power = f"With {effect}, it accepts H0 with a chance of {roughly} {100 * problem.beta:g}%."
    else:
        power = (
            f"Its power is {100 * protocol['power']:.1f}% for {effect} when that {mean} is "
            f"{problem.h0:g}, and differs at others."
        )
    return (
        f"If treatment is no better than control, it accepts H1 with a chance of {roughly} "
        f"{100 * problem.alpha:g}% (one-sided), whatever the control's {mean}. {power}"
    )


def _looks(first: list[int]) -> str:
    if len(first) > 1 and first == [first[0] * k for k in range(1, len(first) + 1)]:
        return (
            f"It reads the observations in groups of {first[0]:,}, so its first look is at "
            f"{first[0]:,} and the next at {first[1]:,}."
        )
    if len(first) == 1:
        return f"It has one look, at observation {first[0]:,}."
    return f"Its first looks are at observations {'; '.join(f'{step:,}' for step in first)}."


def _costs(protocol: Figures) -> Iterator[str]:
    def against(other: Figures) -> str:
        h0, h1 = (_more(protocol["expected"][h], other["expected"][h]) for h in ("h0", "h1"))
        most = f"{_more(protocol['most'], other['most'])} at most, " if protocol["most"] else ""
        return f"{most}{h0} on average if H0 is true, and {h1} if H1 is"

    if plain := protocol["without_privacy"]:
        yield f"Against the same method without privacy, it takes {against(plain)}."
    fixed = protocol["fixed"]
    sizes = {"most": fixed, "expected": {"h0": fixed, "h1": fixed}}
    yield f"Against a fixed trial of {fixed['steps']:,} without privacy, it takes {against(sizes)}."


def _more(size: Figures, other: Figures) -> str:
    percent = round(100 * (size["steps"] / other["steps"] - 1))
    return f"{abs(percent):,}% {'more' if percent > 0 else 'fewer'}" if percent else "as many"


def _choice(problem: Problem, results: Figures) -> Iterator[str]:
    """When to choose a design of set size, and when one with no fixed end."""
    sound = [row for row in results["rows"] if row["command"]]
    sized = next((row for row in sound if isinstance(row["design"].get("looks"), list)), None)
    endless = next((row for row in sound if row["interval_guarantee"] == "proved"), None)
    if (
        sized
        and endless
        and sized is not endless
        and (sized["recommended"] or endless["recommended"])
    ):
        anywhere = problem.arms == 2 and endless["beta_at_any_baseline"]
        yield (
            f"Choose {sized['agent']} when the most people must be known in advance, as in a "
            f"protocol. Choose {endless['agent']} when the test can run until it decides and you "
            f"want an interval at every look{', or the control rate is hard to guess' * anywhere}."
        )
