"""What many tests need."""

import hashlib
import itertools
import json
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ROOT = Path(__file__).parents[1]
TRIAL_DATA = ROOT.parent / "shared" / "data"
needs_trial_data = pytest.mark.skipif(not TRIAL_DATA.is_dir(), reason="no clinical trial data")

SEQSIM = [sys.executable, "-m", "seqsim"]


def scenario(*agents, **keys):
    base = {"seed": 1, "trials": 200, "hypotheses": {"h0": 0.3, "h1": 0.7}, "epsilon": 1}
    merged = base | {"agents": list(agents or ["sprt"])} | keys
    return {key: value for key, value in merged.items() if value is not None}


def write_scenario(path, *agents, **keys):
    path.write_text(json.dumps(scenario(*agents, **keys), indent=1))
    return path


def command(*words, **options):
    """Run seqsim as a process."""
    options["env"] = os.environ | {"COLUMNS": "80"} | options.get("env", {})
    return subprocess.run([*SEQSIM, *map(str, words)], capture_output=True, text=True, **options)


def events(tables, **equal):
    """Events as sorted dicts, with NaN made comparable."""
    rows = pa.concat_tables(t.replace_schema_metadata() for t in tables).to_pylist()
    rows = [{k: "nan" if v != v else v for k, v in row.items()} for row in rows]
    rows = [row for row in rows if all(row[key] == value for key, value in equal.items())]
    return sorted(rows, key=lambda r: (r["cell"], r["agent"], r["trial"], r["step"]))


def outcomes(run, agent, cell=0):
    return [(e["step"], e["decision"]) for e in events(run.stops(cell), agent=agent)]


def stops_digest(run):
    """A fingerprint of how every trial of a run ended."""
    fields = ("cell", "agent", "trial", "step", "decision")
    ends = [[event[field] for field in fields] for event in events(run.stops())]
    return hashlib.sha256(json.dumps(ends).encode()).hexdigest()


def assert_holds(now, then):
    """Everything that was printed is still printed. Later releases may add fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            if key != "note":  # Prose may be reworded.
                assert_holds(now[key], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


def assert_share(observed, expected, trials, sigmas=4):
    assert abs(observed - expected) <= sigmas * math.sqrt(expected * (1 - expected) / trials)


def assert_mean(values, expected, sigmas=4):
    values = np.ravel(values)
    assert abs(values.mean() - expected) <= sigmas * values.std() / math.sqrt(len(values))


def start(*words, **options):
    """Start seqsim as a process in a group of its own, as a shell would."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # Tests that run as a background job inherit an ignored SIGINT.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen([*SEQSIM, *map(str, words)], start_new_session=True, **pipes, **options)


def says_before_simulating(process, text):
    """Whether it prints this on standard error before it first reports finished trials."""
    lines = itertools.takewhile(lambda line: not line.startswith("Simulating"), process.stderr)
    return any(text in line for line in lines)


def until(condition, seconds=120):
    """Wait for something that another process does. The limit only keeps a failure finite."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return result


def log_of(path):
    """Every event of a run, in a fixed order."""
    tables = []
    for kind in ("stop", "step"):
        table = pq.read_table(Path(path, "events", kind))
        words = [
            (f.name, pa.string() if pa.types.is_dictionary(f.type) else f.type)
            for f in table.schema
        ]
        order = [(name, "ascending") for name in ("cell", "agent", "trial", "step")]
        tables.append(table.cast(pa.schema(words)).sort_by(order))
    return tables
