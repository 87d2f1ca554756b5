"""Compiling the loops that every simulation needs on a spare core, ahead of their first use.

A run begins by preparing its designs, which compiles other loops. The two sets meet on disk.
"""

import contextlib
import functools
import subprocess
import sys
import tempfile

from seqsim.maths import jit


@functools.cache
def begin() -> None:
    """Start the process that compiles them, once. It ends by itself within seconds."""
    nowhere = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=nowhere,
            stdout=nowhere,
            stderr=nowhere,
            cwd=tempfile.gettempdir(),
        )
        jit.compiling_elsewhere.append(lambda: process.poll() is None)


def _compile() -> None:
    """Call each loop with the types of array that a run gives it, in the order of their need."""
    import numpy as np

    from seqsim.maths import noisy_exits, scans, variates

    def fixed(array: np.ndarray) -> np.ndarray:
        array.flags.writeable = False
        return array

    out, counters, one = np.zeros((1, 1)), np.zeros(1, np.uint64), np.ones(1)
    rows, values = fixed(np.zeros(1, np.int64)), fixed(np.zeros((1, 1)))
    for kind in ("laplace", "bernoulli", "geometric"):
        variates.fill(out, kind, 0.5, counters, rows)
    scans.running_sums(out, values, one, rows, one)
    scans.first_exits(rows.copy(), np.zeros(1, np.int8), values, values, values, values, one)
    noisy_exits.first_exits("laplace", 1.0, counters, rows, values, np.zeros((2, 1)), one, None)


if __name__ == "__main__":
    _compile()
