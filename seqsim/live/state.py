"""What a state file holds. docs/live.md describes it; every later release must read each format."""

import base64
import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import attrs
import cattrs
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

from seqsim.live.noise_record import Draws
from seqsim.model.blocks import Decision
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.model.ledger import Finding
from seqsim.registry.identity import Identity

FORMAT = 3
"""Format 2 added `closed`, `estimate` and `looks`, and the settings of two arms and of bounds.
Format 3 adds releases, rolls and studies. The default of each field is what older formats meant."""
NEW_TEST = (
    "A different test needs a state of its own, and if it is private it spends ε again on any "
    "rows that have been tested"
)
"""How advice ends when it might lead to a second test."""

_MARK = "seqsim_state"
_COLUMNS = ("treated", "missing", "keys", "places", "wave_starts", "marks")
_A_COLUMN = 100  # Bytes for its name and the like.
_NOTICE = "Secret: whoever reads this file can learn about the observations. Do not edit or copy."

Figure = float | None
"""A published number. JSON has no infinity or NaN, so None stands for those."""

ArmsTaken = Literal["one-arm", "everyone", "waves", "queue"]
"""How people are compared: everyone up to each look, within waves, or in rounds from a queue."""

Counts = tuple[int, int]
"""Of the controls and the treated. With one arm, all count as controls."""


def figure(value: Any) -> Figure:
    return float(value) if value is not None and math.isfinite(value) else None


def interval(estimate: Iterable[Any] | None) -> tuple[float, Figure, Figure] | None:
    """A value and its ends as they are kept. None if there is no value."""
    value, low, high = (None, None, None) if estimate is None else map(figure, estimate)
    return None if value is None else (value, low, high)


@attrs.frozen(kw_only=True, repr=False)
class SavedSettings:
    """What the user chose when the test began, which each later call must choose again."""

    fields: dict[str, Any]
    """The problem, the seed and the like, as `Settings.fields` gives them."""
    definition: Any
    resolved: Any
    """The definition with its defaults, which a later release may change."""
    selection: dict[str, Any] | None
    """None until the command has read a file for this test."""


@attrs.frozen
class SavedLook:
    """The figures that the method published at one look."""

    steps: int
    figures: dict[str, Figure]
    sizes: Counts | None = None
    """None in older formats, whose arms are in rounds."""
    missing: Counts | None = None


@attrs.frozen(kw_only=True, repr=False)
class SavedRoll:
    """The rows that a test last had, as the little-endian columns of a `Roll`.

    Only `passed` and the marks depend on the results. The other columns are often those of
    another test in the same study, and are then stored once.
    """

    of_people: bool = False
    size: int
    passed: int
    treated: bytes
    missing: bytes
    keys: bytes
    places: bytes = b""
    wave_starts: bytes
    marks: bytes


@attrs.frozen(kw_only=True, repr=False)
class LiveState:
    """All that is needed to report on a live test, and to carry it on."""

    version: str
    """Of the seqsim that began the test."""
    settings: SavedSettings
    plugins: list[Identity]
    """Those in use, apart from seqsim's own."""
    calibration_seed: int
    design_record: DesignRecord

    decision: Decision = Decision.UNDECIDED
    steps: int = 0
    closed: bool = False
    """Whether the user ended it, as no more data would come."""
    estimate: tuple[float, Figure, Figure] | None = None
    """The latest value, with the ends of its interval."""
    looks: list[SavedLook] = attrs.field(factory=list)
    finding: Finding | None = None
    p_value: float | None = None
    means: tuple[float, float] | None = None
    ratio: tuple[float, Figure, Figure] | None = None
    power_left: float | None = None
    approximate: bool = False
    decided_at: int | None = None
    overruled: bool = False
    unplanned: bool = False
    """Whether the user has called a look."""

    arms_taken: ArmsTaken | None = "queue"
    """None until the first look has settled it."""
    queue_chosen: bool = True
    """Whether the queue is to serve even if the split of the arms changes."""
    sorted_by_arm: bool = False
    """Whether the rows that the queue has taken were."""
    first_seen: bool = True
    """Whether a look has taken outcomes without a wait."""
    uncut: bool = False
    """Whether a look has taken waves without periods."""
    sizes: Counts | None = None
    """The steps by arm. None in older formats."""
    used: Counts | None = None
    left_out: Counts = (0, 0)
    """Those whom a look took and could not use, and who are never offered again."""
    salt: str = "0"
    """What the roll's hashes are keyed with, in hexadecimal."""
    roll: SavedRoll | None = None
    observations: str = hashlib.sha256().hexdigest()
    """Unless the roll is of people, the SHA-256 of the outcomes taken, as little-endian doubles."""

    replayed: bool = True
    """Whether the method is rebuilt from `blocks` and `noise`, and not from its `releases`."""
    blocks: list[tuple[int, int]] = attrs.field(factory=list)
    """How the observations were cut: a width, and how many blocks in a row had it."""
    noise: dict[str, list[Draws]] = attrs.field(factory=dict)
    releases: dict[str, Any] | None = None
    counters: dict[str, int] = attrs.field(factory=dict)
    """With releases and a seed, how far each stream of noise has gone."""

    @property
    def inherited(self) -> bool:
        """Whether the test began in an older format."""
        return self.salt == "0"

    @property
    def ended(self) -> bool:
        """Whether nothing can make it go on."""
        limit: int = self.settings.fields["max_steps"]
        return self.closed or self.steps >= limit

    @property
    def finished(self) -> bool:
        return self.decision is not Decision.UNDECIDED or self.ended

    @property
    def taken(self) -> int:
        """How many people the method has had. Others of the steps wait for a look."""
        return self.steps if self.used is None else sum(self.used) + sum(self.left_out)

    @property
    def fingerprint(self) -> str:
        """Tells this test, at this step, from any other."""
        return _checksum([self.settings.fields, self.settings.definition, self.observations])


