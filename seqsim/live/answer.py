"""All that a test gives out. Its words, its page and its JSON are made from this alone.

Outcomes reach it only through the method's own results. The rest comes from the settings, and from
what is public of the rows: their order, their arms, and which have no outcome.
"""

from typing import Any, NamedTuple

import attrs

from seqsim.live.settings import Settings
from seqsim.live.state import ArmsTaken as ArmsTaken
from seqsim.live.state import Figure as Figure
from seqsim.model.blocks import Decision
from seqsim.model.design_record import DesignRecord
from seqsim.model.ledger import Finding
from seqsim.model.outline import Outline
from seqsim.model.plain import plain
from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem

_DATA_KEYS: tuple[str, ...] = ("column", "success", "failure", "arm", "control", "treated", "where")
_DATA_KEYS += ("order", "wait", "period", "blank")


class ByArm(NamedTuple):
    """A number of people in each arm. With one arm, all count as controls."""

    control: int = 0
    treated: int = 0

    def plus(self, other: tuple[int, int]) -> "ByArm":
        return ByArm(self.control + other[0], self.treated + other[1])


class Interval(NamedTuple):
    """An estimate and its ends. An end of None is infinite."""

    value: float
    low: Figure
    high: Figure


@attrs.frozen(kw_only=True)
class TakenLook:
    """One look, as it is published. Its counts include the people of earlier looks."""

    steps: int
    figures: dict[str, Figure]
    sizes: ByArm | None = None
    """None with one arm."""
    missing: ByArm | None = None
    """Those assigned by then who had no outcome. None if the state is older than this count."""


@attrs.frozen(kw_only=True)
class RowCounts:
    """What became of some rows. On a pipe, those after the look that stopped are not read."""

    used: int = 0
    """In a release, or seen by a method that goes step by step."""
    unused: int = 0
    """Waiting for a look or a round, held back, after the stop, or in a wave with one arm."""
    missing: int = 0
    filtered: int = 0
    repeated: int = 0
    held_back: int = 0
    """Those of the unused whom `wait` holds back."""

    @property
    def read(self) -> int:
        return self.used + self.unused + self.missing + self.filtered + self.repeated

    def plus(self, other: "RowCounts") -> "RowCounts":
        parts = attrs.asdict(self)
        return RowCounts(**{name: count + getattr(other, name) for name, count in parts.items()})

    def to_dict(self) -> dict[str, int]:
        parts = attrs.asdict(self, filter=attrs.filters.exclude("held_back"))
        return {"read": self.read, **parts}


@attrs.frozen(kw_only=True)
class NextLook:
    """What the design's next planned look needs."""

    steps: int
    """The people that the test will have had by then."""
    needs: int
    """How many more outcomes that is."""
    needs_by_arm: ByArm | None = None
    """With the queue, how many more in each arm. Otherwise any arm will do."""


@attrs.frozen(kw_only=True)
class Answer:
    """How one test stands."""

    settings: Settings
    design: DesignRecord
    privacy: Privacy
    """What is proved of the results. Nothing is with a seed, though `design.privacy` may be."""
    arms_taken: ArmsTaken

    decision: Decision
    finding: Finding | None
    steps: int
    """The people whom the test has been given, with those who wait for its next look."""
    sizes: ByArm | None
    """The same by arm. None with one arm."""
    finished: bool
    closed: bool
    overruled: bool = False
    """Whether a stop for futility has been overruled."""
    decided_at: int | None = None
    """The steps when the decision was reached, if the test has gone on since."""
    unplanned: bool = False
    """Whether the user has timed a look, which must then not rest on the interim results."""

    looks: tuple[TakenLook, ...]
    estimate: Interval | None
    p_value: float | None = None
    means: tuple[float, float] | None = None
    """The control's and the treated's."""
    ratio: Interval | None = None
    power_left: float | None = None
    """The power at the planned effect, once the looks are no longer those that were planned."""
    approximate: bool = False
    """Whether the errors at the sizes that occurred rest on an approximation."""

    next_look: NextLook | None
    waiting: ByArm
    """With the queue, the rows that wait for a full round."""
    rows: RowCounts
    rows_by_arm: tuple[RowCounts, RowCounts] | None
    """The control's and the treated's. A row of no known arm is in neither."""

    notes: tuple[str, ...]
    """Sentences that a reader must not miss."""
    state_note: str | None
    """A sentence on the state file, or the lack of one."""
    state_name: str | None = None
    """The file's name as that sentence has it, so that it is never broken over two lines."""

    @property
    def problem(self) -> Problem:
        return self.settings.problem

    @property
    def outline(self) -> Outline:
        return self.design.outline({name for look in self.looks for name in look.figures})

    @property
    def error_guarantee(self) -> str:
        planned = self.design.error_guarantee
        return "approximate" if self.approximate and planned in ("proved", "exact") else planned

    @property
    def data(self) -> dict[str, Any]:
        """The flags that said what to read. What was inferred is for the holder of the data."""
        given = {key: getattr(self.settings.selection, key, None) for key in _DATA_KEYS}
        return {key: plain(value) for key, value in given.items() if value}

    def to_dict(self) -> dict[str, Any]:
        """As `seqsim test --json` prints it."""
        design, agent = self.design, self.settings.agent
        claim = {"level": design.interval_level, "guarantee": design.interval_guarantee}
        rows: dict[str, Any] = self.rows.to_dict()
        of_two_arms: dict[str, Any] = {}
        if self.rows_by_arm:
            rows |= _by_arm([counts.to_dict() for counts in self.rows_by_arm])
            of_two_arms = {
                "beta_at_any_baseline": design.beta_at_any_baseline,
                "arms_taken": self.arms_taken,
            }
        return {
            "decision": str(self.decision),
            "finding": self.finding,
            "steps": self.steps,
            "finished": self.finished,
            "closed": self.closed,
            "estimate": self.estimate and self.estimate._asdict() | claim,
            "p_value": self.p_value,
            "means": self.means and _by_arm(self.means),
            "ratio": self.ratio and self.ratio._asdict(),
            "looks": [_look(look) for look in self.looks],
            "next_look": self.next_look and self.next_look.steps,
            "waiting": sum(self.waiting),
            "rows": rows,
            "privacy": attrs.asdict(self.privacy),
            "error_guarantee": self.error_guarantee,
            **of_two_arms,
            "agent": agent.label,
            "method": agent.method.name,
            "options": design.options,
            **self.settings.fields(),
            "data": self.data,
            "design": design.design,
            "notes": [*self.notes, *filter(None, [self.state_note])],
        }


def _by_arm(pair: Any) -> dict[str, Any]:
    return dict(zip(ByArm._fields, pair, strict=True))


def _look(look: TakenLook) -> dict[str, Any]:
    fields: dict[str, Any] = {"steps": look.steps}
    if look.sizes:
        fields |= look.sizes._asdict()
    if look.missing and any(look.missing):
        fields["missing"] = look.missing._asdict() if look.sizes else sum(look.missing)
    return fields | {"figures": dict(look.figures)}
