"""What a method is: options, prepared into a design, started as a batch."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Protocol, get_args

import attrs

from seqsim.model.assignment import Assignment
from seqsim.model.blocks import Block, Span, Verdict
from seqsim.model.cell import Cell
from seqsim.model.errors import InputError, NotExact
from seqsim.model.families import FAMILIES, Bounded
from seqsim.model.law import Law, checked_law
from seqsim.model.ledger import Ledger
from seqsim.model.outline import Outline
from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng

ErrorGuarantee = Literal["proved", "exact", "approximate", "estimated", "none"]
IntervalGuarantee = Literal["proved", "exact", "approximate", "none"]
Declaration = Literal["any_order", "two_sided", "takes_margin"]


@attrs.frozen
class Guarantees:
    """What a design claims for itself. By default, nothing."""

    privacy: Privacy = attrs.field(
        factory=Privacy.unproved, validator=attrs.validators.instance_of(Privacy)
    )
    errors: ErrorGuarantee = attrs.field(
        default="none", validator=attrs.validators.in_(get_args(ErrorGuarantee))
    )
    """Why both errors are within alpha and beta: by proof, by exact calculation, by a
    large-sample approximation, or by simulation."""
    beta_at_any_baseline: bool = False
    """With two arms, whether beta holds whatever the control's mean, or only when that is h0.
    Alpha must hold at every baseline."""
    interval_level: float | None = attrs.field(
        default=None, converter=attrs.converters.optional(float)
    )
    """The chance that the interval of its estimate covers the truth, such as 0.95."""
    interval: IntervalGuarantee = attrs.field(
        default="none", validator=attrs.validators.in_(get_args(IntervalGuarantee))
    )
    """Why the interval has that level."""
    errors_in_any_order: ErrorGuarantee | None = attrs.field(
        default=None, validator=attrs.validators.in_((None, *get_args(ErrorGuarantee)))
    )
    """What `errors` becomes in a simulation whose arms are not in rounds, if that differs."""

    def __attrs_post_init__(self) -> None:
        level = self.interval_level
        if (self.interval != "none" or level is not None) and not 0 < (level or 0) < 1:
            raise ValueError(f"an interval needs an interval_level between 0 and 1, not {level}")


class Batch(Protocol):
    """The state of some trials of one test."""

    def advance(self, block: Block) -> Verdict:
        """Take the next observations of the trials that are still running."""


class Design(abc.ABC):
    """A method fitted to a problem. It is sent to workers, and shared by many batches."""

    @abc.abstractmethod
    def start(self, trials: int, rng: Rng) -> Batch:
        """Begin this many trials. All their randomness must come from `rng`."""

    def guarantees(self) -> Guarantees:
        """What it claims of its privacy, its errors and its interval."""
        return Guarantees()

    def describe(self) -> dict[str, Any]:
        """What preparation chose, as JSON values: a row's `design`."""
        return {}

    def outline(self) -> Outline | None:
        """Its looks, its end and its figures. With None, they are guessed from `describe`."""
        return None

    def ledger(
        self, rng: Rng, releases: Mapping[str, Any] | None, *, in_rounds: bool
    ) -> Ledger | None:
        """Begin a live test or, from its `releases`, carry one on. `rng` has one trial.

        With `in_rounds`, which one arm always is, every group is of whole rounds. None means that
        the design keeps no ledger: a live test then replays its batch, and takes no corrections.
        """
        return None

    def exact(self, mean: float) -> Law:
        """The law of the outcome on independent observations with this mean."""
        raise NotExact("it has no exact evaluation")

    def exact_two_arms(self, control: float, treated: float) -> Law:
        """The law of the outcome when the two arms have these means."""
        raise NotExact("it has no exact evaluation")

    def next_look(self, steps: int) -> int | None:
        """The first step after these at which it can decide. None if it has no set looks."""
        return None

    def finish(self, batch: Batch, span: Span) -> Verdict | None:
        """Decide the running trials of its batch now, as their data have ended early.

        The span is the last step that they took, which ends a round, so a trial that decides
        has column 0. None leaves them all undecided.
        """
        return None

    def protocol(self) -> dict[str, Any]:
        """What `seqsim plan` should add for a trial's protocol, as JSON values.

        `looks` has further figures for each of its planned looks, and `methods` is a paragraph that
        says how the test works. `first_looks` has the steps of a live test's first few looks, if
        they are not those of `next_look`.
        """
        return {}


