"""Whose word a guarantee rests on. Ours are proved in the manual; another author's are claimed."""

import functools
from collections.abc import Mapping
from typing import Any

from seqsim.registry.options import selector
from seqsim.registry.plugins import DISTRIBUTION, Registry
from seqsim.registry.shapes import options_of, plugin_kind


def by_another_author(method: str, options: Mapping[str, Any] | None) -> bool:
    """Whether an agent's method is not built in, or wraps or uses a plug-in that is not.

    It goes by names, which no plug-in can take from a built-in, so it serves stored runs too.
    """
    return not _built_in("method", {**(options or {}), "method": method})


def _built_in(kind: str, written: object) -> bool:
    """Of a plug-in as a scenario writes it: a bare name, or a mapping with its options."""
    options = written if isinstance(written, Mapping) else {selector(kind): written}
    entry = _installed().entries[kind].get(str(options.get(selector(kind))))
    if entry is None or entry.provider.name != DISTRIBUTION:
        return False
    return all(
        _built_in(inner, options[name])
        for name, option in options_of(entry.cls).items()
        if name in options and (inner := plugin_kind(option.annotation))
    )


@functools.cache
def _installed() -> Registry:
    return Registry()
