"""What can be imitated here of a first run, of Windows, and of another release of Numba."""

import json
import os
import subprocess
import sys

import pytest

from seqsim.model import shell

SCENARIO = """
seed: 1
trials: 50
hypotheses: {h0: 0.3, h1: 0.7}
epsilon: 1
agents: [sprt]
"""
COMPILING = "Compiling inner loops"


def python(folder, *words, **variables):
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, env=os.environ | variables, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.decode("utf-8"), done.stderr.decode("utf-8")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    return tmp_path


@pytest.mark.slow
def test_redirected_output_is_utf8_under_a_windows_code_page(folder):
    out, _ = python(folder, "-m", "seqsim", "run", "s.yaml", PYTHONIOENCODING="cp1252")
    assert "ε=1" in out


@pytest.mark.slow
def test_compiling_is_announced_once_and_only_the_first_time(folder):
    command = "-m", "seqsim", "run", "s.yaml", "--workers", "1"
    said = [python(folder, *command, NUMBA_CACHE_DIR=str(folder / "code"))[1] for _ in range(2)]
    assert [text.count(COMPILING) for text in said] == [1, 0]


RENAMED = """
import sys, types, numba.core.extending, numba.extending, seqsim.cli
renamed = sys.modules["numba.core.extending"] = types.ModuleType("numba.core.extending")
vars(renamed).update(vars(numba.core.extending))
del renamed._Intrinsic
seqsim.cli.main()
"""


@pytest.mark.slow
def test_a_numba_without_its_private_names_gives_the_same_rows_and_one_warning(folder):
    command = "run", "s.yaml", "--workers", "1", "--json"
    usual, _ = python(folder, "-m", "seqsim", *command)
    plain, said = python(folder, "-c", RENAMED, *command)
    assert json.loads(plain)["rows"] == json.loads(usual)["rows"]
    assert said.count("cannot keep compiled code") == 1


TOGETHER = """
import pathlib, sys, time
import numba, seqsim.maths.code_cache
from seqsim.maths import jit

@jit.compiled
def loop():
    return 1

jit.on_compile.add(lambda: print("compiled"))
pathlib.Path("ready" + sys.argv[1]).touch()
while len(list(pathlib.Path().glob("ready*"))) < 2:
    time.sleep(0.001)
print(loop())
"""


@pytest.mark.slow
def test_processes_that_reach_a_loop_together_compile_it_once(tmp_path):
    (tmp_path / "together.py").write_text(TOGETHER)
    both = [
        subprocess.Popen([sys.executable, "together.py", name], cwd=tmp_path, stdout=-1, text=True)
        for name in "ab"
    ]
    assert sorted(each.communicate(timeout=120)[0] for each in both) == ["1\n", "compiled\n1\n"]


SIGNATURES = """
import sys
import seqsim
from seqsim.engine import head_start
from seqsim.maths import noisy_exits, scans, variates

loops = [
    variates._ziggurat, variates._bernoullis, variates._round_to_geometric,
    scans.running_sums, scans.first_exits, noisy_exits._by_strips,
]
head_start._compile()
print([len(loop.signatures) for loop in loops])
seqsim.run("quickstart", out="run", trials=20, workers=1)
print([len(loop.signatures) for loop in loops])
"""


@pytest.mark.slow
def test_the_head_start_compiles_the_very_loops_that_a_run_calls(tmp_path):
    assert python(tmp_path, "-c", SIGNATURES)[0].splitlines() == [str([1] * 6)] * 2


@pytest.mark.parametrize(
    ("word", "for_cmd"),
    [
        (r"C:\trials\a.csv", r"C:\trials\a.csv"),
        ("Café", "Café"),
        ("Arm A", '"Arm A"'),
        ("", '""'),
        ("it's", '"it\'s"'),
        ("a&b|c>d", '"a&b|c>d"'),
        ("timing=[0.5,1]", '"timing=[0.5,1]"'),
        ('5" & up', '"5"" & up"'),
        ("my runs\\", '"my runs\\\\"'),
        ("%PATH%", '""^%"PATH"^%""'),
    ],
)
def test_a_word_is_quoted_for_cmd_on_windows(monkeypatch, word, for_cmd):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell.quoted(word) == for_cmd


def test_a_posix_shell_reads_a_command_back():
    words = ["Arm A", "it's", "$HOME", "", "a;b"]
    printed = subprocess.check_output(shell.command(["printf", r"%s\n", *words]), shell=True)
    assert printed.decode().splitlines() == words
