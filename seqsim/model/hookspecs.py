"""The hooks through which everything is registered, built-ins included."""

from collections.abc import Iterable

import pluggy

hookspec = pluggy.HookspecMarker("seqsim")
hookimpl = pluggy.HookimplMarker("seqsim")


@hookspec
def seqsim_methods() -> Iterable[type] | None:
    """Return subclasses of `Method`."""


@hookspec
def seqsim_noises() -> Iterable[type] | None:
    """Return subclasses of `Noise`."""


@hookspec
def seqsim_sources() -> Iterable[type] | None:
    """Return subclasses of `Source`."""


@hookspec
def seqsim_analysers() -> Iterable[type] | None:
    """Return subclasses of `Analyser`."""


@hookspec(firstresult=True)
def seqsim_default_method(private: bool) -> str | None:
    """Name the method that a live test uses when none is asked for."""
