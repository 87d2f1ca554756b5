"""Looks inside a SAS transport file for what pyreadstat does not: further tables, and a cut end.

The file is a run of 80-byte records, as SAS's paper TS-140 lays out. A table is some records of
header and then its rows, end to end, with spaces to fill the last record.
"""

import re

from seqsim.data.cells import fold
from seqsim.data.columns import choose, quoted_list
from seqsim.data.selection import Selection
from seqsim.data.table import Origin
from seqsim.model.errors import shown

_RECORD = 80
_TABLE = re.compile(rb"HEADER RECORD\*{7}(?:MEMBER  |MEMB(V8)  )HEADER RECORD!{7}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}(?: *([1-9]\d*) )?")


def one_table(content: bytes, selection: Selection, origin: Origin) -> bytes:
    """A transport file of the table that `sheet` names, or else of the only one."""
    headers = [found for found in _TABLE.finditer(content) if found.start() % _RECORD == 0]
    if not headers:
        raise origin.damaged("SAS transport file")
    ends = [found.start() for found in headers[1:]] + [len(content)]
    names = []
    for found in headers:
        start = found.start() + 2 * _RECORD + 8
        names.append(content[start : start + (32 if found[1] else 8)].decode("latin-1").strip())
    asked = selection.sheet
    chosen = [i for i, name in enumerate(names) if asked is None or fold(name) == fold(asked)]
    if asked is not None and not chosen:
        fix = choose(asked, names, lambda name: selection.spell(sheet=name), "NAME")
        raise origin.error(f"there is no table {shown(asked)}", fix)
    if len(chosen) > 1:
        count = "two" if len(names) == 2 else len(names)
        problem = f"this SAS transport file holds {count} tables: {quoted_list(names)}"
        raise origin.error(problem, f"choose one with {selection.spell(sheet='NAME')}")
    return content[: headers[0].start()] + content[headers[chosen[0]].start() : ends[chosen[0]]]


def refuse_cut_short(table: bytes, row_size: int, origin: Origin) -> None:
    """Version 5 does not count its rows, so a cut that ends both a row and a record is not seen."""
    if header := _ROWS.search(table):
        rows, spare = divmod(len(table) - header.start() - _RECORD, max(row_size, 1))
        filled = spare < _RECORD and not table[len(table) - spare :].strip(b" \0")
        if len(table) % _RECORD == 0 and filled and rows >= int(header[1] or 0):
            return
    raise origin.damaged("SAS transport file")
