"""Chooses columns among fields that lie inside others, and go by dotted names such as `user.id`."""

from collections.abc import Callable, Iterable, Sequence

from seqsim.data.columns import Wanted, lay_out
from seqsim.data.table import Layout, Origin, TableRow
from seqsim.model.errors import InputError


def lay_out_nested(
    names: Sequence[str],
    outer: int,
    rows: Callable[[int], Iterable[TableRow]],
    wanted: Wanted,
    origin: Origin,
) -> Layout:
    """The first `outer` names are at the top level, and the rest count only if those will not do.

    `rows` gives the table's first rows, in so many of the columns.
    """
    try:
        return lay_out(names[:outer], rows(outer), wanted, origin)
    except InputError:
        if outer == len(names):
            raise
    return lay_out(names, rows(len(names)), wanted, origin)
