"""A state that knows people: corrections, looks that are called, and going on after a stop."""

import contextlib
import errno
import json
import random
import shutil
from pathlib import Path

import attrs
import numpy as np
import pytest
from live.trials import ARMS, PEOPLE, Row, changed, results, trial, write

from seqsim import Decision, InputError, LiveTest
from seqsim.model.rng import _SeededRng

pytestmark = pytest.mark.usefixtures("quick")

SET_SIZE = ("--h0", 0.3, "--h1", 0.5, "--option", "futility=false")
WAVES = ("--h0", 0.3, "--h1", 0.36, "--method", "anytime")
SEEDED = ("--epsilon", 1, "--seed", 1, "--state", "s")
ROWS = trial(400)

CHANGES = {
    "Another outcome": changed(ROWS, 5, y=1 - ROWS[5].y),
    "Another arm": changed(ROWS, 5, arm="t" if ROWS[5].arm == "c" else "c"),
    "No outcome": changed(ROWS, 5, y=""),
    "Removed or left out": ROWS[:5] + ROWS[6:],
    "Removed or left out (1)": changed(ROWS, 5, site="b"),
    "Removed or left out (1):": changed(ROWS, 5, arm=""),
}


@pytest.mark.slow
@pytest.mark.parametrize("design", [SET_SIZE, WAVES], ids=["set size", "waves"])
def test_a_change_to_someone_released_is_told_to_the_holder_alone(command, design):
    flags = (*PEOPLE, *design, *SEEDED, "--where", "site=a", "--look")
    write(ROWS[:100])
    command.json(*flags)
    shutil.copy("s", "first")

    def carried_on(rows):
        shutil.copy("first", "s")
        write(rows[: len(rows) - 200])
        return command(*flags, "--json")

    plain = carried_on(ROWS)
    assert "changed" not in plain.stderr
    for kind, rows in CHANGES.items():
        result = carried_on(rows)
        assert (result.exit_code, result.stdout) == (0, plain.stdout), kind
        assert "changed for 1 of the 100 people" in result.stderr
        assert kind in result.stderr
        assert ("after 'p4' (row 6)" if "Removed" in kind else "'p5' (row 7)") in result.stderr
        assert "accruing" not in result.stderr


@pytest.mark.slow
def test_a_pipe_does_not_show_that_it_waited_for_someone_who_has_gone(command):
    flags, printed = ("-", *PEOPLE[1:], *SET_SIZE, *SEEDED), set()
    for rows in (ROWS, CHANGES["Removed or left out"]):
        Path("s").unlink(missing_ok=True)
        command.json(*flags, stdin=write(ROWS[:100]))
        printed.add(tuple(command(*flags, stdin=write(rows)).stdout for _ in range(2)))
    [(stop, again)] = printed
    assert ("accept H0" in stop, "already ended" in again) == (True, True)


def test_until_their_look_a_row_may_change_freely(command):
    flags = (*PEOPLE, *SET_SIZE, *SEEDED)
    write([*ROWS[:80], *(attrs.evolve(row, y=1, arm="t") for row in ROWS[110:80:-1])])
    assert len(command.json(*flags)["looks"]) == 1
    write(ROWS)
    result = command(*flags, "--json")
    assert "changed" not in result.stderr
    assert results(json.loads(result.stdout)) == results(command.json(*flags[:-2]))


def test_many_changed_outcomes_point_to_a_wait(command):
    write([attrs.evolve(row, y=0) for row in ROWS[:100]])
    command.json(*PEOPLE, *SET_SIZE, *SEEDED)
    write(ROWS[:100])
    said = command(*PEOPLE, *SET_SIZE, *SEEDED).stderr
    assert ("still accruing" in said, "--wait" in said) == (True, True)


