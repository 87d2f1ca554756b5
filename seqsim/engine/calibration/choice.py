"""Choosing a value for a problem, and saying what may then be claimed of the design."""

import contextlib
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import attrs
import trio

from seqsim.engine.calibration import judges
from seqsim.engine.calibration.search import Search, TriedValue, ValueRange, worst_ratio
from seqsim.engine.threads import blocking, check_cancelled, in_thread
from seqsim.model.assignment import Assignment
from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.model.families import Bounded
from seqsim.model.method import Design, check_problem, checked_design
from seqsim.model.problem import Problem
from seqsim.model.stepwise import is_stepwise
from seqsim.registry.calibrated import Calibrated
from seqsim.registry.nodes import dotted
from seqsim.registry.options import in_flow

_WIDE_MARGIN = 0.15
_ADDED = ("calibration", "note")


@attrs.define(kw_only=True)
class Calibration:
    """The `calibration` of a row's design: the value, and how it was checked."""

    option: str
    value: float
    range: list[float]
    by: Literal["exact", "simulation"]
    errors: dict[str, float]
    trials: dict[str, int] | None = None
    confidence: float | None = None
    margin: float | None = None
    """The share of a target that was given up, as a simulation could not come closer to it."""
    baselines: list[float] | None = None
    assignment: str | None = None
    """None for rounds."""


def choose(method: Calibrated, problem: Problem, assignment: Assignment) -> Calibration:
    if _in_trio():  # The scheduler cannot start inside the caller's own loop.
        return blocking(partial(in_thread, partial(choose, method, problem, assignment)))
    assignment = assignment.or_coin()
    cells, designer = _cells(problem, assignment), _Designer(method, problem)
    scale = ValueRange(method.low, method.high, method.whole)
    exact = judges.ExactJudge(designer, cells)
    search = Search(scale, exact)
    # A gap in what can be computed matters only if the answer may lie in it.
    doubtful = search.tried.values() if search.best is None else search.beside(search.best)
    simulated = None
    judge: judges.ExactJudge | judges.SimulatingJudge = exact
    if any(one.value in exact.beyond_reach for one in doubtful):
        allowance = judges.BY_OBSERVATIONS if is_stepwise(method) else judges.BY_BLOCKS
        title = f"Calibrating {method.name}'s {dotted(method.path)}"
        judge = simulated = judges.SimulatingJudge(designer, cells, allowance, title)
        search = Search(scale, simulated)
    if (best := search.best) is None or best.failures is None:
        ends = [search.tried.get(end) or judge(end) for end in (method.low, method.high)]
        raise _refusal(method, problem, ends, search, simulated is not None)
    found = Calibration(
        option=dotted(method.path),
        value=best.value,
        range=[method.low, method.high],
        by="simulation" if simulated else "exact",
        errors=dict(zip(("h0", "h1"), _errors(best), strict=True)),
    )
    if simulated:
        found.trials = dict(zip(("h0", "h1"), simulated.trials[best.value], strict=False))
        margin = 1 - min(best.failures.limits / [cell.error_target or 1 for cell in cells])
        found.confidence, found.margin = judges.CONFIDENCE, round(float(margin), 3)
    if problem.arms == 2:
        found.baselines = sorted({cell.baseline or 0.0 for cell in cells})
    if not assignment.in_rounds:
        found.assignment = assignment.kind
    return found


def _in_trio() -> bool:
    try:
        trio.lowlevel.current_trio_token()
    except RuntimeError:
        return False
    return True


def with_calibration(
    record: DesignRecord, calibration: Calibration, problem: Problem
) -> DesignRecord:
    """The record of the design at the chosen value, with no claim that the search did not check.

    Nothing tells whether a method's own proofs, of its errors or of its interval, reach to that
    value. Its privacy stays, as the design states it for that very value.
    """
    # Some baselines do not stand for all of them, nor one law for every bounded one.
    complete = problem.arms == 1 and problem.family != Bounded.name
    own = {key: record.design[key] for key in _ADDED if key in record.design}
    written = attrs.asdict(calibration, filter=lambda _, value: value is not None)
    added: dict[str, Any] = {"calibration": written | ({"replaced": own} if own else {})}
    notes = [*_caveats(calibration, problem), own.get("note")]
    if note := "; ".join(note for note in notes if isinstance(note, str)):
        added["note"] = note
    guarantee = "estimated"
    if complete and calibration.by == "exact":
        # The laws that the search saw are no better than the design's own calculation.
        guarantee = "approximate" if record.error_guarantee == "approximate" else "exact"
    in_rounds_only = problem.arms == 2 and calibration.assignment is None
    outline = record.stated_outline
    return attrs.evolve(
        record,
        error_guarantee=guarantee,
        errors_in_any_order="none" if in_rounds_only else None,
        # The search saw only trials that ran to their own end.
        stated_outline=outline and attrs.evolve(outline, endless=False),
        beta_at_any_baseline=False,
        interval_guarantee="none",
        design=record.design | added,
    )


