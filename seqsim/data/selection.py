"""Which observations to take from a table, and how to read its cells."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from seqsim.model.errors import InputError, shown
from seqsim.model.problem import Problem
from seqsim.model.shell import quoted

_WAIT = re.compile(r"(\d+\.?\d*(?:e\+?\d\d?)?) ?([a-z]*)").fullmatch
# Not m, which could be minutes or months.
_SECONDS = {
    name: seconds
    for names, seconds in [
        ("s sec second seconds", 1),
        ("min minute minutes", 60),
        ("h hour hours", 3600),
        ("d day days", 86_400),
        ("w week weeks", 604_800),
    ]
    for name in names.split()
}


@attrs.frozen(kw_only=True)
class Selection:
    """What to read. Names and values match whatever their letter case and stray spaces."""

    # A name in the header, or a number from 1. None takes the only column that can be outcomes.
    column: str | None = None
    # True reads outcomes as 0 and 1; False reads finite real numbers.
    binary: bool = True
    # The values read as 1 and as 0, for codings other than 1/0, true/false and yes/no.
    success: tuple[str, ...] = ()
    failure: tuple[str, ...] = ()
    # Keeps the rows that have each of these values in its column.
    where: Mapping[str, str] = attrs.field(factory=dict)
    # What a missing value does, and which values count as missing beside blank, NA and the like.
    missing: Literal["stop", "skip"] = "stop"
    missing_values: tuple[str, ...] = ()
    # What an empty outcome is read as. It is then as private as any other.
    blank: str | None = None

    # Two arms: the column that names each row's arm, and its values. With no treated value,
    # the one value other than the control's is treated.
    arm: str | None = None
    control: str | None = None
    treated: tuple[str, ...] = ()
    # Whether the treated values are one arm, or each a variant of its own.
    pooled: bool = True
    # The column that identifies a person, of whose rows only the first is read.
    unit: str | None = None
    # Whether identifiers that differ only in case or leading zeros are different people.
    exact_ids: bool = False
    # What becomes of someone who has rows in both arms.
    both_arms: Literal["stop", "first", "skip"] = "stop"

    # The column of times or numbers that gives the order of assignment, and how to read 01/02/2024.
    order: str | None = None
    dates: Literal["day-first", "month-first"] | None = None
    # Rows within this of the latest are held back: a duration such as 7d, or a plain number.
    wait: str | None = None
    # The column whose values mark the phases of a trial.
    period: str | None = None

    # The least and the greatest number. One outside them stops the read, unless it is clipped.
    bounds: tuple[float, float] | None = None
    clip: bool = False
    # How large an ordinary number is, which tells a private read whether 1.234 may be 1234.
    magnitude: float = 0
    # For a private test: nothing about how the table is read may depend on an outcome.
    private: bool = False

    # These five are detected when None.
    sheet: str | None = None
    encoding: str | None = None
    # One character, "tab", or "space" for runs of spaces.
    delimiter: str | None = None
    decimal: Literal["point", "comma"] | None = None
    # Whether the first row that is not empty is the header (True) or data (False).
    header: bool | None = None

    # Whether a fix is spelt as a command-line flag or as a key of a scenario's `source`.
    spelling: Literal["flags", "keys"] = "flags"

    def for_problem(self, problem: Problem) -> "Selection":
        """This selection, reading the kind of observation that the problem is about."""
        return attrs.evolve(
            self,
            binary=problem.family == "bernoulli",
            bounds=problem.bounds,
            magnitude=max(abs(problem.h0), abs(problem.h1)) + 3 * (problem.sd or 0),
        )

    @property
    def waiting(self) -> tuple[float, bool]:
        """The length of the wait, and whether that is in seconds or is a plain number."""
        match = _WAIT("0" if self.wait is None else self.wait.strip().lower())
        if not match or (match[2] and match[2] not in _SECONDS):
            fix = "give a number with s, min, h, d or w, or a plain number if the order is one"
            raise InputError(f"{shown(self.wait)} is not a length of time to wait", fix=fix)
        return float(match[1]) * _SECONDS.get(match[2], 1), bool(match[2])

    def check(self) -> None:
        """Refuse settings that contradict each other, or that lack another."""
        if self.order is None and (self.waiting[0] or self.dates):
            problem = f"{'the form of dates' if self.dates else 'a wait'} needs a column of times"
            raise InputError(problem, fix=f"add {self.spell(order='COLUMN')}")
        _ = self.waiting
        if self.unit is None and (self.exact_ids or self.both_arms != "stop"):
            problem = "a rule for people is given, but not the column that identifies them"
            raise InputError(problem, fix=f"add {self.spell(unit='COLUMN')}")
        if self.arm is None and (self.control is not None or self.treated):
            problem = "an arm's value is named, but not its column"
            raise InputError(problem, fix=f"add {self.spell(arm='COLUMN')}")
        if self.arm is not None and self.control is None:
            problem = "the column of arms is named, but not the control arm"
            raise InputError(problem, fix=f"add {self.spell(control='VALUE')}")
        if self.clip and self.bounds is None:
            fix = f"give the bounds of the outcomes, or remove {self.spell(clip=True)}"
            raise InputError("there are no bounds to clip to", fix=fix)
        if not self.binary and (self.success or self.failure):
            raise InputError(
                "success and failure values are for 0/1 outcomes, and this test reads numbers",
                fix="leave them out, or use the Bernoulli family",
            )

    def spell(self, **fields: str | bool | Sequence[str] | Mapping[str, str]) -> str:
        """These fields as the user would type them, ready to paste."""
        if not self.pooled:
            fields = {"variants" if key == "treated" else key: v for key, v in fields.items()}
        if self.spelling == "keys":
            return ", ".join(f"{key}: {_yaml(value)}" for key, value in fields.items())
        return " ".join(flag for key, value in fields.items() for flag in _flags(key, value))


def _flags(key: str, value: str | bool | Sequence[str] | Mapping[str, str]) -> list[str]:
    key = key.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{key}" if value else f"--no-{key}"]
    if isinstance(value, Mapping):
        value = [f"{name}={wanted}" for name, wanted in value.items()]
    flag = "--missing-value" if key == "missing-values" else f"--{key}"
    return [f"{flag} {_shell(item)}" for item in ([value] if isinstance(value, str) else value)]


def _shell(text: str) -> str:
    return quoted(_printable(text))


def _yaml(value: str | bool | Sequence[str] | Mapping[str, str]) -> str:
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, str):
        plain = re.fullmatch(r"(?!(true|false|null)$)[a-z]\w*", value, re.IGNORECASE)
        return value if plain else json.dumps(_printable(value), ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(v)}" for k, v in value.items()) + "}"
    return "[" + ", ".join(map(_yaml, value)) + "]"


def _printable(text: str) -> str:
    """Control characters stay out of the terminal. Matching ignores them, so the fix holds."""
    return "".join(char for char in " ".join(text.split()) if char.isprintable())