@attrs.frozen(repr=False)
class SavedStudy:
    """The tests of a state file, by name. A test on its own has the name "", and no terms."""

    tests: dict[str, LiveState]
    terms: dict[str, Any] | None = None
    """What a study has promised for all its tests, as JSON values."""

    def pieces(self) -> Iterator[bytes]:
        """The file's contents, less the closing brace, before which blanks may be put."""
        head, columns = self._parts()
        yield head + b', "columns": {'
        for index, (name, column) in enumerate(columns.items()):
            yield f'{", " if index else ""}"{name}": "'.encode()
            yield base64.b64encode(column)
            yield b'"'
        yield b"}"

    def most_bytes(self) -> int:
        """Room for the file, even once marks that are now alike have come to differ."""
        rolls = [test.roll for test in self.tests.values() if test.roll]
        public = {getattr(roll, key) for roll in rolls for key in _COLUMNS if key != "marks"}
        stored = [*public, *(roll.marks for roll in rolls)]
        return len(self._parts()[0]) + sum(_A_COLUMN + 4 * len(column) // 3 for column in stored)

    def _parts(self) -> tuple[bytes, dict[str, bytes]]:
        """The JSON before the columns, in which each is named by its SHA-256, and the columns."""
        study, columns = _converter.unstructure(self), {}
        for roll, key in itertools.product(_rolls(study), _COLUMNS):
            name = hashlib.sha256(roll[key]).hexdigest()
            columns[name], roll[key] = roll[key], name
        key, held = ("test", study["tests"][""]) if self.terms is None else ("study", study)
        whole = {_MARK: FORMAT, "notice": _NOTICE, "sha256": _checksum(held), key: held}
        return json.dumps(whole, allow_nan=False).encode()[:-1], columns

    @classmethod
    def decode(cls, raw: bytes, where: str) -> "SavedStudy":
        try:
            whole = json.loads(raw)
            if whole[_MARK] <= FORMAT:
                return _converter.structure(_checked_study(whole), cls)
        except (ValueError, LookupError, TypeError, RecursionError, cattrs.BaseValidationError):
            # The cause would quote the file.
            whole = None
        if whole is not None:
            problem = f"the state has format {whole[_MARK]}, and this seqsim reads up to {FORMAT}"
            raise InputError(problem, where=where, fix="upgrade seqsim")
        if raw and _MARK.encode() not in raw[:100]:
            fix = "give the state of this test or, if it has not begun, a path that does not exist"
            raise InputError("this is not a seqsim state file", where=where, fix=fix)
        raise InputError(
            "the state is damaged" if raw else "the file is empty, so it is damaged or not a state",
            where=where,
            fix="restore the file as it was last saved. A new test needs a path that does not "
            "exist yet, and spends ε again on any data that has been tested",
        )


def _checked_study(whole: dict[str, Any]) -> dict[str, Any]:
    """The file's tests with their columns in place. It raises `ValueError` if they are damaged."""
    held = whole["study" if "study" in whole else "test"]
    columns = {
        name: base64.b64decode(text) for name, text in dict(whole.pop("columns", {})).items()
    }
    sound = (hashlib.sha256(column).hexdigest() == name for name, column in columns.items())
    if whole["sha256"] != _checksum(held) or not all(sound):
        raise ValueError
    study: dict[str, Any] = held if "study" in whole else {"tests": {"": held}}
    for roll, key in itertools.product(_rolls(study), _COLUMNS):
        roll[key] = columns[roll[key]]
    return study


def _checksum(test: object) -> str:
    return hashlib.sha256(json.dumps(test, sort_keys=True).encode()).hexdigest()


def _store_as(cls: type, **keys: str) -> None:
    """Keep these attributes under the keys that format 1 gave them."""
    renamed: dict[str, Any] = {name: override(rename=key) for name, key in keys.items()}
    _converter.register_unstructure_hook(cls, make_dict_unstructure_fn(cls, _converter, **renamed))
    _converter.register_structure_hook(cls, make_dict_structure_fn(cls, _converter, **renamed))


def _rolls(study: dict[str, Any]) -> list[dict[str, Any]]:
    return [test["roll"] for test in study["tests"].values() if test.get("roll")]


_converter = cattrs.Converter()
_converter.register_unstructure_hook(bytearray, lambda raw: base64.b64encode(raw).decode())
_converter.register_structure_hook(bytearray, lambda text, _: bytearray(base64.b64decode(text)))
_store_as(SavedSettings, fields="settings")
_store_as(LiveState, settings="terms", design_record="prepared")
