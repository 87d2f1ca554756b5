"""Reads the files of SPSS, Stata and SAS with pyreadstat, the extra `formats`."""

import io
from collections.abc import Callable, Iterable, Mapping
from typing import IO, Any

from seqsim.data.cells import TRUTH, CellValue, fold, is_missing_code, to_cell
from seqsim.data.columns import Wanted, lay_out
from seqsim.data.selection import Selection
from seqsim.data.table import SAMPLE_ROWS, OpenTable, Origin, gather, rows_of
from seqsim.data.transport import one_table, refuse_cut_short
from seqsim.model.errors import install_extra

TRANSPORT = ("SAS transport file", "read_xport")
# How each kind of file starts, what it is called, and the function that reads it.
PACKAGES = {
    rb"\$FL[23]": ("SPSS file", "read_sav"),
    rb"(?s).{0,200}ASCII SPSS PORT FILE": ("SPSS portable file", "read_por"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": ("Stata file", "read_dta"),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS data set", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": TRANSPORT,
}
_DAMAGE = (ValueError, OverflowError, TypeError)


def read_statistical(
    file: IO[bytes], package: tuple[str, str], wanted: Wanted, origin: Origin
) -> OpenTable:
    """Values that the file declares to be missing come as blanks."""
    (kind, function), selection = package, wanted.selection
    try:
        import pyreadstat
    except ImportError:
        problem = f"reading this {kind} needs the extra `formats`"
        raise origin.error(problem, install_extra("formats")) from None

    if package == TRANSPORT:
        file = io.BytesIO(content := one_table(file.read(), selection, origin))

    def read(**options: Any) -> tuple[dict[str, Any], Any]:
        file.seek(0)
        options |= {"encoding": selection.encoding} if selection.encoding else {}
        signs = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, *_DAMAGE)
        advice = f". If its text is in a code page, add {selection.spell(encoding='NAME')}"
        with origin.reading(kind, *signs, advice=advice):
            columns, about = getattr(pyreadstat, function)(file, output_format="dict", **options)
        return columns, about

    # An odd date in a column that is not wanted must not stop the read.
    head, about = read(row_limit=SAMPLE_ROWS, disable_datetime_conversion=True)
    if package == TRANSPORT:
        refuse_cut_short(content, sum(about.variable_storage_width.values()), origin)
    names, labels = list(head), about.variable_value_labels
    as_outcomes = [_outcomes(labels.get(name, {}), selection) for name in names]
    layout = lay_out(
        names,
        rows_of(map(as_outcomes[i], head[name]) for i, name in enumerate(names)),
        wanted,
        origin,
    )

    chosen = [names[index] for index in layout.columns_from(1)]
    asked = [[value] for value in selection.where.values()]
    if selection.arm is not None:
        asked.append([selection.control or "", *selection.treated])
    # The columns come in this order: outcomes, filters and the arm, and then the rest, as codes.
    own = (labels.get(name, {}) for name in chosen)
    cells = [_outcomes(next(own), metric) for metric in wanted.metrics]
    cells += [_labelled(next(own), words) for words in asked]
    cells += [to_cell for _ in own]
    columns, _ = read(usecols=list(set(chosen)))
    table = rows_of(map(cell, columns[name]) for cell, name in zip(cells, chosen, strict=True))
    return OpenTable(layout, gather(table, range(len(chosen))))


def _outcomes(labels: Mapping[Any, str], selection: Selection) -> Callable[[Any], CellValue]:
    named = [*selection.success, *selection.failure]
    # Labels of yes and no outrank their codes, of which 1 may well stand for no.
    meanings = {TRUTH.get(fold(label)) for label in labels.values()}
    by_label = selection.binary and {True, False} <= meanings
    by_label &= not set(map(fold, named)) & {fold(to_cell(code)) for code in labels}
    return _labelled(labels, named, selection.missing_values, by_label=by_label)


def _labelled(
    labels: Mapping[Any, str],
    named: list[str],
    missing: Iterable[str] = (),
    *,
    by_label: bool = False,
) -> Callable[[Any], CellValue]:
    """Shows a value by its label or by its code, whichever the user named.

    The labels alone decide, so one outcome has no bearing on how another is shown.
    """
    words = set(map(fold, named))
    by_label |= bool(words & set(map(fold, labels.values())))
    words |= set(map(fold, missing))
    shown = {
        code: label
        for code, label in labels.items()
        if fold(label) in words
        or (fold(to_cell(code)) not in words and (by_label or _means_missing(label)))
    }
    return lambda value: to_cell(shown.get(value, value))


def _means_missing(label: str) -> bool:
    return any(map(str.isalpha, label)) and bool(is_missing_code(fold(label)))
