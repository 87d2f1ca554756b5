import errno
import json
import os
import shlex
import shutil
import stat
from pathlib import Path

import attrs
import numpy as np
import pytest

from seqsim import InputError
from seqsim.live import LiveTest
from seqsim.live.state import SavedStudy
from seqsim.live.state_file import StateFile

STATE = Path("s")
# Thresholds so wide that no real noise will stop it within a few rows.
NOISY = ("--epsilon", 1, "--method", "dp-sprt", "--option", "kappa=5", "--state", STATE)


def stored():
    return SavedStudy.decode(STATE.read_bytes(), "s").tests[""]


def store(**changes):
    STATE.write_bytes(b"".join(SavedStudy({"": attrs.evolve(stored(), **changes)}).pieces()) + b"}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--epsilon 0.3",
        "--epsilon 3 --method dp-sprt",
        "--epsilon 5 --method dp-sprt --option noise=gaussian",
        "--epsilon 5 --method privsprt --option threshold=40",
        "--epsilon 5 --method subsample --option 'inner={method: dp-sprt}'",
        "--method walk --plugin walk.py",
    ],
)
def test_pieces_end_as_the_whole_does(command, data, walk, flags):
    values = (np.random.default_rng(2).random(1000) < 0.7).astype(int)
    flags = (*shlex.split(flags), "--column", "outcome", "--seed", 4)
    decision, steps = command.end(data(values), *flags)
    assert decision != "undecided"
    for rows in (0, 1, steps // 3, steps // 3, steps - 1):
        assert command.end(data(values[:rows]), *flags, "--state", STATE) == ("undecided", rows)
    for rows in (steps + 5, 1000):
        assert command.end(data(values[:rows]), *flags, "--state", STATE) == (decision, steps)
    assert not stored().noise


def test_secret_noise_is_replayed_and_never_drawn_again(command, data):
    command.json(data([1, 0, 1]), *NOISY)
    threshold, queries = stored().noise["[]"]
    command.json(data([1, 0, 1, 1, 1]), *NOISY)
    later = stored().noise["[]"]
    assert later[0] == threshold
    assert later[1].values.startswith(queries.values)
    assert len(set(np.frombuffer(later[1].values))) == 5
    # The recorded noise is what decides: with a vast Z, no run of ones can stop the test.
    threshold.values[:] = np.array([1e9], "<f8").tobytes()
    store(noise={"[]": [threshold, later[1]]})
    assert command.end(data([1, 0] + [1] * 1998), *NOISY) == ("undecided", 2000)


def test_changed_settings_are_named_one_by_one(command, data):
    command.json(data([1, 0]), *NOISY, "--column", "outcome", "--success", "1")
    before = STATE.read_bytes()
    changed = "--alpha 0.1 --beta 0.05 --seed 1 --option s=2 --where arm=a --column 3 --success 0"
    assert command.refusal("data.csv", *NOISY, *changed.split()).splitlines()[1:-1] == [
        "  --alpha was 0.05 and is now 0.1",
        "  --seed was not given and is now 1",
        "  the option s was 1.134 and is now 2",
        "  --column was 'outcome' and is now '3'",
        "  --success was '1' and is now '0'",
        "  --where was not given and is now 'arm=a'",
    ]
    message = command.refusal("data.csv", "--epsilon", 1, "--state", STATE)
    assert "--method was 'dp-sprt' and is now 'grouped-sprt'" in message
    assert STATE.read_bytes() == before


@pytest.mark.parametrize("taken", [[1, 0, 1], [1, 1, 1, 1]], ids=["running", "decided"])
def test_changed_earlier_rows_are_refused(command, data, taken):
    command.json(data(taken), "--state", STATE)
    before = STATE.read_bytes()
    assert "not begin with the same" in command.refusal(data([0, *taken]), "--state", STATE)
    assert "has only 2" in command.refusal("-", "--state", STATE, stdin="1\n1\n")
    assert STATE.read_bytes() == before


def test_reading_flags_may_be_added_if_the_earlier_rows_read_the_same(command, data):
    command.json(data([1, 0, 1]), *NOISY)
    assert "--missing-value U" in command.refusal(data([1, 0, 1, "U", "", 0]), *NOISY)
    skip = ("--missing", "skip", "--missing-value", "U", "--column", "outcome")
    assert command.end("data.csv", *NOISY, *skip) == ("undecided", 4)
    assert "not begin" in command.refusal(data([1, 0, 1, 1, "", 0]), *NOISY, *skip)


def test_a_decision_is_repeated_whatever_follows(command, data):
    command.json(data([1] * 5), "--state", STATE)
    store(design_record=attrs.evolve(stored().design_record, design={"lower": -1.0}))
    before = STATE.read_bytes()
    assert command.end(data([1] * 4 + [0] * 50), "--state", STATE) == ("h1", 4)
    result = command(data([1] * 4 + ["Smith"]), "--state", STATE, "--json")
    assert (json.loads(result.stdout)["decision"], "Smith" in result.stdout) == ("h1", False)
    assert "Smith" in result.stderr
    absent = command("absent.csv", "--state", STATE)
    assert ("accept H1" in absent.stdout, "not compared" in absent.stderr) == (True, True)
    assert STATE.read_bytes() == before


@pytest.mark.parametrize("rows", [[0] * 9 + ["U"], [1, 1, "U", 1, 1], ["U"]])
def test_a_bad_row_does_not_pass_a_decision_off_as_that_of_other_data(command, data, rows):
    command.json(data([1] * 5), "--state", STATE)
    assert command.refusal(data(rows), "--state", STATE, "--column", "outcome")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda raw: raw[: len(raw) // 2], "damaged"),
        (lambda raw: raw.replace(b'"steps": 2', b'"steps": 0'), "damaged"),
        (lambda raw: b"", "empty"),
        (lambda raw: b"outcome\n1\n", "not a seqsim state"),
        (lambda raw: b"[" * 100_000, "not a seqsim state"),
        (lambda raw: raw.replace(b'"seqsim_state": 3', b'"seqsim_state": 4'), "upgrade seqsim"),
    ],
)
def test_a_spoilt_state_is_refused_and_left_alone(command, data, spoil, expected):
    command.json(data([1, 0]), *NOISY)
    STATE.write_bytes(spoilt := spoil(STATE.read_bytes()))
    assert expected in command.refusal("data.csv", *NOISY)
    assert STATE.read_bytes() == spoilt


