"""What many tests need."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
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


def assert_share(observed, expected, trials, sigmas=4):
    assert abs(observed - expected) <= sigmas * math.sqrt(expected * (1 - expected) / trials)


def assert_mean(values, expected, sigmas=4):
    values = np.ravel(values)
    assert abs(values.mean() - expected) <= sigmas * values.std() / math.sqrt(len(values))
