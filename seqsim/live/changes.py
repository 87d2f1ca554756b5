"""Making sure that what carries a test on is what began it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from seqsim.data.cells import fold
from seqsim.live.roll import LEFT_OUT, Roll, bits
from seqsim.live.settings import Settings
from seqsim.live.state import NEW_TEST, LiveState, SavedRoll, SavedSettings
from seqsim.maths.arrays import Ints
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError, shown
from seqsim.presentation.wording import counted
from seqsim.registry.options import in_flow

_AT_ONCE = 2**18


def refuse_changed_settings(state: LiveState, settings: Settings, where: str) -> None:
    old, new = state.settings, settings.saved()
    was, now = ({"arms": 1} | each.fields for each in (old, new))
    if "clip" in now:  # It may be added: the earlier outcomes, being in bounds, read the same.
        was["clip"] = now["clip"]
    if not (old.selection and new.selection):  # From Python, units have no column to name.
        was["unit"] = now["unit"] = None
    if settings.in_rounds and state.arms_taken in ("everyone", "waves"):
        now["in_rounds"] = True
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


def changed_units(old: SavedRoll, settings: Settings, where: str) -> InputError:
    """The error for a test that knew people and is given none, or the reverse."""
    key = settings.named("unit" if settings.selection else "units")
    if old.of_people:
        return InputError(
            "this test knows people by their identifiers", where=where, fix=f"give {key}"
        )
    fix = f"leave out {key}. {NEW_TEST}"
    return InputError("this test began without identifiers", where=where, fix=fix)


def take_again(
    state: LiveState, old: SavedRoll | None, roll: Roll, entries: Ints, settings: Settings
) -> str | None:
    """Mark the entries that should be those which the test has taken. If they are not, say why.

    What is public is compared first. Otherwise an outcome that is filled in would shift the rest,
    and whether they still matched would tell of the outcomes next to it.
    """
    taken = f"has taken {counted(state.taken, 'observation')}"
    differs = f"{taken}, and this does not begin with the same ones"
    then, now = _same_rows(state, old, roll) if old else (entries[:0], entries[:0])
    if old and (found := _public_difference(old, roll, then, now)):
        entry, how = found
        return f"{differs}: {settings.row(int(roll.numbers[entry]))} {how}"
    if len(entries) < state.taken:
        by_queue = state.arms_taken == "queue" and settings.problem.arms == 2
        return f"{taken}, and this has only {len(entries):,}{' in full rounds' if by_queue else ''}"
    if old and not _by_arm(state) and len(roll) < old.passed:
        return f"{taken}, and this lacks the rows with no outcome that came after them"
    for start in range(0, len(entries), _AT_ONCE):
        roll.take(entries[start : start + _AT_ONCE])
    if old and not _by_arm(state):
        roll.passed, roll.wave_starts = old.passed, np.frombuffer(old.wave_starts, "<i4")
    if roll.digest.hexdigest() == state.observations:
        return None
    marks = np.frombuffer(old.marks if old else b"", "<u2")
    then, now = then[then < len(marks)], now[then < len(marks)]
    if len(other := now[(marks[then] > LEFT_OUT) & (marks[then] != roll.marks[now])]):
        return f"{differs}: {settings.row(int(roll.numbers[other.min()]))} has another outcome"
    return differs


def changed_data(
    how: str, state: LiveState, settings: Settings, where: str | None, source: str
) -> InputError:
    """The error for rows that are not those which were tested."""
    fix = (
        "give all the data from its first row, with the earlier rows as they were and new ones "
        f"at the end. {NEW_TEST}"
    )
    if not state.replayed:
        key = settings.named("unit" if settings.selection else "units")
        fix += f". One that begins with {key} takes corrections"
    return InputError(f"the test{f' in {where}' if where else ''} {how}", where=source, fix=fix)


def _by_arm(state: LiveState) -> bool:
    """Whether each arm's rows may grow apart from the other's."""
    return state.sorted_by_arm or state.inherited


def _same_rows(state: LiveState, old: SavedRoll, roll: Roll) -> tuple[Ints, Ints]:
    """The old entries that the looks have passed, and the new ones that stand for them."""
    if not _by_arm(state):
        entries = np.arange(min(old.passed, len(roll)))
        return entries, entries
    treated, known = bits(old.treated, old.size), ~bits(old.missing, old.size)
    then, now = [], []
    for arm, used in enumerate(state.used or ()):
        was, new = np.flatnonzero(treated == arm), np.flatnonzero(roll.treated == arm)
        count = min(np.count_nonzero(np.cumsum(known[was]) - known[was] < used), len(new))
        then.append(was[:count])
        now.append(new[:count])
    return np.concatenate(then), np.concatenate(now)


def _public_difference(old: SavedRoll, roll: Roll, then: Ints, now: Ints) -> tuple[int, str] | None:
    """The first new entry that differs from its old one in what is public, and how."""
    was_missing, missing = bits(old.missing, old.size)[then], np.isnan(roll.values)[now]
    keys = np.frombuffer(old.keys, "<u8")
    named = (then < len(keys)) & (now < len(roll.keys))
    was, person = keys[then[named]], roll.keys[now[named]]
    found = {
        "is another person's": now[named][(was != person) & (was != 0) & (person != 0)],
        "has another arm": now[bits(old.treated, old.size)[then] != roll.treated[now]],
        "had no outcome, and now has one": now[was_missing & ~missing],
        "had an outcome, and now has none": now[missing & ~was_missing],
    }
    firsts = [(int(entries.min()), how) for how, entries in found.items() if len(entries)]
    return min(firsts, key=lambda first: first[0], default=None)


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
    for key in ("column", "sheet", "order", "period"):
        if old.get(key) is not None and fold(old[key]) != fold(new[key] or ""):
            yield key
    for key in ("arm", "control"):
        if fold(old.get(key) or "") != fold(new[key] or ""):
            yield key
    # It may be added when the first blank comes, unless blanks may have been counted as missing.
    if old.get("blank") != new["blank"] and (old.get("blank") or old["missing"] == "skip"):
        yield "blank"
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
