import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from seqsim.cli import app
from seqsim.live import settings
from seqsim.live.looking import Looking

WALK = '''
import attrs
from seqsim import Decision, Guarantees, Privacy, Stepwise

@attrs.define(slots=False)
class Walk(Stepwise):
    """Draws several kinds of noise, and misbehaves on request."""

    name = "walk"
    fail_at: int = 0

    def guarantees(self, problem):
        return Guarantees(Privacy.pure(problem.epsilon) if problem.epsilon else Privacy.none())

    def begin(self, problem, rng):
        self.rng, self.steps, self.total = rng, 0, rng.laplace(1)

    def observe(self, x):
        self.steps += 1
        self.total += x - 0.5 + self.rng.geometric(3) + self.rng.uniform() - 0.5
        if self.steps == self.fail_at:
            print("secret total", self.total)
            raise ValueError(f"secret total {self.total}")
        return Decision(self.total > 0) if abs(self.total) > 40 else None
'''


class Command:
    """`seqsim test` for 0.3 against 0.7, unless other hypotheses are given."""

    def words(self, *words):
        words = [str(word) for word in words]
        return ["test", *words, *([] if "--h0" in words else ["--h0", "0.3", "--h1", "0.7"])]

    def __call__(self, *words, stdin=None):
        return CliRunner().invoke(app, self.words(*words), input=stdin, catch_exceptions=False)

    def json(self, *words, stdin=None):
        result = self(*words, "--json", stdin=stdin)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    def end(self, *words, stdin=None):
        answer = self.json(*words, stdin=stdin)
        return answer["decision"], answer["steps"]

    def refusal(self, *words, stdin=None):
        result = self(*words, stdin=stdin)
        assert (result.exit_code, result.stdout) == (2, "")
        return result.stderr

    def spawn(self, *words, before=""):
        code = f"{before}\nfrom seqsim.cli import main\nmain()"
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([sys.executable, "-c", code, *self.words(*words)], **pipes)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    return Command()


@pytest.fixture
def data(tmp_path):
    def write(values, name="data.csv"):
        rows = "".join(f"p{i},a,{value}\n" for i, value in enumerate(values))
        (tmp_path / name).write_text(f"patient,arm,outcome\n{rows}")
        return name

    return write


@pytest.fixture
def walk(tmp_path):
    (tmp_path / "walk.py").write_text(WALK)
    return tmp_path / "walk.py"


@pytest.fixture(scope="session")
def _designs():
    return {}


@pytest.fixture
def quick(_designs, monkeypatch):
    """Prepare each design once, for a test that makes many calls."""
    prepare = settings.prepare

    def once(method, problem, stored):
        if (key := repr((method, problem))) not in _designs:
            _designs[key] = prepare(method, problem, stored)
        return _designs[key]

    monkeypatch.setattr(settings, "prepare", once)


@pytest.fixture
def groups(monkeypatch):
    """For each look that is taken, the numbers of its rows and their waves."""
    given, look = [], Looking._look

    def spy(runner, turn, state, due):
        given.append((turn.roll.numbers[due.entries], turn.roll.waves_of(due.entries)))
        return look(runner, turn, state, due)

    monkeypatch.setattr(Looking, "_look", spy)
    return given
