"""Finds the wanted columns among a table's headings."""

import difflib
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from seqsim.data.cells import MISSING, TRUTH, CellValue, fold, is_blank, readings, text_of
from seqsim.data.coding import can_be_failure, outcome_codes
from seqsim.data.selection import Selection
from seqsim.data.table import SAMPLE_ROWS, Layout, Origin, Slots, TableRow
from seqsim.data.times import Written, read_times
from seqsim.model.errors import InputError, shown

# How long a live input is given to show which of its columns holds the outcomes.
_LIVE_ROWS = 5
_LISTED = 12
_ACCENT = re.compile("[\u0300-\u036f]")
# Such as 2, B, III or AB, in which one character is the whole difference.
_SHORT_LABEL = re.compile(r"\d+|(?<![^\W_])[^\W_]{1,3}(?![^\W_])")
_CLOCKS = 2
_TIME_HEADING = re.compile(r"timestamp|date|(?<![a-z])(ts|dt)$|_at$|^(event.?)?time$").search
_PERSON = "user|patient|subject|participant|person|customer|visitor|respondent"
_IDENTIFIER = re.compile(
    rf"id|uid|pid|uuid|mrn|email|{_PERSON}|({_PERSON}|member|client|account|student|record"
    r"|response|u?subj|pat|distinct|anonymous|userpseudo)(id|uuid|no|nr|number)"
).fullmatch


class Wanted:
    """What the selection says about the table, before the table is seen.

    The layout is settled by asking this what cells could be. In a private test its answers are
    the same for every valid outcome, so that the layout is too.
    """

    def __init__(self, selection: Selection, *others: Selection) -> None:
        self.selection, self.metrics = selection, (selection, *others)
        given = [metric.column for metric in self.metrics] + [name for _, name in _roles(selection)]
        # A number may be a position, so it need not be in the header.
        self.names = {fold(name) for name in given if name is not None and _position(name) is None}
        self.position = _position(selection.column or "")
        self._codings = [(m, outcome_codes(m) if m.binary else {}) for m in self.metrics]
        self.codes = {code: one for _, codes in self._codings for code, one in codes.items()}
        # Whether y and n are outcomes, which may also be headings.
        self.letters = TRUTH.keys() <= self.codes.keys()
        self.missing = MISSING | {fold(value) for value in selection.missing_values}
        if selection.private:
            self.missing -= self.codes.keys()
        self.blank = any(metric.blank is not None for metric in self.metrics)
        if self.blank:
            self.missing -= {""}
        self.hides_blanks = selection.private and self.is_filled("")
        """Whether a blank is a private outcome, so that no layout may rest on one."""
        self.infers_failure = any(_infers_failure(*coding) for coding in self._codings)
        # Any word may be a failure, so to recognise a success would tell the two apart.
        self.blind = selection.private and self.infers_failure
        # Without a name, the header is found by what the cells look like.
        if others or self.hides_blanks:
            for metric in self.metrics:
                if metric.column is None or _position(metric.column) is not None:
                    raise InputError(
                        "with several metrics, or a blank as a private outcome, the header must "
                        "be found by name",
                        fix=f"give the column's heading with {selection.spell(column='NAME')}",
                    )

    def named_in(self, cells: Iterable[CellValue]) -> bool:
        return bool(self.names) and self.names <= set(map(fold, cells))

    def outcomes_in(self, header: Iterable[CellValue]) -> list[int]:
        """The positions of the metrics' columns that were asked for by name."""
        names = self.names & {fold(metric.column or "") for metric in self.metrics}
        return [column for column, heading in enumerate(header) if fold(heading) in names]

    def groups(self, layout: Layout) -> Sequence[int]:
        """The positions of the filters and the arm."""
        count = len(self.selection.where) + (self.selection.arm is not None)
        return layout.columns[layout.outcomes :][:count]

    def is_observation(self, cell: CellValue) -> bool:
        """Whether the cell could be an outcome of any metric."""
        if self.blank and is_blank(cell):
            return True
        value = fold(cell)
        return value in self.codes or any(
            self.blind and _infers_failure(metric, codes) and can_be_failure(value, codes)
            if metric.binary
            else readings(cell)
            for metric, codes in self._codings
        )

    def is_filled(self, cell: CellValue) -> bool:
        """A blank that is named as an outcome fills its cell, in a private test."""
        return not is_blank(cell) or "" not in self.missing

    def filled(self, row: TableRow) -> int:
        return sum(map(self.is_filled, row.cells))

    def is_data(self, cells: Sequence[CellValue], outcomes: Collection[int] = ()) -> bool:
        """Whether a row holds what a header would not, outside any columns of `outcomes`."""
        if self.blind or outcomes:
            unseen = outcomes or ([] if self.position is None else [self.position])
            return bool(unseen) and any(readings(c) for i, c in enumerate(cells) if i not in unseen)
        if any(fold(cell) in self.codes or readings(cell) for cell in cells):
            return True
        # Not any(): Na is also a heading, for sodium.
        return all(fold(cell) in self.missing for cell in cells)

    def could_be_outcomes(self, cells: Sequence[CellValue]) -> bool:
        if self.blind:
            return True
        present = [cell for cell in cells if fold(cell) not in self.missing]
        fitting = sum(map(self.is_observation, present))
        if self.infers_failure:
            return fitting > 0
        if self.selection.binary and _counts_up(present):
            return self.selection.private and fitting == len(present)
        # Half is enough: a column with some bad cells must not lose to a clean one unremarked.
        return fitting > 0 and 2 * fitting >= len(present)


