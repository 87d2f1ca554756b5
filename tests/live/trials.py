"""Made-up trials, as arrays and as files."""

from pathlib import Path

import attrs
import numpy as np

ARMS = ("trial.csv", "--column", "y", "--arm", "arm", "--control", "c")
PEOPLE = (*ARMS, "--unit", "id", "--missing", "skip")


@attrs.frozen
class Row:
    id: str
    arm: str
    y: object
    day: int = 0
    site: str = "a"


def trial(size, seed=0, *, share=0.5, rates=(0.4, 0.4), a_day=20):
    """Rows in order of assignment. The share treated and each rate may be arrays."""
    generator = np.random.default_rng(seed)
    treated = generator.random(size) < share
    ones = generator.random(size) < np.where(treated, rates[1], rates[0])
    return [Row(f"p{i}", "ct"[int(treated[i])], int(ones[i]), i // a_day) for i in range(size)]


def write(rows):
    lines = [f"{row.id},{row.arm},{row.y},{row.day},{row.site}\n" for row in rows]
    Path("trial.csv").write_text(text := "id,arm,y,day,site\n" + "".join(lines))
    return text


def changed(rows, index, **fields):
    return [*rows[:index], attrs.evolve(rows[index], **fields), *rows[index + 1 :]]


def results(answer):
    """Without the sentences that say whether there is a state, and how it stood."""
    of_state = ("This is a new test", "The test in ", "Running this again")
    return answer | {"notes": [note for note in answer["notes"] if not note.startswith(of_state)]}