@pytest.mark.slow
def test_with_a_wait_late_events_give_the_answer_of_settled_data(command):
    """So the errors are those of outcomes that are known at once."""
    flags = (*PEOPLE, *SET_SIZE, "--order", "day", "--epsilon", 1, "--seed", 1)
    for today in range(3, 22, 3):
        write([attrs.evolve(r, y=r.y * (r.day + 3 <= today)) for r in ROWS if r.day <= today])
        waited = command.json(*flags, "--wait", 3, "--state", "a")
        hasty = command.json(*flags, "--state", "b")
    write(ROWS)
    assert waited["looks"] == command.json(*flags)["looks"] != hasty["looks"]
    assert "first seen" not in " ".join(command(*flags, "--wait", 3, "--state", "a").stdout.split())
    assert "first seen" in " ".join(command(*flags, "--wait", 3, "--state", "b").stdout.split())


def test_new_identifiers_and_a_new_order_are_refused(command):
    flags = (*PEOPLE, *SET_SIZE, *SEEDED)
    write(ROWS[:100])
    command.json(*flags)
    before = Path("s").read_bytes()
    write([attrs.evolve(row, id=f"x{row.id}") for row in ROWS])
    assert "would all count twice" in command.refusal(*flags)
    write(ROWS[::-1])
    message = command.refusal(*flags)
    assert ("'p1' (row 400) now comes before 'p0'" in message, "--order" in message) == (True, True)
    assert "--exact-ids was not given" in command.refusal(*flags, "--exact-ids")
    assert Path("s").read_bytes() == before
    assert command.json(*flags, "--order", "day")["finished"]
    assert "--order was 'day'" in command.refusal(*flags)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["grouped-sprt", "dp-sprt"])
@pytest.mark.parametrize("named", [True, False])
def test_filling_in_an_outcome_tells_nothing_of_the_next(command, method, named):
    """Rare events shift onto themselves, so a hash of the outcomes alone would pass for one."""
    flags = ("a.csv", "--column", "y", "--missing", "skip", "--h0", 0.4, "--h1", 0.45)
    flags += ("--epsilon", 0.1, "--seed", 1, "--method", method)
    flags += ("--option", "group_size=10") if method == "grouped-sprt" else ()
    messages = set()
    for last in "01":
        for filled in ("NA", "0"):
            cells = [*"100100000", filled, last]
            rows = "".join(f"{i if named else 'x'},{y}\n" for i, y in enumerate(cells))
            Path("a.csv").write_text(f"{'id' if named else 'note'},y\n{rows}")
            result = command(*flags, "--state", last)
        messages.add((result.exit_code, result.stdout, result.stderr.replace(f" in {last} ", "")))
    [(status, _, said)] = messages
    assert (status, "row 11 had no outcome, and now has one" in said) == (2, True)


def test_without_a_unit_a_change_is_refused_at_its_row(command):
    flags = (*ARMS, "--missing", "skip", *SET_SIZE, *SEEDED)
    write(ROWS[:100])
    command.json(*flags)
    for kind, how in (
        ("Another outcome", "has another outcome"),
        ("Another arm", "has another arm"),
        ("No outcome", "had an outcome, and now has none"),
        ("Removed or left out", "is another person's"),
    ):
        write(CHANGES[kind])
        assert f"row 7 {how}" in command.refusal(*flags)


class Killed(BaseException):
    """Ends a call just before its state is in place."""