class Method(abc.ABC):
    """A sequential test. Subclass it as a frozen attrs class whose fields are its options."""

    name: ClassVar[str]
    families: ClassVar[tuple[str, ...]] = tuple(name for name in FAMILIES if name != Bounded.name)
    arms: ClassVar[int | tuple[int, ...]] = 1
    """How many arms it takes: 1, 2, or (1, 2) for either."""
    any_order: ClassVar[bool] = False
    """Whether it reads the arms from `Block.treated`, so that they need not come in rounds."""
    two_sided: ClassVar[bool] = False
    """Whether it takes a problem with two sides."""
    takes_margin: ClassVar[bool] = False
    """Whether it takes a problem with a margin."""
    needs_epsilon: ClassVar[bool] = False
    allows_gaps: ClassVar[bool] = False
    """Whether its batches honour `Block.kept`, so that it can be subsampled."""
    candidates: ClassVar[tuple[Mapping[str, Any], ...]] = ()
    """The sets of options that `seqsim plan` should weigh."""

    @classmethod
    def candidates_for(cls, problem: Problem) -> tuple[Mapping[str, Any], ...]:
        """The sets of options that `seqsim plan` weighs here: by default, `candidates`."""
        return cls.candidates

    def check(self, problem: Problem) -> None:
        """Raise `InputError`, quickly, if the method cannot take on this problem."""
        _require_family(self, problem)
        if self.needs_epsilon and problem.epsilon is None:
            raise InputError(
                f"{self.name!r} is a private method and no epsilon is given",
                key="method",
                fix="give an epsilon, such as 1",
            )

    @abc.abstractmethod
    def prepare(self, problem: Problem) -> Design:
        """Choose thresholds and the like. This runs once, so calibrate here."""

    def restore(self, problem: Problem, described: Mapping[str, Any]) -> Design:
        """The design that once gave this `describe()`, to carry on a run or a live test.

        Override it if `prepare` searches, so that a better search cannot strand work under way.
        """
        return self.prepare(problem)


def checked_design(design: object) -> Design:
    """What a plug-in's `prepare` or `restore` returned, if that is a design."""
    if not isinstance(design, Design):
        raise TypeError(f"prepare returned {type(design).__name__}, not a seqsim.Design")
    return design


def exact_law(design: Design, cell: Cell) -> Law:
    """The design's law in this cell, with one arm or two. It raises `NotExact` if it has none."""
    if not cell.assignment.in_rounds:
        raise NotExact(f"a law is computed for arms in rounds, and these come {cell.assignment}")
    if cell.baseline is None:
        return checked_law(design.exact(cell.truth))
    return checked_law(design.exact_two_arms(cell.baseline, cell.truth))


def check_problem(method: Method, problem: Problem) -> None:
    """`method.check`, after refusing any kind of problem that the method has not declared."""
    if problem.arms not in arms_of(type(method)):
        takes = "one arm, not two" if problem.arms == 2 else "two arms, not one"
        fix = f"use a method for which `seqsim plugins` lists {problem.arms} among its arms"
        raise InputError(f"{method.name!r} takes {takes}", key="method", fix=fix)
    if problem.family == Bounded.name:
        _require_family(method, problem)
    if problem.sides == 2 and not declares(type(method), "two_sided"):
        fix = "use a method for which `seqsim plugins` lists two sides, or test one side"
        raise InputError(f"{method.name!r} takes one side, not two", key="method", fix=fix)
    if problem.margin is not None and not declares(type(method), "takes_margin"):
        fix = "use a method for which `seqsim plugins` lists margins"
        raise InputError(f"{method.name!r} takes no margin", key="method", fix=fix)
    method.check(problem)


def check_assignment(method: Method, assignment: Assignment) -> None:
    """Refuse a method that would take these arms for strict rounds."""
    if not assignment.in_rounds and not declares(type(method), "any_order"):
        raise InputError(
            f"{method.name!r} takes its arms in rounds only, and these come {assignment}",
            key="method",
            fix="use a method for which `seqsim plugins` lists any order, or arms in rounds",
        )


def declares(method: type[Method], what: Declaration) -> bool:
    """Whether a method says that it takes this. An option of the same name says nothing."""
    options = attrs.fields_dict(method) if attrs.has(method) else {}
    return what not in options and getattr(method, what) is True


def arms_of(method: type[Method]) -> tuple[int, ...]:
    """The numbers of arms that a method takes."""
    arms: object = method.arms
    # A plug-in written for one arm may have an option of this name.
    return tuple(arms) if isinstance(arms, tuple | list) else (2,) if arms == 2 else (1,)


def _require_family(method: Method, problem: Problem) -> None:
    if problem.family not in method.families:
        verb = "protect" if method.needs_epsilon else "test"
        raise InputError(
            f"{method.name!r} cannot {verb} {problem.family} observations",
            key="method",
            fix=f"use it with the {' or '.join(method.families)} family, or use another method",
        )
