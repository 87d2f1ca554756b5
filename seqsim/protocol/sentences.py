"""What a plan says in words."""

from collections.abc import Iterator, Sequence

from seqsim.model.method import declares
from seqsim.model.problem import Problem
from seqsim.planning.protocol import Headcount, TrialProtocol, TrialSizes
from seqsim.planning.results import Plan, RankedAgent
from seqsim.presentation import claims, wording
from seqsim.presentation.authors import by_another_author


def headline(plan: Plan) -> str:
    """The design to use and its size, or why there is none."""
    problem, chosen, protocol = plan.problem, plan.chosen, plan.protocol
    if chosen is None or protocol is None:
        private, budget = ("to be private and ", "--epsilon, ") if problem.epsilon else ("", "")
        return (
            f"No method is shown {private}to decide within {problem.max_steps:,} observations. "
            f"Raise --max-steps, {budget}--alpha or --beta, or plan for a larger effect. "
            "If you gave --looks, fewer need fewer people."
        )
    about = "about " if protocol.trials else ""
    h0, h1 = map(_mean, protocol.sizes.expected)
    takes = (
        f"{_advice(problem, chosen)} It takes {about}{h0} observations on average if H0 is true "
        f"and {h1} if H1 is"
    )
    if most := protocol.sizes.most:
        return f"{takes}, and never more than {_people(most)}."
    measure = "effect" if problem.arms == 2 else wording.mean_noun(problem)
    return (
        f"{takes}; either way, {about or 'at least '}95% of trials end by {chosen.late:,}. "
        f"A true {measure} between the two can take longer."
    )


def _advice(problem: Problem, chosen: RankedAgent) -> str:
    if chosen.shortfall is None:
        return f"Use {chosen.agent.label}."
    aim = "to meet both α and β"
    if chosen.shortfall == "privacy":
        aim = f"to be private with ε={problem.epsilon:g}" if problem.epsilon else "to be private"
    return f"{chosen.agent.label} is not shown {aim}, so it is not recommended."


def _mean(count: Headcount) -> str:
    return wording.steps(count.steps) if count.steps < 100 else f"{count.steps:,.0f}"


def _people(count: Headcount) -> str:
    if count.control is None:
        return f"{count.steps:,}"
    return f"{count.steps:,} ({count.control:,} controls and {count.treated:,} treated)"


def details(plan: Plan) -> Iterator[str]:
    """What goes with a design: its errors, its looks, its cost and the alternative."""
    problem, chosen, protocol = plan.problem, plan.chosen, plan.protocol
    if chosen is None or protocol is None:
        return
    if problem.arms == 2:
        yield _hypotheses(problem)
        yield _errors(problem, protocol, chosen)
        yield _assumed(problem, chosen)
    elif chosen.shortfall == "errors":
        yield _errors(problem, protocol, chosen)
    if by_another_author(chosen.agent.method.name, chosen.record.options):
        yield "Its privacy and its errors are as its author claims. seqsim has not proved them."
    if protocol.recruit and protocol.dropout:
        yield _recruit(protocol.recruit, protocol.dropout)
    if not protocol.looks and protocol.first_looks:
        yield _looks(protocol.first_looks)
    if protocol.noise_changes:
        h0, h1 = (f"{100 * share:.1f}%" for share in protocol.noise_changes)
        yield (
            "The noise alone can change the decision. In simulation, a second run on the very same "
            f"outcomes decided otherwise in {h0} of trials if H0 is true, and in {h1} if H1 is. "
            "Its error rates allow for this. Run it once: another run would spend ε again."
        )
    if problem.arms == 2 or protocol.looks:
        yield " ".join(_costs(protocol))
    if problem.bounds is not None:
        yield _bounded(problem, protocol, chosen)
    yield from _choice(plan)


def _hypotheses(problem: Problem) -> str:
    edge = "no difference" if problem.margin is None else "a difference at the margin"
    return (
        f"Accepting H1 shows that {claims.alternative(problem)}. The figures for H0 are for "
        f"{edge}, and those for H1 for {claims.hoped(problem)}."
    )