def _infers_failure(selection: Selection, codes: dict[str, bool]) -> bool:
    return selection.binary and False not in codes.values()


def lay_out(
    names: Sequence[str], rows: Iterable[TableRow], wanted: Wanted, origin: Origin
) -> Layout:
    """Chooses the columns, reading as few of a live input's rows as it can."""
    if not names:
        raise origin.empty()
    selection, spell = wanted.selection, wanted.selection.spell
    roles = _roles(selection)
    others = [_find(key, name, names, selection, origin) for key, name in roles]
    if selection.column is None:
        column, sample = _only_candidate(names, rows, others, wanted, origin)
        outcomes = [column]
    else:
        outcomes = [_find("column", m.column or "", names, m, origin) for m in wanted.metrics]
        sample = list(itertools.islice(rows, 0 if origin.live else SAMPLE_ROWS))
        for (key, name), other in zip(roles, others, strict=True):
            if other in outcomes and (selection.private or key != "where"):
                given = {name: selection.where[name]} if key == "where" else name
                raise origin.error(
                    f"{spell(**{key: given})} names the column of observations, so the outcomes "
                    "would decide which rows are tested",
                    "name another column there",
                )
    if len(names) == 1 and wanted.is_filled(""):
        raise origin.error(
            "a blank is named as an outcome, but in a table of one column it is an empty row",
            "write a value in each blank, or add a column that numbers the rows",
        )
    columns = [*outcomes, *others]
    people = [i for i, name in enumerate(names) if _is_identifier(name) and i not in columns]
    # A bare `id` may number the rows, beside the `user_id` that repeats.
    people.sort(key=lambda index: fold(names[index]) in ("id", "uuid"))
    return Layout(
        origin=origin,
        headings=names,
        columns=columns,
        slots=Slots(
            **{key: i for i, (key, _) in enumerate(roles, len(outcomes)) if key != "where"}
        ),
        identifier=people[0] if people and selection.unit is None else None,
        clocks=[] if selection.order else _clocks(names, sample, outcomes, selection),
        samples=[[row.cell(column) for row in sample] for column in outcomes],
    )


def _roles(selection: Selection) -> list[tuple[str, str]]:
    """The public columns that the selection names, each with the setting that names it."""
    named = [("where", name) for name in selection.where]
    further = (selection.arm, selection.unit, selection.order, selection.period)
    return named + [
        (key, name) for key, name in zip(Slots._fields, further, strict=True) if name is not None
    ]


