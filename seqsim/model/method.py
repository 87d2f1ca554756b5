"""What a method is: options, prepared into a design, started as a batch."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Protocol

import attrs

from seqsim.model.blocks import Block, Verdict
from seqsim.model.errors import InputError, NotExact
from seqsim.model.families import FAMILIES
from seqsim.model.law import Law
from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem
from seqsim.model.rng import Rng

ErrorGuarantee = Literal["proved", "exact", "estimated", "none"]


@attrs.frozen
class Guarantees:
    """What a design claims for itself. By default, nothing."""

    privacy: Privacy = attrs.field(
        factory=Privacy.unproved, validator=attrs.validators.instance_of(Privacy)
    )
    errors: ErrorGuarantee = attrs.field(
        default="none", validator=attrs.validators.in_(("proved", "exact", "estimated", "none"))
    )
    """Why both errors are within alpha and beta: by proof, exact calculation or simulation."""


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
        return Guarantees()

    def describe(self) -> dict[str, Any]:
        """What preparation chose, as JSON values: a row's `design`."""
        return {}

    def exact(self, mean: float) -> Law:
        """The law of the outcome on independent observations with this mean."""
        raise NotExact("it has no exact evaluation")


class Method(abc.ABC):
    """A sequential test. Subclass it as a frozen attrs class whose fields are its options."""

    name: ClassVar[str]
    families: ClassVar[tuple[str, ...]] = tuple(FAMILIES)
    needs_epsilon: ClassVar[bool] = False
    allows_gaps: ClassVar[bool] = False
    """Whether its batches honour `Block.kept`, so that it can be subsampled."""
    candidates: ClassVar[tuple[Mapping[str, Any], ...]] = ()
    """The sets of options that `seqsim plan` should weigh. Their designs must be exact."""

    def check(self, problem: Problem) -> None:
        """Raise `InputError`, quickly, if the method cannot take on this problem."""
        if problem.family not in self.families:
            verb = "protect" if self.needs_epsilon else "test"
            raise InputError(
                f"{self.name!r} cannot {verb} {problem.family} observations",
                key="method",
                fix=f"use it with the {' or '.join(self.families)} family, or use another method",
            )
        if self.needs_epsilon and problem.epsilon is None:
            raise InputError(
                f"{self.name!r} is a private method and no epsilon is given",
                key="method",
                fix="give an epsilon, such as 1",
            )

    @abc.abstractmethod
    def prepare(self, problem: Problem) -> Design:
        """Choose thresholds and the like. This runs once, so calibrate here."""