def history(seed):
    """Each export of a trial, and whether its call is killed."""
    chance, waiting, rows = random.Random(seed), trial(260, seed, a_day=5), []
    while waiting:
        size = chance.randint(20, 70)
        new, waiting = waiting[:size], waiting[size:]
        rows += [attrs.evolve(row, y="") if chance.random() < 0.1 else row for row in new]
        for _ in range(4):  # Filled in or corrected, and removed.
            rows = changed(rows, chance.randrange(len(rows)), y=chance.randint(0, 1))
        gone = rows.pop(chance.randrange(len(rows)))
        waiting += [gone] if waiting and chance.random() < 0.5 else []
        yield chance.sample(rows, len(rows)), chance.random() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_any_history_releases_nobody_twice_and_tells_only_its_releases(
    command, groups, monkeypatch, seed
):
    """The second history has other outcomes for one person, and noise that makes up for them."""
    flags = (*PEOPLE, "--h0", 0.3, "--h1", 0.55, "--option", "futility=false", "--order", "day")
    flags += (*SEEDED, "--json", *(["--look"] if seed % 2 else []))
    draw, replace = _SeededRng._draw, Path.replace

    def killed(*args):
        raise Killed

    def followed(flips):
        Path("s").unlink(missing_ok=True)
        printed, released = [], []
        for call, (rows, dies) in enumerate(history(seed)):
            at = next((i for i, row in enumerate(rows) if row.id == "p7"), None)
            shift = 0
            if at is not None and rows[at].y != "" and flips(call):
                shift, rows = 2 * rows[at].y - 1, changed(rows, at, y=1 - rows[at].y)

            def made_up_for(rng, *args, at=at, rows=rows, shift=shift):
                noise = draw(rng, *args)
                if shift and at + 2 in groups[-1][0]:
                    noise[0, int(rows[at].arm == "t")] += shift
                return noise

            write(rows)
            groups.clear()
            monkeypatch.setattr(_SeededRng, "_draw", made_up_for)
            monkeypatch.setattr(Path, "replace", killed if dies else replace)
            with contextlib.suppress(Killed):
                result = command(*flags)
                assert result.exit_code == 0, result.stderr
                printed.append(result.stdout)
                released += [rows[number - 2].id for numbers, _ in groups for number in numbers]
        return printed, released

    printed, released = followed(lambda call: False)
    assert len(set(released)) == len(released) > 120
    assert "p7" in released
    assert followed(lambda call: call % 3 != 2) == (printed, released)


def test_a_called_look_stands_in_for_those_passed_and_is_safe_to_repeat(command):
    flags = (*PEOPLE, *SET_SIZE, *SEEDED, "--look")
    write(ROWS[:170])
    answer = command.json(*flags)
    assert [look["steps"] for look in answer["looks"]] == [170]
    assert answer["next_look"] == answer["design"]["looks"][2]["steps"]
    assert any("rested on the interim results" in note for note in answer["notes"])
    again = command(*flags, "--json")
    assert results(json.loads(again.stdout)) == results(answer)
    assert "no look is taken" in again.stderr
    write(ROWS)
    last = command.json(*flags, "--final")
    assert (last["steps"], last["closed"], last["design"]["size"] < 400) == (400, True, True)


