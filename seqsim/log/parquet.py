"""Events as Parquet files."""

import collections
import contextlib
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from seqsim.maths.arrays import Bools, Codes, Floats, Ints
from seqsim.model.blocks import ARM_NAMES
from seqsim.model.events import Steps
from seqsim.model.outcomes import Outcomes
from seqsim.model.problem import Problem

_WORD = pa.dictionary(pa.int32(), pa.string())
_WHO = [("cell", pa.int32()), ("agent", _WORD), ("trial", pa.int64()), ("step", pa.int64())]
_MEASURES = ("observation", "statistic", "lower", "upper")
ESTIMATE = ("estimate", "low", "high")
STOP = pa.schema([*_WHO, ("decision", _WORD), *((name, pa.float64()) for name in ESTIMATE)])
STEP = pa.schema([*_WHO, *((name, pa.float64()) for name in _MEASURES), ("arm", _WORD)])

_DECISIONS = ["undecided", "h0", "h1"]  # By `Decision` + 1.
_FAILURES = b"seqsim.failures"
_ROW_GROUP = 1 << 17
_READERS = 2


def _writer(file: BinaryIO, schema: pa.Schema) -> pq.ParquetWriter:
    # pyarrow is only ever given open files: it would take a colon in a path for a URI's.
    return pq.ParquetWriter(
        file,
        schema,
        use_dictionary=["cell", "agent", "decision", "observation", "arm"],
        column_encoding={"trial": "DELTA_BINARY_PACKED", "step": "DELTA_BINARY_PACKED"},
        write_statistics=["cell", "trial", ESTIMATE[0]],
    )


def _reading(path: Path) -> pa.NativeFile:
    # Not a Python file: Arrow reads ahead on threads of its own, and one that frees a Python
    # buffer while the interpreter is shutting down aborts the process.
    return pa.OSFile(os.fsencode(path.absolute()))


def _column(values: NDArray[np.generic]) -> pa.Array:
    # pa.array() would do, but it imports pandas if that is installed, which takes longer than
    # a small run.
    values = np.ascontiguousarray(values)
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def _words(indices: NDArray[np.integer], words: Sequence[str]) -> pa.Array:
    encoded = [word.encode() for word in words]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    dictionary = pa.Array.from_buffers(pa.string(), len(words), buffers)
    return pa.DictionaryArray.from_arrays(_column(indices.astype(np.int32, copy=False)), dictionary)


def numbers(column: pa.ChunkedArray | pa.Array) -> NDArray[np.generic]:
    """A column without nulls as a NumPy array, again without importing pandas."""
    array = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return np.from_dlpack(array)


def write_stops(path: Path, cell: int, labels: Sequence[str], outcomes: Outcomes) -> None:
    """Write the stop events, agent by agent and trial by trial. A failed agent has none."""
    agents = np.array([a for a in range(len(labels)) if a not in outcomes.failures], np.int32)
    trials = outcomes.steps.shape[1]
    columns = [
        _column(np.full(len(agents) * trials, cell, np.int32)),
        _words(np.broadcast_to(agents[:, None], (len(agents), trials)).ravel(), labels),
        _column(np.tile(outcomes.first + np.arange(trials, dtype=np.int64), len(agents))),
        _column(outcomes.steps[agents].ravel()),
        _words(outcomes.decisions[agents].ravel() + 1, _DECISIONS),
        *_estimate_columns(outcomes, agents.tolist()),
    ]
    failures = {labels[agent]: message for agent, message in sorted(outcomes.failures.items())}
    schema = STOP.with_metadata({_FAILURES: json.dumps(failures)})
    with path.open("wb") as file, _writer(file, schema) as writer:
        writer.write_table(pa.Table.from_arrays(columns, schema=schema))


def _estimate_columns(outcomes: Outcomes, agents: Sequence[int]) -> list[pa.Array]:
    trials = outcomes.steps.shape[1]
    if not outcomes.estimates.keys() & set(agents):
        return [pa.nulls(len(agents) * trials, pa.float64())] * len(ESTIMATE)
    none = np.full((len(ESTIMATE), trials), np.nan)
    parts = np.hstack([outcomes.estimates.get(agent, none) for agent in agents])
    given = pa.py_buffer(np.packbits(~np.isnan(parts[0]), bitorder="little"))
    return [pa.Array.from_buffers(pa.float64(), len(p), [given, pa.py_buffer(p)]) for p in parts]


def read_stops(path: Path) -> pa.Table:
    """A file's stop events. Those of format 1 get the columns that it lacks, as nulls."""
    with _reading(path) as raw, pq.ParquetFile(raw) as file:
        stops = file.read(use_threads=False)
    for name in (name for name in ESTIMATE if name not in stops.column_names):
        stops = stops.append_column(name, pa.nulls(len(stops), pa.float64()))
    return stops


