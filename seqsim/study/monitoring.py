"""Carrying a study on: one read of its data, a live test for each comparison, and one save."""

import contextlib
import functools

import attrs
import numpy as np

from seqsim.data.inputs import DataInput
from seqsim.data.reader import read_records
from seqsim.data.records import NO_ARM, TREATED, Fate, Records
from seqsim.live.comparison import Tell
from seqsim.live.observations import impossible
from seqsim.live.runner import Guard
from seqsim.live.session import LiveSession
from seqsim.live.settings import Request
from seqsim.live.state_file import StateFile
from seqsim.model.errors import InputError
from seqsim.presentation.claims import ArmNames
from seqsim.study.reader import Study
from seqsim.study.standing import Compared, Standing
from seqsim.study.terms import Terms


def run_study(
    study: Study,
    request: Request,
    tell: Tell,
    *,
    dry_run: bool = False,
    table: DataInput = None,
    guard: Guard = contextlib.nullcontext,
) -> Standing:
    """Test the study's data, or `table` in their place. `tell` reaches their holder alone."""
    if (data := study.data if table is None else table) is None:
        fix = "add it, such as `data: users.parquet` or `data: {sql: SELECT ...}`"
        raise study.node.error("the key 'data' is missing", fix)
    assert study.state is not None
    file, terms = StateFile(study.state), Terms.of(study, data)
    with file.locked():
        stored = file.load_study()
        old = Terms(**stored.terms) if stored and stored.terms else None
        session = _opened(study, file, guard, terms, old)
        try:
            if old and None not in (old.query, terms.query) and old.query != terms.query:
                tell(
                    "Warning: the query has changed. Each person must keep their identifier, and "
                    "each metric its meaning."
                )
            records = _read(study, data, tell, request.final)
            variants = study.variants or records.variants
            session.meet(functools.partial(_rows_of, study, records), tell)
            del records  # Saving needs the room.
            if dry_run:
                session.foresee(tell)
            else:
                session.advance(request, tell)
        finally:
            session.release()
    note = _state_note(study, file.name, new=old is None)
    answers = session.answers()
    for name, answer in answers.items():
        # A test that goes on after its finding has not finished.
        finished = answer.finished and not session.tests[name].goes_on
        answers[name] = attrs.evolve(answer, finished=finished, state_note=note)
    return Standing(
        name=study.name,
        results=[
            Compared(metric.name, ArmNames(study.control, variant), answers[name])
            for metric in study.metrics
            for name, variant in zip(metric.tests, variants, strict=True)
        ],
        epsilon=study.epsilon,
        shared_alpha=study.shared_alpha,
        dry_run=dry_run,
    )


def _opened(
    study: Study, file: StateFile, guard: Guard, terms: Terms, old: Terms | None
) -> LiveSession:
    """The study's tests, if they are those that it began with and keep within its budget."""
    if old:
        old.refuse_changes(terms, study)
    nodes = {name: metric.node for metric in study.metrics for name in metric.tests}
    tests = {name: each for metric in study.metrics for name, each in metric.tests.items()}
    try:
        session = LiveSession(tests, file, guard, terms=attrs.asdict(terms))
    except InputError as error:
        if old and error.key in nodes:
            fix = f"put it back as it was. {old.budget}"
            raise nodes[error.key].error(error.problem, fix) from None
        raise
    for name, answer in session.answers().items():
        allowed, privacy = answer.problem.epsilon, answer.design.privacy
        if privacy.proved and not privacy.within(allowed):
            problem = f"its method would spend {privacy}, which is more than its part of the budget"
            raise nodes[name].error(problem, "choose a method that keeps within the ε it is given")
    return session


def _read(study: Study, data: DataInput, tell: Tell, final: bool) -> Records:
    """Every row, with a line of outcomes for each metric."""
    parts = list(read_records(data, [each.selection for each in study.metrics], tell, final=final))
    if not parts:
        raise InputError("the data have no rows", fix="run this again once both arms have some")
    records = Records.join(parts)
    for metric, values in zip(study.metrics, records.values, strict=True):
        family = next(iter(metric.tests.values())).problem.model
        if len(bad := np.flatnonzero(~(family.holds(values) | np.isnan(values)))):
            raise impossible(
                values[bad[0]], family, f"{metric.name}, row {records.numbers[bad[0]]}"
            )
    return records


def _rows_of(study: Study, records: Records, name: str) -> Records:
    """The rows as they would be read for the test of this name alone."""
    line, metric = next(pair for pair in enumerate(study.metrics) if name in pair[1].tests)
    arm = TREATED + list(metric.tests).index(name)
    others = records.treated & (records.arms != arm)
    return attrs.evolve(
        records,
        arms=np.where(others, np.int8(NO_ARM), np.minimum(records.arms, TREATED)),
        fates=np.where(others, np.int8(Fate.FILTERED), records.fates),
        values=np.where(others, np.nan, records.values[line])[None],
    )


def _state_note(study: Study, name: str, *, new: bool) -> str:
    if not new:
        return f"This carries on the study in {name}."
    again = "" if study.epsilon is None else " Each new study of the same people spends ε again."
    return f"This is a new study. Its state is in {name}: keep that file secret.{again}"
