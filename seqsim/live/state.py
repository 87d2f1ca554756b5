"""What a state file holds. docs/live.md describes it; every later release must read format 1."""

import base64
import hashlib
import json
from typing import Any

import attrs
import cattrs

from seqsim.live.tape import Draws
from seqsim.model.blocks import Decision
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.registry.identity import Identity

FORMAT = 1
_MARK = "seqsim_state"
_NOTICE = "Secret: whoever reads this file can learn about the observations. Do not edit or copy."

_converter = cattrs.Converter()
_converter.register_unstructure_hook(bytearray, lambda raw: base64.b64encode(raw).decode())
_converter.register_structure_hook(bytearray, lambda text, _: bytearray(base64.b64decode(text)))


@attrs.frozen(kw_only=True, repr=False)
class SavedSettings:
    """What the user chose."""

    settings: dict[str, Any]
    """The problem and the seed."""
    definition: Any
    resolved: Any
    """The definition with its defaults, which a later release may change."""
    selection: dict[str, Any] | None
    """None until the command has read a file for this test."""


@attrs.frozen(kw_only=True, repr=False)
class LiveState:
    version: str
    """Of the seqsim that began the test."""
    terms: SavedSettings
    plugins: list[Identity]
    """Those in use, apart from seqsim's own."""
    calibration_seed: int
    prepared: DesignRecord

    decision: Decision = Decision.UNDECIDED
    steps: int = 0
    observations: str = hashlib.sha256().hexdigest()
    """The SHA-256 of the observations taken, as little-endian 64-bit floats."""
    blocks: list[tuple[int, int]] = attrs.field(factory=list)
    """How they were cut: a width, and how many blocks in a row had it."""
    noise: dict[str, list[Draws]] = attrs.field(factory=dict)

    @property
    def finished(self) -> bool:
        limit: int = self.terms.settings["max_steps"]
        return self.decision is not Decision.UNDECIDED or self.steps >= limit

    def encode(self) -> bytes:
        test = _converter.unstructure(self)
        whole = {_MARK: FORMAT, "notice": _NOTICE, "sha256": _checksum(test), "test": test}
        return json.dumps(whole, allow_nan=False).encode() + b"\n"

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
            fix = "give the state of this test or, to begin one, a path that does not exist yet"
            raise InputError("this is not a seqsim state file", where=where, fix=fix)
        raise InputError(
            "the state is damaged" if raw else "the file is empty, so it is damaged or not a state",
            where=where,
            fix="restore the file as it was last saved. A new test needs a path that does not "
            "exist yet, and spends ε again on any data that has been tested",
        )


def _checksum(test: object) -> str:
    return hashlib.sha256(json.dumps(test, sort_keys=True).encode()).hexdigest()
