"""Events as Parquet files."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from seqsim.maths.arrays import Codes, Ints
from seqsim.model.events import Steps
from seqsim.model.outcomes import Outcomes

_WORD = pa.dictionary(pa.int32(), pa.string())
_WHO = [("cell", pa.int32()), ("agent", _WORD), ("trial", pa.int64()), ("step", pa.int64())]
_MEASURES = ("observation", "statistic", "lower", "upper")
STOP = pa.schema([*_WHO, ("decision", _WORD)])
STEP = pa.schema([*_WHO, *((name, pa.float64()) for name in _MEASURES)])

_DECISIONS = ["undecided", "h0", "h1"]  # By `Decision` + 1.
_FAILURES = b"seqsim.failures"
_ROW_GROUP = 1 << 17


def _writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    return pq.ParquetWriter(
        os.fspath(path),
        schema,
        use_dictionary=["cell", "agent", "decision", "observation"],
        column_encoding={"trial": "DELTA_BINARY_PACKED", "step": "DELTA_BINARY_PACKED"},
        write_statistics=["cell", "trial"],
    )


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
    return pa.DictionaryArray.from_arrays(_column(indices.astype(np.int32)), dictionary)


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
        _words(np.repeat(agents, trials), labels),
        _column(np.tile(outcomes.first + np.arange(trials, dtype=np.int64), len(agents))),
        _column(outcomes.steps[agents].ravel()),
        _words(outcomes.decisions[agents].ravel() + 1, _DECISIONS),
    ]
    failures = {labels[agent]: message for agent, message in sorted(outcomes.failures.items())}
    schema = STOP.with_metadata({_FAILURES: json.dumps(failures)})
    with _writer(path, schema) as writer:
        writer.write_table(pa.Table.from_arrays(columns, schema=schema))


def read_stops(path: Path) -> pa.Table:
    with pq.ParquetFile(os.fspath(path)) as file:
        return file.read(use_threads=False)


def failures_in(path: Path) -> Mapping[str, str]:
    """The message of each agent that failed in a stop file's shard, by label."""
    return dict(json.loads(pq.read_schema(os.fspath(path)).metadata[_FAILURES]))


def by_agent(stops: pa.Table) -> dict[str, tuple[Ints, Codes]]:
    """A stop table as each agent's stopping times and decisions, in order of trials."""
    if not len(stops):
        return {}
    agent, decision = (stops[name].combine_chunks() for name in ("agent", "decision"))
    codes = np.array([_DECISIONS.index(w) - 1 for w in decision.dictionary.to_pylist()], np.int8)
    steps = numbers(stops["step"]).astype(np.int64, copy=False)
    decisions = codes[numbers(decision.indices).astype(np.intp)]
    rows = {
        label: numbers(agent.indices) == index
        for index, label in enumerate(agent.dictionary.to_pylist())
    }
    return {label: (steps[own], decisions[own]) for label, own in rows.items() if own.any()}


def read_steps(path: Path) -> Iterator[pa.Table]:
    with pq.ParquetFile(os.fspath(path)) as file:
        for group in range(file.num_row_groups):
            yield file.read_row_group(group, use_threads=False)


@attrs.define
class StepWriter:
    """Writes step events as they come, so that a shard's steps never have to fit in memory."""

    path: Path
    cell: int
    labels: Sequence[str]
    _file: pq.ParquetWriter = attrs.field(init=False)
    _waiting: list[Steps] = attrs.field(init=False, factory=list)
    _rows: int = attrs.field(init=False, default=0)

    def __enter__(self) -> "StepWriter":
        self._file = _writer(self.path, STEP)
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        with self._file:
            if error_type is None:
                self._flush()

    def add(self, steps: Steps) -> None:
        self._waiting.append(steps)
        self._rows += len(steps.step)
        if self._rows >= _ROW_GROUP:
            self._flush()

    def _flush(self) -> None:
        if not self._waiting:
            return
        # The order in which agents' tasks ran is random; each one's events stay in order.
        events = sorted(self._waiting, key=lambda steps: steps.agent)
        agents = np.repeat([e.agent for e in events], [len(e.step) for e in events])
        columns = [_column(np.full(self._rows, self.cell, np.int32)), _words(agents, self.labels)]
        for name in ("trial", "step", *_MEASURES):
            columns.append(_column(np.concatenate([getattr(e, name) for e in events])))
        self._file.write_table(pa.Table.from_arrays(columns, schema=STEP), _ROW_GROUP)
        self._waiting, self._rows = [], 0
