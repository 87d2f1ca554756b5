"""Making sure that what carries a test on is what began it."""

from collections.abc import Iterator, Mapping
from typing import Any

from seqsim.data.cells import fold
from seqsim.live.settings import Settings
from seqsim.live.state import NEW_TEST, LiveState, SavedSettings
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, shown
from seqsim.registry.options import in_flow


def refuse_changed_settings(old: SavedSettings, settings: Settings, where: str) -> None:
    new = settings.saved()
    was, now = ({"arms": 1} | each.fields for each in (old, new))
    if "clip" in now:  # It may be added: the earlier outcomes, being in bounds, read the same.
        was["clip"] = now["clip"]
    changes = [
        ("the number of arms" if key == "arms" else settings.spell(key), was.get(key), now.get(key))
        for key in now | was
        if was.get(key) != now.get(key)
    ]
    changes += [
        (settings.spell(key) if key == "method" else f"the option {key}", before, now)
        for key, before, now in _agent_changes(old, new)
    ]
    if old.selection and new.selection:
        changes += [
            (settings.spell(key), old.selection.get(key), new.selection[key])
            for key in _selection_changes(old.selection, new.selection)
        ]
    if changes:
        lines = [
            f"\n  {name} was {_said(was)} and is now {_said(now)}" for name, was, now in changes
        ]
        raise InputError(
            "the test has so far had other settings:" + "".join(lines),
            where=where,
            fix=f"give the settings that it last had. {NEW_TEST}",
        )


def refuse_changed_design(
    old: LiveState, settings: Settings, new: DesignRecord, where: str
) -> None:
    # Our own releases are held to the checks below. Another author's new code may differ in ways
    # that none of them can see, as a design need not describe itself.
    if sorted(p.digest for p in old.plugins) != sorted(p.digest for p in settings.plugins):
        was, now = (
            ", ".join(map(str, p)) or "seqsim's own" for p in (old.plugins, settings.plugins)
        )
        problem = f"the test began with the plug-in {was}, and this is {now}"
        raise InputError(problem, where=where, fix="restore the plug-in that it began with")
    if changes := old.design_record.changes(new):
        raise changed_method(old, f"its design has changed: {'; '.join(changes)}", where)


def changed_method(old: LiveState, how: str, where: str) -> InputError:
    """The error for a method that no longer does what it did when the test began."""
    fix = f"finish it with what it began with: seqsim {old.version} and the same libraries"
    return InputError(f"the test cannot go on, as {how}", where=where, fix=fix)


def changed_data(old: LiveState, state: str | None, source: str, found: int) -> InputError:
    """The error for data that, in their first `found` observations, are not what was tested."""
    problem = f"the test{f' in {state}' if state else ''} has taken {old.steps:,} observation"
    problem += "s" * (old.steps != 1)
    if found < old.steps:
        problem += f", and this has only {found:,}"
        problem += " in full rounds" * ("arms" in old.settings.fields)
    else:
        problem += ", and this does not begin with the same ones"
    fix = (
        "give all the data from its first row, with the earlier rows as they were and new ones "
        f"at the end. {NEW_TEST}"
    )
    return InputError(problem, where=source, fix=fix)


def _agent_changes(old: SavedSettings, new: SavedSettings) -> list[tuple[str, Any, Any]]:
    was, now = _flat(old.resolved), _flat(new.resolved)
    if was["method"] != now["method"]:
        return [("method", was["method"], now["method"])]
    # An option that only one release has is no change while it is left at its default.
    keys = (was.keys() & now.keys()) | _flat(old.definition).keys() | _flat(new.definition).keys()
    return [(k, was.get(k), now.get(k)) for k in sorted(keys) if was.get(k) != now.get(k)]


def _flat(written: Any, path: str = "") -> dict[str, Any]:
    """A written plug-in by dotted keys. Its name has the same key with options as without."""
    if not isinstance(written, dict):
        return {path or "method": written}
    flat: dict[str, Any] = {}
    for index, (key, value) in enumerate(written.items()):
        is_name = index == 0 and key in ("method", "kind")
        flat |= _flat(value, path if is_name else f"{path}.{key}".lstrip("."))
    return flat


def _selection_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """What picks other rows or outcomes. The rest is free, if the earlier rows read the same."""
    for key in ("column", "sheet"):
        if old[key] is not None and fold(old[key]) != fold(new[key] or ""):
            yield key
    for key in ("arm", "control"):
        if fold(old.get(key) or "") != fold(new[key] or ""):
            yield key
    for key in ("success", "failure", "treated"):
        if not set(map(fold, old.get(key, ()))) <= set(map(fold, new[key])):
            yield key
    was, now = ({fold(k): fold(v) for k, v in each["where"].items()} for each in (old, new))
    if was != now:
        yield "where"


def _said(value: Any) -> str:
    if value in (None, [], {}):
        return "not given"
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, list):
        return ", ".join(map(_said, value))
    return shown(value) if isinstance(value, str) else in_flow(value)
