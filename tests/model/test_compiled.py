"""`@seqsim.compiled` never runs stale code, and its cache never makes it fail."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numba
import pytest

from seqsim import compiled

HELPERS = """
import enum, numba, numba.extending, numpy as np, seqsim
CONSTANT, TABLE, PAIR = 1, np.array([1]), (0, np.array([1]))
INNER = 1

class Level(enum.IntEnum):
    LOW = 1

@seqsim.compiled
def ours(): return INNER

@numba.njit(cache=True)
def numbas(): return INNER

@numba.extending.register_jitable
def jitable(): return INNER

def stub(): ...

@numba.extending.overload(stub)
def _stub(): return lambda: INNER

@seqsim.compiled
def literal(): return 1

@numba.vectorize
def opaque(x): return x + 1
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a loop afresh, as a new process would, after an edit to the module that it uses."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(expression, old="", new=""):
        (tmp_path / "helpers.py").write_text(HELPERS.replace(old, new))
        (tmp_path / "loops.py").write_text(
            "import helpers, seqsim\nfrom helpers import *\n"
            f"@seqsim.compiled\ndef loop(): return {expression}\n"
        )
        forget()
        return importlib.import_module("loops").loop

    def forget():
        importlib.invalidate_caches()
        for name in ("loops", "helpers"):
            sys.modules.pop(name, None)

    yield load
    forget()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("expression", "old"),
    [
        ("CONSTANT", "PAIR = 1"),
        ("helpers.CONSTANT", "PAIR = 1"),
        ("[CONSTANT for _ in range(1)][0]", "PAIR = 1"),
        ("TABLE[0]", "[1]), ("),
        ("PAIR[1][0]", "[1]))"),
        ("Level.LOW.value", "LOW = 1"),
        ("literal()", "return 1"),
        ("helpers.ours()", "INNER = 1"),
        ("numbas()", "INNER = 1"),
        ("jitable()", "INNER = 1"),
        ("stub()", "INNER = 1"),
        ("opaque(0)", "x + 1"),
    ],
)
def test_an_edit_to_another_module_is_seen(load, expression, old):
    assert load(expression)() == 1
    assert load(expression, old, old.replace("1", "2"))() == 2
    assert load(expression)() == 1


@pytest.mark.parametrize("expression", ["helpers.INNER", "ours()", "numbas()", "jitable()"])
def test_a_constant_that_changes_while_the_program_runs_is_seen(load, expression):
    loop = load(expression)
    assert loop() == 1
    loop.py_func.__globals__["helpers"].INNER = 2
    assert loop() == 2


def test_an_array_that_is_written_to_is_seen(load):
    loop = load("TABLE[0]")
    assert loop() == 1
    loop.py_func.__globals__["TABLE"][0] = 2
    assert loop() == 2


def test_closures_of_one_function_keep_their_own_values():
    def adder(amount):
        return compiled(lambda x: x + amount)

    assert [adder(amount)(1) for amount in (1, 2, 1)] == [2, 3, 2]


def from_disk(loop):
    assert loop() == 2
    return bool(loop.stats.cache_hits)


@pytest.mark.slow
def test_unchanged_code_comes_from_the_disk(load):
    assert [from_disk(load("ours() + np.abs(TABLE[0])")) for _ in range(2)] == [False, True]


@pytest.mark.parametrize(
    "damage",
    [lambda raw: b"", lambda raw: raw[: len(raw) // 2], lambda raw: raw[:999] + b"?" + raw[1000:]],
)
def test_a_damaged_cache_is_replaced(load, tmp_path, damage):
    load("CONSTANT + 1")()
    (file,) = tmp_path.glob("__pycache__/loops.*")
    file.write_bytes(damage(file.read_bytes()))
    assert [from_disk(load("CONSTANT + 1")) for _ in range(2)] == [False, True]


def test_a_full_disk_costs_only_time(load, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    assert load("CONSTANT")() == 1
    before = list(tmp_path.glob("__pycache__/*"))
    monkeypatch.setattr(Path, "write_bytes", full)
    assert [from_disk(load("CONSTANT", "PAIR = 1", "PAIR = 2")) for _ in range(2)] == [False] * 2
    assert list(tmp_path.glob("__pycache__/*")) == before


def test_a_loop_from_a_notebook_is_compiled_and_can_be_sent_to_a_worker():
    namespace = {"compiled": compiled}
    # With no file, there is nowhere to keep its code.
    exec("@compiled\ndef total(n):\n    return n + total(n - 1) if n else 0", namespace)
    sent = cloudpickle.loads(cloudpickle.dumps(namespace["total"]))
    assert (namespace["total"](3), sent(4), len(sent.signatures)) == (6, 10, 1)


DIGESTS = """
import importlib, pkgutil, seqsim.maths, seqsim_builtin
from seqsim.maths.dependencies import Dependencies
from seqsim.maths.jit import CompiledLoop
for package in (seqsim.maths, seqsim_builtin):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        for name, loop in vars(importlib.import_module(module.name)).items():
            if isinstance(loop, CompiledLoop):
                uses = Dependencies(loop.py_func, CompiledLoop)
                print(module.name, name, uses.complete, uses.digest)
"""


@pytest.mark.slow
def test_every_built_in_loop_can_be_cached_from_one_process_to_the_next():
    listings = {
        subprocess.check_output(
            [sys.executable, "-c", DIGESTS], env=os.environ | {"PYTHONHASHSEED": seed}, text=True
        )
        for seed in "013"
    }
    (listing,) = listings
    assert "kernel carry True" in listing
    assert " False " not in listing
