"""`seqsim monitor` as a Python function."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from seqsim.data.inputs import ArrowTable
from seqsim.live.settings import Request
from seqsim.model.errors import InputError
from seqsim.presentation.passages import as_html, as_lines
from seqsim.registry.plugins import Registry
from seqsim.study import words
from seqsim.study.monitoring import run_study
from seqsim.study.reader import StudyLike, read_study
from seqsim.study.standing import Standing

PathLike = str | os.PathLike[str]


class StudyDict(dict[str, Any]):
    """What `seqsim monitor --json` prints. A notebook shows it in words and tables."""

    def __init__(self, standing: Standing) -> None:
        super().__init__(standing.to_dict())
        self._standing = standing

    def summary(self, width: int = 80) -> str:
        """The answer in words, as `seqsim monitor` prints it."""
        return as_lines(words.passages(self._standing), width)

    def write_report(self, out: PathLike) -> Path:
        """Write the page, OUT/report.html."""
        from seqsim.study.page import write_study

        return write_study(self._standing, Path(out).expanduser())

    def _repr_html_(self) -> str:
        return as_html(words.passages(self._standing))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.summary())


def monitor(
    study: StudyLike,
    *,
    data: ArrowTable | PathLike | None = None,
    state: PathLike | None = None,
    look: bool = False,
    final: bool = False,
    carry_on: bool = False,
    dry_run: bool = False,
    plugins: Iterable[object] = (),
) -> StudyDict:
    """Run every comparison of a study on all its data so far. It is safe to repeat.

    `study` is the path of its file, or a dict of the same shape, which needs a `state`. `data` is
    a pandas, Polars or Arrow table, or a path, in place of the study's own. Warnings may quote it.
    """
    registry = Registry(plugins)
    told = list(registry.problems)
    read = read_study(study, registry)
    if state is not None:
        read = attrs.evolve(read, state=Path(state))
    elif read.state is None:
        fix = "give the path of a secret file, and the same one in every call"
        raise InputError("a study that has no file needs one", key="state", fix=fix)
    table = Path(data).expanduser() if isinstance(data, str | os.PathLike) else data
    request = Request(look=look, final=final, carry_on=carry_on)
    try:
        return StudyDict(run_study(read, request, told.append, dry_run=dry_run, table=table))
    finally:
        for text in told:
            warnings.warn(text, stacklevel=2)
