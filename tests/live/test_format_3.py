"""States of releases and people, as format 3 was first written. Never write these files again.

A release that fails here would strand trials under way. Their data are made up, and their padding
has been cut.
"""

import json
import shutil
from pathlib import Path

import pytest
from support import assert_holds

FOLDER = Path(__file__).parent / "format-3"
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_stored_state_gives_its_answer_again_and_goes_on(command, name):
    case = CASES[name]
    shutil.copyfile(FOLDER / f"{name}.json", "s")
    Path("s").chmod(0o600)
    header, *rows = (line.split(",") for line in (FOLDER / "rows.csv").read_text().split())

    def given(rows):
        Path("a.csv").write_text("".join(",".join(row) + "\n" for row in [header, *rows]))
        result = command("a.csv", *case["flags"].split(), "--state", "s", "--json")
        return json.loads(result.stdout), result.stderr

    pending = [[*row[:2], "" if i in (3, 4) else row[2], row[3]] for i, row in enumerate(rows)]
    before, said = given(pending[: case["taken"]])
    assert_holds(before, case["before"])
    assert "changed" not in said

    of_people = "--unit" in case["flags"]
    rows[0][2] = str(1 - int(rows[0][2]))
    after, said = given(rows if of_people else pending)
    assert ("Another outcome (1): 'p0'" in said) == of_people
    assert after["looks"][: len(before["looks"])] == before["looks"]
    assert after["rows"]["used"] > before["rows"]["used"]
    assert_holds(after, case["after"])
