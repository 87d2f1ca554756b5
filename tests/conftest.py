import itertools

import attrs
import pytest
from typer.testing import CliRunner

import seqsim
from seqsim.cli import app


@pytest.fixture
def simulate(tmp_path):
    """`seqsim.run`, in this process and into a fresh directory."""
    numbers = itertools.count()

    def simulate(scenario, **options):
        defaults = {"out": tmp_path / f"run{next(numbers)}", "workers": 1}
        return seqsim.run(scenario, **defaults | options)

    return simulate


@attrs.frozen
class Answer:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line, in this process and an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def cli(*words):
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        return Answer(result.exit_code, result.stdout, result.stderr)

    return cli