def without_calibration(record: DesignRecord) -> tuple[DesignRecord, Calibration]:
    """A stored record with the design as it described itself, and the calibration apart."""
    calibration = dict(record.design["calibration"])
    design = {key: value for key, value in record.design.items() if key not in _ADDED}
    design |= calibration.pop("replaced", {})
    return attrs.evolve(record, design=design), Calibration(**calibration)


def _cells(problem: Problem, assignment: Assignment) -> list[Cell]:
    """H0 and H1 as planned and, with two arms, H0 at other baselines."""
    cells = [Cell.under(problem, name, None, assignment) for name in ("h0", "h1")]
    if problem.arms == 2:
        cells += [Cell.under(problem, "h0", other, assignment) for other in _baselines(problem)]
    return cells


def _baselines(problem: Problem) -> Iterator[float]:
    (low, high), h0 = problem.model.means, problem.h0
    if problem.family in ("bernoulli", Bounded.name):
        means = [low + share * (high - low) for share in (0.1, 0.3, 0.5, 0.7, 0.9)]
    elif low == -math.inf:
        means = [h0 + shift * (problem.sd or 1) for shift in (-4, -1, 1, 4)]
    else:
        means = [h0 * factor for factor in (0.25, 0.5, 2, 4)]
    for mean in (float(f"{mean:.12g}") for mean in means):
        with contextlib.suppress(InputError):  # No law has this mean and the problem's sd.
            for of_arm in (mean, problem.treated_mean("h0", mean)):
                problem.require_mean("baseline", of_arm)
                problem.model.require_sampling(of_arm)
            if mean != h0:
                yield mean


class _Designer:
    """Prepares the method at each value once, and bars those that it refuses or that break ε."""

    def __init__(self, method: Calibrated, problem: Problem) -> None:
        self._method, self._problem = method, problem
        self._prepared: dict[float, Design | InputError] = {}

    def __call__(self, value: float) -> Design | str:
        design = self._design(value)
        if isinstance(design, InputError):
            return design.problem
        privacy, epsilon = design.guarantees().privacy, self._problem.epsilon
        if epsilon is None or privacy.within(epsilon):
            return design
        # Less noise is quicker, so the search would go straight for it. A claim that the option
        # does not move, such as that of a method with no privacy, is the user's own choice.
        ends = (self._design(end) for end in (self._method.low, self._method.high))
        if all(end.guarantees().privacy == privacy for end in ends if isinstance(end, Design)):
            return design
        return f"its privacy is {privacy}, and ε={epsilon:g} was asked for"

    def _design(self, value: float) -> Design | InputError:
        if value not in self._prepared:
            check_cancelled()
            try:
                check_problem(method := self._method.at(value), self._problem)
                self._prepared[value] = checked_design(method.prepare(self._problem))
            except InputError as error:
                self._prepared[value] = error
        return self._prepared[value]


def _errors(one: TriedValue) -> list[float]:
    """Under H0 and H1, with undecided trials."""
    assert one.failures is not None
    failed = one.failures.wrong + one.failures.undecided
    return [float(f"{share:.4g}") for share in failed[:2]]


def _caveats(calibration: Calibration, problem: Problem) -> Iterator[str]:
    option = calibration.option
    if calibration.value in calibration.range:
        yield f"{option} is at an end of its range, so a wider range may hold a quicker value"
    if (margin := calibration.margin or 0) > _WIDE_MARGIN:
        yield f"{option} had too few trials to be calibrated within {margin:.0%} of the target"
    if problem.family == Bounded.name:
        yield f"{option} is calibrated for one law of the outcomes only"
    if baselines := calibration.baselines:
        yield f"α was checked only at the baselines {', '.join(map(in_flow, baselines))}"


def _refusal(
    method: Calibrated, problem: Problem, ends: list[TriedValue], search: Search, simulated: bool
) -> InputError:
    fix = "widen the range, change another option, or raise max_steps, alpha or beta"
    nearest = min(search.tried.values(), key=worst_ratio)
    if any(c.obstacle and c.steps < math.inf for c in search.tried.values()):
        fix = "errors this rare need a design with `exact`; or give a value, and use `until`"
    elif nearest.failures is not None and nearest not in ends:
        ends = [ends[0], nearest, ends[1]]
    lines = "".join(f"\n  at {in_flow(c.value)}, {_outcome(c, simulated)}" for c in ends)
    return method.node.error(
        f"no value from {in_flow(method.low)} to {in_flow(method.high)} was "
        f"{'shown' if simulated else 'found'} to meet both error targets within "
        f"{problem.max_steps:,} steps, when a trial that ends undecided counts as an error:{lines}",
        fix,
    )


def _outcome(one: TriedValue, simulated: bool) -> str:
    if (failures := one.failures) is None:
        return str(one.obstacle)
    h0, h1 = _errors(one)
    about = "about " if simulated else ""
    text = f"the errors are {about}{h0:.3g} under H0 and {h1:.3g} under H1"
    if failures.undecided[:2].max() >= 5e-4 * max(h0, h1) > 0:
        text += " (undecided: {:.3g} and {:.3g})".format(*failures.undecided[:2])
    if len(others := (failures.wrong + failures.undecided)[2:]):
        text += f", and up to {others.max():.3g} under H0 at other baselines"
    return text
