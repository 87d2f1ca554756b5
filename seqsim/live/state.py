"""What a state file holds. docs/live.md describes it; every later release must read each format."""

import base64
import hashlib
import json
from typing import Any

import attrs
import cattrs
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn, override

from seqsim.live.noise_record import Draws
from seqsim.model.blocks import Decision
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.registry.identity import Identity

FORMAT = 2
"""Format 2 adds `closed`, `estimate` and `looks`, and the settings of two arms and of bounds."""
NEW_TEST = (
    "A different test needs a state of its own, and if it is private it spends ε again on any "
    "rows that have been tested"
)
"""How advice ends when it might lead to a second test."""

_MARK = "seqsim_state"
_NOTICE = "Secret: whoever reads this file can learn about the observations. Do not edit or copy."

Figure = float | None
"""A published number. JSON has no infinity or NaN, so None stands for those."""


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

    observations: str = hashlib.sha256().hexdigest()
    """The SHA-256 of the observations taken, as little-endian 64-bit floats."""
    blocks: list[tuple[int, int]] = attrs.field(factory=list)
    """How they were cut: a width, and how many blocks in a row had it."""
    noise: dict[str, list[Draws]] = attrs.field(factory=dict)

    @property
    def finished(self) -> bool:
        limit: int = self.settings.fields["max_steps"]
        return self.decision is not Decision.UNDECIDED or self.closed or self.steps >= limit

    @property
    def fingerprint(self) -> str:
        """Tells this test, at this step, from any other."""
        return _checksum([self.settings.fields, self.settings.definition, self.observations])

    def encode(self, size: int = 0) -> bytes:
        """The file's contents, padded with blanks to this size."""
        test = _converter.unstructure(self)
        whole = {_MARK: FORMAT, "notice": _NOTICE, "sha256": _checksum(test), "test": test}
        # The blanks go inside the last brace, so that a file cut short is seen to be damaged.
        return json.dumps(whole, allow_nan=False).encode()[:-1].ljust(size - 2) + b"}\n"

    @classmethod
    def decode(cls, raw: bytes, where: str) -> "LiveState":
        try:
            whole = json.loads(raw)
            if whole[_MARK] <= FORMAT:
                if whole["sha256"] != _checksum(whole["test"]):
                    raise ValueError
                return _converter.structure(whole["test"], cls)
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


def _checksum(test: object) -> str:
    return hashlib.sha256(json.dumps(test, sort_keys=True).encode()).hexdigest()


def _store_as(cls: type, **keys: str) -> None:
    """Keep these attributes under the keys that format 1 gave them."""
    renamed: dict[str, Any] = {name: override(rename=key) for name, key in keys.items()}
    _converter.register_unstructure_hook(cls, make_dict_unstructure_fn(cls, _converter, **renamed))
    _converter.register_structure_hook(cls, make_dict_structure_fn(cls, _converter, **renamed))


_converter = cattrs.Converter()
_converter.register_unstructure_hook(bytearray, lambda raw: base64.b64encode(raw).decode())
_converter.register_structure_hook(bytearray, lambda text, _: bytearray(base64.b64decode(text)))
_store_as(SavedSettings, fields="settings")
_store_as(LiveState, settings="terms", design_record="prepared")