def test_a_design_of_set_size_overrules_only_the_stop_that_was_reported(command):
    flags = (*PEOPLE, "--h0", 0.3, "--h1", 0.5, "--state", "s", "--continue")
    write(trial(400, rates=(0.6, 0.1)))
    for looks in (1, 2, 3):
        answer = command.json(*flags)
        assert (answer["decision"], len(answer["looks"])) == ("h0", looks)
    assert answer["finding"] == "worse"
    assert any("overruled" in note for note in answer["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("design", [SET_SIZE, WAVES], ids=["set size", "endless"])
def test_after_a_win_the_decision_stands_and_more_people_narrow_the_interval(command, design):
    flags = (*PEOPLE, *design, "--state", "s")
    write(trial(1500, rates=(0.2, 0.7)))
    stop, on = command.json(*flags), command.json(*flags, "--continue")
    assert (stop["finding"], on["finding"]) == ("better", "better")
    assert on["looks"][: len(stop["looks"])] == stop["looks"]
    further = len(on["looks"]) - len(stop["looks"])
    assert (further, on["steps"]) == (1, 1500) if design is SET_SIZE else further > 1
    before, after = (each["estimate"]["high"] - each["estimate"]["low"] for each in (stop, on))
    assert after < before
    closed = command.json(*flags, "--continue", "--final")
    assert (closed["closed"], closed["steps"], closed["decision"]) == (True, 1500, "h1")


def test_a_method_without_a_ledger_says_what_it_cannot_do(command, data):
    assert "cannot go on after a stop" in command.refusal(data([1, 0]), "--continue")
    assert command.end("data.csv", "--look") == ("undecided", 2)


def test_the_musec_trial_as_it_ran(command):
    """rpact 3.3.4 has boundaries of 2.9795 and 1.9620, p = 0.0040, and 0.133 (0.035 to 0.230)."""
    generator, rows = np.random.default_rng(0), []
    flags = (*PEOPLE, "--h0", 0.27, "--h1", 0.42, "--alpha", 0.025, "--beta", 0.2, "--looks", 2)
    flags += ("--option", "size=400", "--option", "futility=false", "--state", "s", "--look")
    for counts, final in (((12, 85, 27, 74), ()), ((9, 28, 15, 27), ("--final",))):
        kinds = generator.permutation(np.repeat(["c1", "c0", "t1", "t0"], counts))
        rows += [Row(f"p{len(rows) + i}", *kind) for i, kind in enumerate(kinds)]
        write(rows)
        answer = command.json(*flags, *final)
    uppers = [look["figures"]["upper"] for look in answer["looks"]]
    assert uppers == pytest.approx([2.9795, 1.9620], rel=0.03)
    assert (answer["finding"], answer["rows"]["used"]) == ("better", 277)
    assert answer["p_value"] == pytest.approx(0.0040, abs=0.0005)
    estimate = [answer["estimate"][key] for key in ("value", "low", "high")]
    assert estimate == pytest.approx([0.133, 0.035, 0.230], abs=0.01)


def test_python_takes_corrections_looks_and_goes_on():
    rows = trial(400, rates=(0.6, 0.1))
    values, arms, units = zip(*((r.y, r.arm == "t", r.id) for r in rows), strict=True)
    test = LiveTest(h0=0.3, h1=0.5, arms=2, state="s")
    assert test.look(values[:90], arms[:90], units=units[:90]) is Decision.H0
    again = LiveTest(h0=0.3, h1=0.5, arms=2, state="s")
    with pytest.raises(InputError, match="first give observe_all"):
        again.carry_on()
    with pytest.raises(InputError, match="knows people"):
        again.observe_all(values, arms)
    with pytest.warns(UserWarning, match=r"Another outcome \(1\): 'p0' \(index 0\)"):
        again.observe_all(
            [1 - values[0], *values[1:100], 0], [*arms[:100], arms[0]], units=[*units[:100], "P0"]
        )
    assert (again.carry_on(), again.steps) == (Decision.UNDECIDED, 100)
    with pytest.raises(InputError, match="only observe_all"):
        again.observe(1, "treated")
    with pytest.raises(InputError, match="index 1: 'a' is in both arms"):
        again.observe_all([0, 0], [0, 1], units=["a", "a"])
    with pytest.raises(InputError, match="index 1: one of the units is missing"):
        again.observe_all([0, 0], [0, 1], units=["a", float("nan")])


def test_a_state_that_another_program_holds_is_tried_again_and_never_lost(command, monkeypatch):
    """As Windows refuses to replace an open file. Only the refusal is imitated here."""
    flags, replace, refusals = (*PEOPLE, *SET_SIZE, *SEEDED), Path.replace, [2]

    def held(*paths):
        if refusals[0]:
            refusals[0] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(*paths)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("seqsim.live.state_file.time.sleep", lambda seconds: None)
    write(ROWS[:100])
    command.json(*flags)
    before, refusals[0] = Path("s").read_bytes(), 100
    write(ROWS)
    assert "Another program may have it open" in command.refusal(*flags)
    assert Path("s").read_bytes() == before
    refusals[0] = 0
    assert results(command.json(*flags)) == results(command.json(*flags[:-2]))


def test_going_on_before_a_stop_has_been_seen_says_why_it_stopped(command):
    write([attrs.evolve(row, y=0) for row in ROWS])
    flags = (*PEOPLE, "--h0", 0.3, "--h1", 0.5, "--state", "s", "--continue")
    assert "only now stopped" in command(*flags).stderr
    again = command(*flags)
    assert "only now stopped" not in again.stderr
    assert "futility was overruled" in " ".join(again.stdout.split())