def test_the_state_is_secret_and_locked(command, data):
    umask = os.umask(0)
    try:
        command.json(data([1]), *NOISY)
    finally:
        os.umask(umask)
    assert stat.S_IMODE(STATE.stat().st_mode) == 0o600
    with StateFile(STATE).locked():
        assert "another test is using" in command.refusal("data.csv", *NOISY)
    STATE.chmod(0o640)
    assert "chmod 600 s" in command.refusal("data.csv", *NOISY)


def test_odd_paths(command, data):
    Path("link").symlink_to(STATE)
    assert "link to a file that does not" in command.refusal(data([1]), "--state", "link")
    command.json("data.csv", "--state", STATE)
    command.json(data([1, 1]), "--state", "link")
    assert Path("link").is_symlink()
    assert stored().steps == 2
    assert "not a regular file" in command.refusal("data.csv", "--state", ".")
    Path("loop").symlink_to("loop")
    for path in ("no/s", "loop/s", "~no-such-user/s"):
        assert "directory does not exist" in command.refusal("data.csv", "--state", path)


def test_a_failed_save_gives_no_result(command, data, monkeypatch):
    command.json(data([1]), "--state", STATE)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "cannot be saved" in command.refusal(data([1] * 9), "--state", STATE)
    assert stored().steps == 1
    assert not list(Path().glob("*draft"))


