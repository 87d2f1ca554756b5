"""An example plug-in. The entry point in pyproject.toml leads seqsim to these hooks."""

from seqsim import hookimpl
from seqsim_example.analyser import Overruns
from seqsim_example.method import RandomisedResponse
from seqsim_example.noise import Logistic
from seqsim_example.source import Sticky


@hookimpl
def seqsim_methods() -> list[type]:
    return [RandomisedResponse]


@hookimpl
def seqsim_noises() -> list[type]:
    return [Logistic]


@hookimpl
def seqsim_sources() -> list[type]:
    return [Sticky]


@hookimpl
def seqsim_analysers() -> list[type]:
    return [Overruns]
