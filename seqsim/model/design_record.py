"""What is kept of a design, in a run or in the state of a live test, and telling two apart."""

import contextlib
import json
import math
from collections.abc import Collection, Iterator
from typing import Any, get_args

import attrs

from seqsim.model.cell import Cell
from seqsim.model.method import Design, ErrorGuarantee
from seqsim.model.outline import Outline, guessed_outline
from seqsim.model.plain import plain
from seqsim.model.privacy import Privacy

# A search ends on a number of five or six digits, and another machine may round the last one the
# other way. Whole numbers and guarantees get no such allowance.
_SEARCHED, _COMPUTED = 1e-4, 1e-9


@attrs.frozen
class DesignRecord:
    """What an agent's design says of itself for one problem, or why there is no design."""

    privacy: Privacy = attrs.field(factory=Privacy.unproved)
    error_guarantee: str = "none"
    design: dict[str, Any] = attrs.field(factory=dict)
    failure: str | None = None
    beta_at_any_baseline: bool = False
    interval_level: float | None = None
    interval_guarantee: str = "none"
    options: dict[str, Any] | None = None
    """The method's options as it ran, a calibrated value included. Format 1 did not keep them."""
    errors_in_any_order: str | None = None
    stated_outline: Outline | None = None
    """None if the design gives none, and before format 3. Read it through `outline`."""

    @classmethod
    def of(cls, design: Design, options: dict[str, Any]) -> "DesignRecord":
        claims = design.guarantees()
        return cls(
            claims.privacy,
            claims.errors,
            plain(dict(design.describe())),
            beta_at_any_baseline=claims.beta_at_any_baseline,
            interval_level=claims.interval_level,
            interval_guarantee=claims.interval,
            options=options,
            errors_in_any_order=claims.errors_in_any_order,
            stated_outline=_stated_outline(design),
        )

    def outline(self, figures: Collection[str] = ()) -> Outline:
        """What the design is. `figures` names those that its looks have published, if any."""
        return self.stated_outline or guessed_outline(self.design, self.interval_guarantee, figures)

    def held_in(self, cell: Cell, independent: bool) -> "DesignRecord":
        """With only the guarantees whose assumptions hold when the arms come as in this cell.

        `independent` says that the observations are drawn at a constant baseline.
        """
        assignment, wave = cell.assignment, self.outline().wave
        if assignment.in_rounds:
            return self
        errors, interval = self.errors_in_any_order or self.error_guarantee, self.interval_guarantee
        most = self.errors_in_any_order or "proved"
        if assignment.kind == "given" or (assignment.kind == "ramp" and not wave):
            most = "none"  # Only waves allow for a changing split, and then only a known one.
        elif wave and not independent and any((step - 1) % wave for step in assignment.changes):
            most = "none"  # Drift biases a wave that spans a change.
        elif assignment.kind == "blocks" and not independent:
            most = weaker(most, "approximate")  # A block's arms depend on each other.
        return attrs.evolve(
            self,
            error_guarantee=weaker(errors, most),
            interval_guarantee="none" if most == "estimated" else weaker(interval, most),
        )

    def changes(self, new: "DesignRecord") -> list[str]:
        """How a design made today differs from this one, in a phrase for each difference.

        A later release may describe more of a design, or reword its note: neither is a change.
        """
        if new.failure is not None:
            return [f"it now fails with {new.failure}"]
        corrected = (self.error_guarantee, new.error_guarantee) == ("exact", "approximate")
        if corrected and "calibration" in self.design:
            # Release 1.1 called every design exact that was calibrated on computed laws.
            new = attrs.evolve(new, error_guarantee="exact")
        return [
            *_differences(self._claims(), new._claims(), _COMPUTED),
            *_differences(self.design, new.design, _SEARCHED),
        ]

    def _claims(self) -> dict[str, Any]:
        return {"privacy": attrs.asdict(self.privacy), "error_guarantee": self.error_guarantee}


def weaker(one: str, other: str) -> str:
    """The weaker of two guarantees, of errors or of an interval."""
    return max(one, other, key=get_args(ErrorGuarantee).index)


def _stated_outline(design: Design) -> Outline | None:
    # An older plug-in may mean something else by this name.
    with contextlib.suppress(TypeError):
        if isinstance(outline := design.outline(), Outline):
            return outline
    return None


def _differences(old: Any, new: Any, tolerance: float, path: str = "") -> Iterator[str]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (key for key in old if key in new and key != "note"):
            yield from _differences(old[key], new[key], tolerance, f"{path}.{key}".lstrip("."))
        return
    floats = isinstance(old, float) and isinstance(new, float)
    if not (math.isclose(old, new, rel_tol=tolerance) if floats else old == new):
        yield f"{path} was {_spelt(old)} and is now {_spelt(new)}"


def _spelt(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
