"""The built-in sources."""

from seqsim.model.hookspecs import hookimpl
from seqsim.sources.drawn import Drift, Iid
from seqsim.sources.file import File


@hookimpl
def seqsim_sources() -> list[type]:
    return [Iid, Drift, File]
