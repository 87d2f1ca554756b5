"""Preparing a method for a problem, and computing its laws."""

from collections.abc import Sequence

import attrs
import numpy as np

from seqsim.engine.jobs import Place
from seqsim.engine.preparation import prepare
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import PLUGIN_FAULTS, InputError, NotExact, explain
from seqsim.model.law import Law
from seqsim.model.method import Design, Method
from seqsim.model.problem import Problem
from seqsim.model.seeds import with_seed


@attrs.frozen
class EvaluationResult:
    prepared: DesignRecord
    laws: dict[float, Law] = attrs.field(factory=dict)
    """By true mean."""
    obstacle: str | None = None
    """Why a law could not be computed."""


@attrs.frozen
class EvaluationJob:
    """A job that prepares one method for one problem, and computes its laws."""

    agent: int
    method: Method
    problem: Problem
    truths: Sequence[float]
    seed: int

    def __call__(self, place: Place) -> EvaluationResult | InputError:
        try:
            design, prepared = prepare(self.method, with_seed(self.problem, self.seed))
        except InputError as error:
            return error
        return EvaluationResult(prepared) if design is None else self.evaluate(design, prepared)

    def evaluate(self, design: Design, prepared: DesignRecord) -> EvaluationResult:
        laws: dict[float, Law] = {}
        obstacle = None
        for truth in self.truths:
            try:
                laws[truth] = _checked(design.exact(truth))
            except NotExact as reason:
                obstacle = str(reason)
            except PLUGIN_FAULTS as error:
                return EvaluationResult(attrs.evolve(prepared, failure=explain(error)))
        return EvaluationResult(prepared, laws, obstacle)

    def __str__(self) -> str:
        return f"evaluating {self.method.name!r} for {self.problem}"


def _checked(law: Law) -> Law:
    if not isinstance(law, Law) or law.trials is not None:
        raise TypeError("exact must return a seqsim.Law of probabilities")
    weights = np.array([law.h0, law.h1, law.undecided], np.float64)
    steps = np.asarray(law.steps, np.int64)
    if weights.shape[1:] != steps.shape or (np.diff(steps) <= 0).any():
        raise ValueError("a law needs ascending steps, and three weights for each")
    if not (weights.min() >= -1e-15 and abs(weights.sum() - 1) <= law.numerical_error + 1e-9):
        raise ValueError(f"the law's weights add up to {weights.sum():.10g}, or one is negative")
    return Law(steps, weights[0], weights[1], weights[2], None, law.numerical_error)
