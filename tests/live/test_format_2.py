"""Two-arm states as format 2 was first written. Never write these files again.

A release that fails here would strand trials under way. Their data are made up.
"""

import json
import shutil
from pathlib import Path

import pytest
from support import assert_holds

FOLDER = Path(__file__).parent / "format-2"
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_stored_state_gives_its_answer_again_and_goes_on(command, name):
    case = CASES[name]
    shutil.copyfile(FOLDER / f"{name}.json", "s")
    Path("s").chmod(0o600)

    def given(rows):
        """Each row is written as its arm's letter and its outcome's digit."""
        Path("a.csv").write_text("arm,x\n" + "".join(f"{arm},{x}\n" for arm, x in rows.split()))
        return command.json("a.csv", *case["flags"].split(), "--state", "s")

    before = given(case["taken"])
    assert_holds(before, case["before"])
    after = given(f"{case['taken']} {case['later']}")
    assert after["looks"][: len(before["looks"])] == before["looks"] != []
    assert (len(after["looks"]) > len(before["looks"])) != before["finished"]
    assert_holds(after, case["after"])  # With secret noise, this holds only the design.
