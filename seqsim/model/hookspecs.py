"""The hooks through which everything is registered, built-ins included."""

from collections.abc import Iterable, Mapping
from typing import Any

import pluggy

from seqsim.model.problem import Problem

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
def seqsim_default_method(private: bool, problem: Problem, looks: bool) -> str | None:
    """Name the method that a live test uses when none is asked for.

    `looks` is whether a number of looks was asked for. Take only the arguments that you need.
    """


@hookspec(firstresult=True)
def seqsim_study_method(
    problem: Problem, method: str | None, looks: bool
) -> Mapping[str, Any] | None:
    """Give the `method`, and its options, with which a study tests a metric by default.

    `method` is the one that the metric names, if any. The metric's own options go over these.
    """