def _clocks(
    names: Sequence[str], sample: Sequence[TableRow], outcomes: list[int], selection: Selection
) -> list[int]:
    """The first columns that plainly hold times, unless the sample shows them going forward."""
    found: list[int] = []
    for index, name in enumerate(names):
        if index in outcomes or re.search("birth|dob", fold(name)) or len(found) == _CLOCKS:
            continue
        cells = (text_of(row.cell(index)) for row in sample)
        top = next((cell for cell in cells if fold(cell) not in MISSING), "")
        named = _TIME_HEADING(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
        if named and not sample:
            found.append(index)
        elif read_times([top]).kinds[0] >= (Written.NUMBER if named else Written.DATE):
            steps = np.diff(read_times([row.cell(index) for row in sample]).day_first)
            # A person's own rows may run backwards though the table does not.
            if selection.unit is not None or (steps > 0).sum() <= (steps < 0).sum() / 2:
                found.append(index)
    return found


def _is_identifier(heading: str) -> bool:
    """Whether a heading plainly says that its column identifies people."""
    return bool(_IDENTIFIER(re.sub(r"[\W_]", "", fold(heading))))


def misspelt(word: str, choices: Iterable[str]) -> str | None:
    """The one choice that the word is a slip for, if there is only one.

    The nearest would not do: followed blindly, decreased for increased or site2 for site1 is
    wrong. A slip swaps letters, adds or drops one, or lacks an accent, and no more.
    """

    def is_slip(choice: str) -> bool:
        a, b = (
            _ACCENT.sub("", unicodedata.normalize("NFD", fold(x)[:100])) for x in (word, choice)
        )
        # A code before the word, as in 1_yes, or a unit after it.
        if len(a) > 2 and re.fullmatch(rf"[\d\W_]*{re.escape(a)}( ?\(\w{{1,4}}\))?", b):
            return True
        if a[:1] != b[:1] or _SHORT_LABEL.findall(a) != _SHORT_LABEL.findall(b):
            return False
        letters = (Counter(a) - Counter(b)) + (Counter(b) - Counter(a))
        return letters.total() < 2 and difflib.SequenceMatcher(None, a, b).ratio() > 0.7

    slips = list(filter(is_slip, choices))
    return slips[0] if len(slips) == 1 else None


def choose(word: str, choices: Sequence[str], spell: Callable[[str], str], blank: str) -> str:
    """A fix for a word that is not among the choices. `blank` stands for one, such as NAME."""
    if (meant := misspelt(word, choices)) is not None:
        return f"did you mean {spell(meant)}? The choices are {quoted_list(choices)}"
    return f"give one of {quoted_list(choices)} with {spell(blank)}"


def quoted_list(values: Sequence[str]) -> str:
    """Cells or headings for a message, each as it would be typed."""
    more = ", ..." if len(values) > _LISTED else ""
    return ", ".join(map(shown, values[:_LISTED])) + more


def _position(name: str) -> int | None:
    name = name.strip()
    return int(name) - 1 if name.isdecimal() and len(name) < 10 else None


def _labels(names: Sequence[str]) -> list[str]:
    """What to type for each column: its heading, or its number if that would not do."""
    return [
        name if name and names.count(name) == 1 else str(index + 1)
        for index, name in enumerate(names)
    ]


def _find(key: str, name: str, names: Sequence[str], selection: Selection, origin: Origin) -> int:
    """The position of the column that the selection's `key` names."""

    def spell(label: str) -> str:
        return selection.spell(**{key: {label: selection.where[name]} if key == "where" else label})

    found = [index for index, heading in enumerate(names) if heading == name.strip()]
    found = found or [index for index, heading in enumerate(names) if fold(heading) == fold(name)]
    if len(found) == 1:
        return found[0]
    position = _position(name)
    if not found and position is not None and 0 <= position < len(names):
        return position

    problem = f"there is no column {shown(name)}"
    if found:
        problem = f"{len(found)} columns are named {shown(name)}"
        fix = f"choose by number with {spell('NUMBER')}: " + " or ".join(str(i + 1) for i in found)
    elif any(names):
        fix = choose(name, _labels(names), spell, "NAME")
        if not all(text.isascii() for text in names) and not name.isascii():
            fix += f". If they look garbled, add {selection.spell(encoding='NAME')}"
    else:
        fix = f"no header was found, so choose with {spell('NUMBER')}, from 1 to {len(names)}"
    raise origin.error(problem, fix)


def _only_candidate(
    names: Sequence[str],
    rows: Iterable[TableRow],
    filters: list[int],
    wanted: Wanted,
    origin: Origin,
) -> tuple[int, list[TableRow]]:
    others = [index for index in range(len(names)) if index not in filters]
    sample: list[TableRow] = []

    def cells(column: int) -> list[CellValue]:
        return [row.cell(column) for row in sample]

    def inventory() -> tuple[list[int], list[int]]:
        used = [i for i in others if names[i] or any(map(wanted.is_filled, cells(i)))]
        return used, [i for i in used if len(used) == 1 or wanted.could_be_outcomes(cells(i))]

    for row in itertools.islice(rows, _LIVE_ROWS if origin.live else SAMPLE_ROWS):
        sample.append(row)
        if origin.live:
            used, candidates = inventory()
            unseen = [i for i in used if all(fold(cell) in wanted.missing for cell in cells(i))]
            if len(candidates) == 1 and set(unseen) <= set(candidates):
                break
    used, candidates = inventory()
    if len(candidates) == 1:
        return candidates[0], sample
    if not sample:
        return 0, sample

    selection, labels = wanted.selection, _labels(names)
    choices = [labels[index] for index in candidates or used or range(len(names))]
    if candidates:
        problem = f"several columns could hold the observations: {quoted_list(choices)}"
        fix = f"choose one with {selection.spell(column='NAME')}"
        if wanted.blind:
            fix += ". A private test cannot look for the column that holds the success value"
        if not selection.binary and not any(names) and len(names) == 2:
            fix += f"; if a row is one number, add {selection.spell(decimal='comma')}"
    else:
        problem = (
            f"no column plainly holds the observations. The columns are {quoted_list(choices)}"
        )
        fix = f"choose one with {selection.spell(column='NAME')}"
        if selection.binary and not selection.success:
            fix += f", and name its coding with {selection.spell(success=['VALUE'])}"
    raise origin.error(problem, fix)


def _counts_up(cells: Sequence[CellValue]) -> bool:
    """Whether these are row numbers, which begin with 0 or 1 as outcomes might."""
    values = [fold(cell) for cell in cells]
    return "2" in values and any(
        values == [str(start + step) for step in range(len(values))] for start in (0, 1)
    )
