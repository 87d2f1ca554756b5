"""What each random stream is seeded from. People publish seeds, so none of this may change.

The fields of the first release are listed here by name. Any other field counts only when it is
not at its default, so adding one leaves every existing seed as it was.
"""

from collections.abc import Collection
from typing import Any

import attrs

from seqsim.model.cell import Cell
from seqsim.model.problem import Problem
from seqsim.model.rng import derive_seed

_OF_A_STREAM = ("family", "h0", "h1", "alpha", "beta", "epsilon")
_OF_A_PROBLEM = (*_OF_A_STREAM, "sd", "max_steps", "seed")
_OF_A_CELL = ("problem", "truth", "steady", "assignment")
"""Of these, `steady` and `assignment` come from the source, which reaches no seed."""


def with_seed(problem: Problem, seed: int) -> Problem:
    """The problem with a seed for calibration, apart from those of its streams and noises."""
    fields = {name: getattr(problem, name) for name in _OF_A_PROBLEM}
    fields |= _later_fields(problem, _OF_A_PROBLEM)
    return attrs.evolve(problem, seed=derive_seed(seed, fields, "calibration"))


def source_seed(seed: int, cell: Cell) -> int:
    """The seed of a cell's observations."""
    return derive_seed(seed, _cell_fields(cell), "source")


def agent_seed(seed: int, cell: Cell, definition: object) -> int:
    """The seed of an agent's noise. Its definition leaves out the options at their defaults."""
    return derive_seed(seed, _cell_fields(cell), "agent", definition)


def _cell_fields(cell: Cell) -> dict[str, Any]:
    problem = cell.problem
    fields = {name: getattr(problem, name) for name in _OF_A_STREAM} | {"truth": cell.truth}
    if problem.sd is not None or problem.family == "gaussian":
        fields["sd"] = problem.sd or 1.0
    return fields | _later_fields(problem, _OF_A_PROBLEM) | _later_fields(cell, _OF_A_CELL)


def _later_fields(record: Problem | Cell, first: Collection[str]) -> dict[str, Any]:
    return {
        field.name: value
        for field in attrs.fields(type(record))
        if field.name not in first and (value := getattr(record, field.name)) != field.default
    }