def read_outcomes(paths: Iterable[Path]) -> Iterator[pa.Table]:
    """Each file's stop events in turn, with only what `by_agent` and `estimates_by_agent` need."""
    with ThreadPoolExecutor(_READERS) as readers:
        ahead: collections.deque[Future[pa.Table]] = collections.deque()
        for path in paths:
            ahead.append(readers.submit(_read_outcomes, path))
            if len(ahead) > _READERS:
                yield ahead.popleft().result()
        yield from (table.result() for table in ahead)


def _read_outcomes(path: Path) -> pa.Table:
    with _reading(path) as raw, pq.ParquetFile(raw) as file:
        wanted = ["agent", "step", "decision", *(ESTIMATE if _has_estimates(file) else ())]
        return file.read(wanted, use_threads=False)


def _has_estimates(file: pq.ParquetFile) -> bool:
    if ESTIMATE[0] not in (names := file.schema.names):
        return False
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    counts = (group.column(names.index(ESTIMATE[0])).statistics for group in groups)
    return any(count is None or count.num_values for count in counts)


def failures_of(stops: pa.Schema) -> Mapping[str, str]:
    """The message of each agent that failed in a stop table's shard, by label."""
    return dict(json.loads(stops.metadata[_FAILURES]))


def has_failures(path: Path) -> bool:
    """Of a stop file, without reading its events."""
    with _reading(path) as file:
        return bool(failures_of(pq.read_schema(file)))


def by_agent(stops: pa.Table) -> dict[str, tuple[Ints, Codes]]:
    """A stop table as each agent's stopping times and decisions, in order of trials."""
    if not len(stops):
        return {}
    decision = stops["decision"].combine_chunks()
    codes = np.array([_DECISIONS.index(w) - 1 for w in decision.dictionary.to_pylist()], np.int8)
    steps = numbers(stops["step"]).astype(np.int64, copy=False)
    decisions = codes[numbers(decision.indices).astype(np.intp)]
    return {label: (steps[own], decisions[own]) for label, own in _rows_by_agent(stops).items()}


def estimates_by_agent(stops: pa.Table) -> dict[str, Floats]:
    """Each agent's estimates in order of trials, as in `Stops.estimate`. Empty if none has any."""
    if ESTIMATE[0] not in stops.column_names or stops[ESTIMATE[0]].null_count == len(stops):
        return {}
    parts = np.array([_with_nans(stops[name].combine_chunks()) for name in ESTIMATE])
    return {label: parts[:, own] for label, own in _rows_by_agent(stops).items()}


def _with_nans(column: pa.Array) -> Floats:
    valid, raw = column.buffers()
    rows = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(raw, np.float64, rows.stop)[rows]
    if valid is None:
        return values
    given = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[rows]
    return np.where(given, values, np.nan)


def _rows_by_agent(stops: pa.Table) -> dict[str, Bools]:
    agent = stops["agent"].combine_chunks()
    labels, indices = agent.dictionary.to_pylist(), numbers(agent.indices)
    return {label: own for i, label in enumerate(labels) if (own := indices == i).any()}


def read_steps(path: Path, problem: Problem) -> Iterator[pa.Table]:
    """A file's step events. Before format 3 they had no arm, which was always that of rounds."""
    with _reading(path) as raw, pq.ParquetFile(raw) as file:
        for group in range(file.num_row_groups):
            steps = file.read_row_group(group, use_threads=False)
            if "arm" not in steps.column_names:
                numbered = numbers(steps["step"]).astype(np.int64, copy=False)
                treated = problem.is_treated(numbered) if problem.arms == 2 else None
                steps = steps.append_column("arm", _arms(treated, len(steps)))
            yield steps


def _arms(treated: Bools | None, count: int) -> pa.Array:
    return pa.nulls(count, _WORD) if treated is None else _words(treated.view(np.int8), ARM_NAMES)


@contextlib.contextmanager
def writing_steps(
    path: Path, cell: int, labels: Sequence[str]
) -> Iterator[Callable[[Steps], None]]:
    """Write step events as they come, so that a shard's steps never have to fit in memory."""
    waiting: list[Steps] = []
    rows = 0

    def add(steps: Steps) -> None:
        nonlocal rows
        waiting.append(steps)
        rows += len(steps.step)
        if rows >= _ROW_GROUP:
            writer.write_table(_step_table(waiting, cell, labels), _ROW_GROUP)
            waiting.clear()
            rows = 0

    with path.open("wb") as file, _writer(file, STEP) as writer:
        yield add
        if waiting:
            writer.write_table(_step_table(waiting, cell, labels))


def _step_table(events: Sequence[Steps], cell: int, labels: Sequence[str]) -> pa.Table:
    # The order in which agents' tasks ran is random; each one's events stay in order.
    events = sorted(events, key=lambda steps: steps.agent)
    agents = np.repeat([e.agent for e in events], [len(e.step) for e in events])
    columns = [_column(np.full(len(agents), cell, np.int32)), _words(agents, labels)]
    for name in ("trial", "step", *_MEASURES):
        columns.append(_column(np.concatenate([getattr(e, name) for e in events])))
    treated = [e.treated for e in events if e.treated is not None]
    columns.append(_arms(np.concatenate(treated) if treated else None, len(agents)))
    return pa.Table.from_arrays(columns, schema=STEP)
