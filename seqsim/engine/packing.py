"""Objects on their way between processes. Nothing packed is ever written to a run."""

import pickle
from typing import Any, TypeVar, cast

import attrs
import cloudpickle

T = TypeVar("T")


@attrs.frozen
class Packed:
    """An object that passes through the main process unopened.

    Unpickling an instance of a class from a notebook or a script rebinds that class's methods to
    a snapshot of its globals, after which the user's edits to those would be ignored in silence.
    """

    payload: bytes

    @classmethod
    def of(cls, thing: object) -> "Packed":
        return cls(cloudpickle.dumps(thing))

    def open(self) -> Any:
        return cloudpickle.loads(self.payload)


def goes_by_name(kind: type) -> bool:
    """Whether only this class's name is packed, so that opening its instances changes nothing."""
    try:
        return bool(cloudpickle.dumps(kind) == pickle.dumps(kind, cloudpickle.DEFAULT_PROTOCOL))
    except Exception:
        return False


def unpacked(thing: T | Packed) -> T:
    return cast(T, thing.open()) if isinstance(thing, Packed) else thing
