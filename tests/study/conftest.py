import json
import random

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

STUDY = """\
data: users.csv
unit: user
order: day
wait: 0
arm: variant
control: A
variants: [B, C]
epsilon: 2
beta: 0.2
sides: 2
metrics:
  bought: {h0: 0.3, h1: 0.45}
  revenue: {bounds: [0, 20], clip: true, blank: 0, sd: 5, h0: 3, h1: 4.5, share: 2}
  crashed: {h0: 0.1, h1: 0.1, margin: 0.1}
"""


class Shop:
    """A study of three metrics in the test's folder. B sells more, and C crashes more."""

    def __init__(self, folder, cli):
        self.folder, self.cli, self.state = folder, cli, folder / "study.state"
        self.write()

    def write(self, *changes, add=""):
        """The study's file, with each pair of old and new text exchanged."""
        text = STUDY
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (self.folder / "study.yaml").write_text(text + add, encoding="utf-8")

    def users(self, count):
        """The first users, as columns."""
        chance = random.Random(1)  # Its stream never changes, which a stored state relies on.
        draws = np.array([chance.random() for _ in range(4 * count)]).reshape(count, 4).T
        arms = (3 * draws[0]).astype(int)
        bought = draws[1] < np.array([0.3, 0.55, 0.3])[arms]
        return {
            "user": [f"u{i}" for i in range(count)],
            "day": list(range(count)),
            "variant": ["ABC"[arm] for arm in arms],
            "bought": bought.astype(int).tolist(),
            "revenue": np.where(bought, (5 + 10 * draws[2]).round(2), None).tolist(),
            "crashed": (draws[3] < np.array([0.1, 0.1, 0.4])[arms]).astype(int).tolist(),
        }

    def export(self, users):
        columns = self.users(users) if isinstance(users, int) else users
        pyarrow.csv.write_csv(pa.table(columns), self.folder / "users.csv")

    def run(self, *words):
        done = self.cli("monitor", "study.yaml", *words)
        assert done.status == 0, done.err
        return done

    def results(self, *words):
        answer = json.loads(self.run("--json", *words).out)
        return {(each["metric"], each["variant"]): each for each in answer["results"]}

    def refusal(self, *words):
        done = self.cli("monitor", "study.yaml", *words)
        assert (done.status, done.out) == (2, "")
        return done.err


@pytest.fixture
def shop(tmp_path, cli):
    return Shop(tmp_path, cli)
