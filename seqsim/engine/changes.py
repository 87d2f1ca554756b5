"""Making sure that what continues a run is what began it."""

from collections.abc import Iterator
from typing import Any

import attrs

from seqsim.log.manifest import Manifest
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.model.problem import Cell
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import Scenario, read_scenario

_FIX = "restore what the run began with, or start a new run"


def plugin_changes(manifest: Manifest, registry: Registry, where: str) -> Iterator[InputError]:
    """A complaint for each of the run's plug-ins that is not as it was."""
    now = {e.provider for entries in registry.entries.values() for e in entries.values()}
    for then in manifest.plugins:
        if then in now:
            continue
        if other := next((plugin for plugin in now if plugin.name == then.name), None):
            problem = f"the plug-in has changed: the run used {then}, and this is {other}"
            yield InputError(problem, where=where, fix=_FIX)
        else:
            fix = "install it" if then.version else f"give it again, as in --plugin {then.name}"
            problem = f"the run used the plug-in {then}, which is absent"
            yield InputError(problem, where=where, fix=fix)


def reread(manifest: Manifest, registry: Registry, where: str, trials: int | None) -> Scenario:
    """The run's scenario with today's plug-ins, and with data that must be what it had."""
    try:
        scenario = read_scenario(manifest.scenario, registry, trials=trials)
    except InputError as error:
        error.where = where if error.where == "scenario" else error.where
        raise
    if next(iter(scenario.cells.values())).fingerprint != manifest.data_hash:
        path = manifest.scenario["source"].get("path", "")
        raise InputError(f"the data file {path} has changed", where=where, fix=_FIX)
    if list(scenario.cells) != [record.cell for record in manifest.cells]:
        raise InputError("the manifest's scenario does not give its cells", where=where, fix=_FIX)
    return scenario


def refuse_changed_design(
    label: str, cell: Cell, old: DesignRecord, new: DesignRecord, where: str
) -> None:
    if old.failure is None and not _same(attrs.asdict(old), attrs.asdict(new)):
        problem = (
            f"the design of {label!r} for {cell.problem} has changed from {old.design} "
            f"({old.privacy}) to {new.failure or f'{new.design} ({new.privacy})'}"
        )
        raise InputError(problem, where=where, fix=_FIX)


def _same(old: Any, new: Any) -> bool:
    """Equal, but for the last bits of a float, which differ between machines."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return abs(old - new) <= 1e-9 * abs(old)
    return bool(old == new)