def _assumed(problem: Problem, chosen: RankedAgent) -> str:
    over_time = claims.assumed_over_time(
        problem,
        in_rounds=not declares(type(chosen.agent.method), "any_order"),
        wave=chosen.record.outline().wave,
        interval=chosen.record.interval_level is not None,
    )
    return " ".join(["Assumptions: people's outcomes are independent.", *over_time])


def _errors(problem: Problem, protocol: TrialProtocol, chosen: RankedAgent) -> str:
    record = chosen.record
    if chosen.shortfall == "errors":
        level, power = map(wording.percent, (protocol.type_1_error, protocol.power))
        return (
            f"At the planned {wording.mean_noun(problem)}s, it accepts H1 in {level}% of trials if "
            f"{claims.null(problem)}, and its power is {power}%, where the aim was "
            f"{wording.percent(1 - problem.beta)}%."
        )
    return claims.errors(
        problem,
        record.error_guarantee,
        beta_at_any_baseline=record.beta_at_any_baseline,
        power=None if record.beta_at_any_baseline else protocol.power,
    )


def _recruit(recruit: TrialSizes, dropout: float) -> str:
    if recruit.most:
        people = f"up to {_people(recruit.most)}"
    else:
        h0, h1 = map(_mean, recruit.expected)
        people = f"{h0} on average if H0 is true, and {h1} if H1 is"
    return f"If {wording.percent(dropout)}% of people give no outcome, recruit {people}."


def _looks(first: Sequence[int]) -> str:
    if len(first) > 1 and all(step == first[0] * k for k, step in enumerate(first, 1)):
        return (
            f"It reads the observations in groups of {first[0]:,}, so its first look is at "
            f"{first[0]:,} and the next at {first[1]:,}."
        )
    if len(first) == 1:
        return f"It has one look, at observation {first[0]:,}."
    return f"Its first looks are at observations {'; '.join(f'{step:,}' for step in first)}."


def _costs(protocol: TrialProtocol) -> Iterator[str]:
    def against(other: TrialSizes) -> str:
        own = protocol.sizes
        h0, h1 = map(_more, own.expected, other.expected)
        most = f"{_more(own.most, other.most)} at most, " if own.most and other.most else ""
        return f"{most}{h0} on average if H0 is true, and {h1} if H1 is"

    if plain := protocol.without_privacy:
        yield f"Against the same method without privacy, it takes {against(plain)}."
    fixed = protocol.fixed
    usual = TrialSizes(fixed, (fixed, fixed))
    yield f"Against a fixed trial of {fixed.steps:,} without privacy, it takes {against(usual)}."


def _more(size: Headcount, other: Headcount) -> str:
    percent = round(100 * (size.steps / other.steps - 1))
    return f"{abs(percent):,}% {'more' if percent > 0 else 'fewer'}" if percent else "as many"


def _bounded(problem: Problem, protocol: TrialProtocol, chosen: RankedAgent) -> str:
    shape = " and the shape of a Beta law" if protocol.trials else ""
    sizes = f"These sizes are for outcomes with an sd of {problem.sd:g}{shape}."
    if chosen.record.error_guarantee == "proved":
        return f"{sizes} The guarantees hold for any outcomes within the bounds."
    if chosen.record.error_guarantee == "approximate":
        sizes += " The errors rest on a large-sample approximation."
    return f"{sizes} With a larger sd, the power may be lower."


def _choice(plan: Plan) -> Iterator[str]:
    """When to choose a design of set size, and when one with no fixed end."""
    sound = [ranked for ranked in plan.ranking if ranked.shortfall is None]
    sized = next((ranked for ranked in sound if ranked.record.outline().looks), None)
    endless = next((ranked for ranked in sound if ranked.record.outline().endless), None)
    if sized is None or endless is None or plan.chosen not in (sized, endless):
        return
    hard = ""
    if plan.problem.arms == 2 and endless.record.beta_at_any_baseline:
        unknown = "control rate" if plan.problem.bounds is None else "sd"
        hard = f", or the {unknown} is hard to guess"
    yield (
        f"Choose {sized.agent.label} when the most people must be known in advance, as in a "
        f"protocol. Choose {endless.agent.label} when the test can run until it decides and you "
        f"want an interval at every look{hard}."
    )