def test_another_release_goes_on_unless_the_test_itself_differs(command, data):
    command.json(data([1, 0]), *NOISY)
    first = stored()
    prepared, design = first.design_record, first.design_record.design

    older = {key: value for key, value in design.items() if key != "s"} | {"kappa": 5 + 1e-5}
    resolved = {key: value for key, value in first.settings.resolved.items() if key != "delta"}
    terms = attrs.evolve(first.settings, resolved=resolved)
    store(version="0.1", design_record=attrs.evolve(prepared, design=older), settings=terms)
    assert command.end("data.csv", *NOISY) == ("undecided", 2)

    store(design_record=attrs.evolve(prepared, design=design | {"kappa": 5.01}))
    message = command.refusal("data.csv", *NOISY)
    assert "kappa was 5.01 and is now 5" in message
    assert "seqsim 0.1" in message
    store(design_record=attrs.evolve(prepared, error_guarantee="exact"))
    assert "error_guarantee was exact" in command.refusal("data.csv", *NOISY)

    z, y = first.noise["[]"]
    stopping = bytearray(np.array([0, 1e9], "<f8").tobytes())
    for draws in (
        [z],
        [z, y, y],
        [z, attrs.evolve(y, parameter=4.001)],
        [z, attrs.evolve(y, values=y.values[:8])],
        [z, attrs.evolve(y, values=stopping)],
    ):
        store(design_record=prepared, noise={"[]": draws})
        assert "no longer does what it did" in command.refusal("data.csv", *NOISY)


def test_a_replay_that_failed_is_never_skipped():
    asked = {"h0": 0.3, "h1": 0.7, "epsilon": 1, "method": {"method": "dp-sprt", "kappa": 5}}
    LiveTest(**asked, state=STATE).observe_all([1, 0])
    store(noise={"[]": stored().noise["[]"] * 2})
    test = LiveTest(**asked, state=STATE)
    for _ in range(2):
        with pytest.raises(InputError, match="no longer does what it did"):
            test.observe_all([1, 0, 1])


def test_blanks_may_be_given_a_value_unless_they_were_being_skipped(command, data):
    for state, skip in (("a", ()), ("b", ("--missing", "skip"))):
        command.json(data([1, 0]), "--column", "outcome", "--state", state, *skip)
    flags = (data([1, 0, ""]), "--column", "outcome", "--blank", 0, "--state")
    assert command.end(*flags, "a") == ("undecided", 3)
    assert "--blank was not given" in command.refusal(*flags, "b")


def test_a_changed_plugin_is_refused(command, data, walk):
    flags = (data([1]), "--method", "walk", "--state", STATE, "--plugin")
    command.json(*flags, walk)
    moved = walk.rename("moved.py")
    assert command.end(*flags, moved) == ("undecided", 1)
    moved.write_text(moved.read_text().replace("> 40", "> 30"))
    assert "began with the plug-in walk.py" in command.refusal(*flags, moved)


def test_python_and_the_command_share_a_state(command, data):
    LiveTest(h0=0.3, h1=0.7, state=STATE).observe(1)
    assert command.end(data([1, 1]), "--state", STATE) == ("undecided", 2)
    assert LiveTest(h0=0.3, h1=0.7, state=STATE).observe_many([1] * 4) == 1


@pytest.mark.parametrize("method", ["grouped-sprt", "dp-sprt"])
def test_a_stored_state_of_format_1_goes_on(command, data, method):
    """A release that fails this would strand trials under way. Never write these files again."""
    shutil.copy(Path(__file__).parent / "format-1" / f"{method}.json", STATE)
    STATE.chmod(0o600)
    assert json.loads(STATE.read_text())["test"]["steps"] == 20
    flags = ("--epsilon", 1, "--method", method, "--state", STATE)
    assert command.end(data([1, 0] * 10), *flags) == ("undecided", 20)
    assert command.end(data([1, 0] * 10 + [1]), *flags)[1] == 21


@pytest.mark.slow
def test_a_calibrated_option_keeps_the_value_that_it_began_with(command, data, monkeypatch):
    flags = ("--epsilon", 3, "--method", "dp-sprt", "--option", "kappa={calibrate: [0.05, 1]}")
    flags += ("--state", STATE, "--seed", 1)
    first = command.json(data([1, 0]), *flags)
    kappa = first["options"]["kappa"]
    assert (0.05 < kappa < 1, first["error_guarantee"]) == (True, "exact")
    monkeypatch.setattr("seqsim.engine.calibration.choice.choose", None)
    assert command.json(data([1, 0, 1]), *flags)["design"] == first["design"]
    assert f"with kappa={kappa}" in " ".join(command("data.csv", *flags).stdout.split())
    other = [str(flag).replace("0.05", "0.1") for flag in flags]
    assert "the option kappa" in command.refusal("data.csv", *other)
