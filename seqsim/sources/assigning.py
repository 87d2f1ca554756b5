"""The `assignment` option, as a scenario writes it."""

from collections.abc import Mapping
from typing import Literal

import attrs

from seqsim.model.assignment import Assignment
from seqsim.model.errors import InputError, shown
from seqsim.model.problem import MAX_STEPS


@attrs.frozen(kw_only=True)
class Randomisation:
    """An assignment that needs more than a word: permuted blocks, or a ramp."""

    blocks: int | None = attrs.field(default=None, metadata={"help": "The size of each block"})
    ramp: Mapping[str, float] | None = attrs.field(
        default=None, metadata={"help": "The share that is treated from each of these steps on"}
    )

    def __attrs_post_init__(self) -> None:
        self.assignment()

    def assignment(self) -> Assignment:
        if self.blocks is not None and self.ramp is None:
            return Assignment("blocks", block_size=self.blocks)
        if self.ramp is not None and self.blocks is None:
            return Assignment("ramp", ramp=[(_step(k), share) for k, share in self.ramp.items()])
        fix = "write {blocks: 4}, or {ramp: {1: 0.1, 301: 0.5}}"
        raise InputError("an assignment has either blocks or a ramp", fix=fix)


AssignmentOption = Literal["rounds", "coin"] | Randomisation


def assignment_from(option: AssignmentOption) -> Assignment:
    return Assignment(option) if isinstance(option, str) else option.assignment()


def _step(key: str) -> int:
    digits = key.isascii() and key.isdigit() and len(key) <= 10
    if not digits or key.startswith("0") or int(key) > MAX_STEPS:
        fix = (
            "give each step as a whole number from 1, and then its share, as in {1: 0.1, 301: 0.5}"
        )
        raise InputError(f"{shown(key)} is not a step", key="ramp", fix=fix)
    return int(key)
