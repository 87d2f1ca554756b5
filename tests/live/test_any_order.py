"""Two arms as they really arrive: everyone up to a look, waves, the queue and the split."""

from pathlib import Path

import numpy as np
import pytest
from live.trials import ARMS, PEOPLE, Row, changed, results, trial, write
from support import TRIAL_DATA, needs_trial_data

from seqsim import LiveTest, plan
from seqsim.data.rounds import imbalance_of, in_rounds
from seqsim.live import feeding
from seqsim.live.split import split_change

pytestmark = pytest.mark.usefixtures("quick")

SET_SIZE = ("--h0", 0.3, "--h1", 0.5, "--option", "futility=false")
WAVES = ("--h0", 0.3, "--h1", 0.36, "--method", "anytime", "--epsilon", 1, "--seed", 1)  # Of 64.
RAMP = np.repeat([0.1, 0.5], [100, 500])

# Its estimate is the number treated, so that a test can see what it was given.
COUNTING = """
import attrs
from seqsim import *

@attrs.define(slots=False)
class Counting(Stepwise):
    name, arms, any_order = "counting", 2, ANY_ORDER

    def guarantees(self, problem):
        return Guarantees(Privacy.none(), "exact", errors_in_any_order="approximate")

    def begin(self, problem, rng):
        self.treated = 0

    def observe(self, x, arm):
        self.treated += arm == "treated"
        return None, Estimate(self.treated, self.treated, self.treated)
"""


def counting(any_order):
    Path("counting.py").write_text(COUNTING.replace("ANY_ORDER", str(any_order)))
    return (*ARMS, "--plugin", "counting.py", "--method", "counting")


def count(rows, arm):
    return sum(row.arm == arm for row in rows)


def test_a_look_takes_everyone_up_to_it(command):
    write(rows := trial(300, share=0.45))
    answer = command.json(*ARMS, *SET_SIZE)
    assert [look["steps"] for look in answer["looks"]] == [
        look["steps"] for look in answer["design"]["looks"]
    ]
    for look in answer["looks"]:
        seen = rows[: look["steps"]]
        assert (look["control"], look["treated"]) == (count(seen, "c"), count(seen, "t"))
        assert look["figures"]["treated_ones"] == sum(r.y for r in seen if r.arm == "t")
    assert (answer["rows"]["used"], answer["rows"]["read"]) == (answer["steps"], 300)
    assert answer["arms_taken"] == "everyone"


def test_waves_count_missing_outcomes_and_end_with_a_period(command, groups):
    rows = [with_gaps_and_sites(row, i) for i, row in enumerate(trial(400))]
    write(rows)
    answer = command.json(*PEOPLE, *WAVES, "--period", "site", "--look")
    [(numbers, waves)] = groups
    index = numbers.astype(int) - 2
    assert index.tolist() == [i for i in range(400) if i % 7]
    assert waves.tolist() == [i // 64 if i < 100 else 2 + (i - 100) // 64 for i in index]
    assert answer["looks"][-1]["missing"] == {
        "control": count(rows[::7], "c"),
        "treated": count(rows[::7], "t"),
    }


def with_gaps_and_sites(row, index):
    return Row(row.id, row.arm, row.y if index % 7 else "", site="a" if index < 100 else "b")


def test_a_planned_look_waits_for_the_end_of_its_wave(command):
    rows = changed(trial(2000), 3, y="")
    write(rows[:10])
    due = command.json(*PEOPLE, *WAVES)["next_look"]
    assert due % 64 == 63
    for size, looks in ((due, []), (due + 1, [due])):
        write(rows[:size])
        assert [look["steps"] for look in command.json(*PEOPLE, *WAVES)["looks"]] == looks


def test_latecomers_keep_their_wave_and_one_alone_is_never_used(command, groups):
    rows = trial(300)
    late = [70, 71, 72, 73, 130]
    assert {rows[i].arm for i in late[:4]} == {"c", "t"}
    write([Row(r.id, r.arm, "" if i in late else r.y) for i, r in enumerate(rows[:200])])
    command.json(*PEOPLE, *WAVES, "--state", "s", "--look")
    write(rows)
    answer = command.json(*PEOPLE, *WAVES, "--state", "s", "--look")
    numbers, waves = groups[-1]
    assert (numbers[:6] - 2).tolist() == [*late, 200]
    assert waves[:6].tolist() == [1, 1, 1, 1, 2, 4]
    assert (answer["steps"], answer["rows"]["used"], answer["rows"]["unused"]) == (300, 299, 1)
    assert results(command.json(*PEOPLE, *WAVES, "--state", "s", "--look")) == results(answer)


def test_people_added_among_earlier_ones_are_not_compared_with_later_ones(command, groups):
    rows, added = trial(400), [Row(f"q{i}", "ct"[i % 2], 0) for i in range(4)]
    write(rows[:256])
    command.json(*PEOPLE, *WAVES, "--state", "s", "--look")
    write([*rows[:10], *added[:2], *rows[10:100], *added[2:], *rows[100:]])
    command.json(*PEOPLE, *WAVES, "--state", "s", "--look")
    assert np.bincount(groups[-1][1])[4:].tolist() == [2, 2, 64, 64, 16]


def test_a_changed_split_is_refused_after_the_earlier_looks_are_saved(command):
    write(trial(600, share=RAMP))
    assert "changes at about row 10" in command(*ARMS, *SET_SIZE, "--dry-run").stderr
    message = command.refusal(*ARMS, *SET_SIZE, "--state", "s")
    assert "changes at about row 10" in message
    assert "--method anytime" in message
    write(trial(600, share=RAMP)[:100])
    answer = command.json(*ARMS, *SET_SIZE, "--state", "s")
    assert (len(answer["looks"]), "carried on" in answer["notes"][-1]) == (1, True)


def test_a_refusal_before_any_look_leaves_the_state_free(command):
    write(trial(600, share=RAMP))
    command.refusal(*ARMS, *SET_SIZE, "--looks", 1, "--state", "s")
    assert not Path("s").exists()


def test_a_roll_out_after_the_stop_is_not_refused(command):
    write(trial(900, share=np.repeat([0.5, 1], [300, 600])))
    assert command.json(*ARMS, *SET_SIZE)["finished"]


def test_waves_name_a_change_unless_a_period_holds_it(command):
    rows = trial(600, share=RAMP)
    write([Row(r.id, r.arm, r.y, i // 100, "ab"[i >= 300]) for i, r in enumerate(rows)])
    for flags, named in (((), True), (("--period", "site"), True), (("--period", "day"), False)):
        notes = " ".join(command.json(*ARMS, *WAVES, "--look", *flags)["notes"])
        assert ("about row 10" in notes, "--period" in notes) == (named, named)
    assert "cannot explain" not in notes
    assert "makes no waves" in command.refusal(*ARMS, *SET_SIZE, "--period", "day")


def test_long_runs_alone_do_not_choose_the_queue(command):
    write(trial(1000, 3, share=np.repeat([0.01, 0.5], [500, 500])))
    assert command.json(*ARMS, *WAVES)["arms_taken"] == "waves"


@pytest.mark.slow
@pytest.mark.parametrize("design", [SET_SIZE, WAVES], ids=["set size", "waves"])
@pytest.mark.parametrize("given", [ARMS, PEOPLE], ids=["rows", "people"])
def test_a_file_sorted_by_arm_goes_through_the_queue_and_may_grow_in_each(command, design, given):
    rows, flags = trial(1200), (*given, *design, "--epsilon", 1, "--seed", 1)
    write(rows)
    asked = command.json(*flags, "--in-rounds")
    for size in (150, 700, 1200):
        write(sorted(rows[:size], key=lambda row: row.arm))
        answer = command.json(*flags, "--state", "s")
    assert (answer["arms_taken"], answer["looks"]) == ("queue", asked["looks"])
    assert any("sorted by arm" in note for note in answer["notes"])


def test_the_first_look_settles_whether_the_queue_serves(command):
    write(trial(100))
    for state, flags, taken in (("a", ("--in-rounds",), "queue"), ("b", (), "everyone")):
        command.json(*ARMS, *SET_SIZE, "--state", state, *flags)
        assert command.json(*ARMS, *SET_SIZE, "--state", state)["arms_taken"] == taken
    assert "--in-rounds was not" in command.refusal(*ARMS, *SET_SIZE, "--state", "b", "--in-rounds")


def test_a_plugin_that_takes_any_order_is_replayed_with_the_real_arms(command):
    rows = trial(300, share=0.4)
    for size in (100, 300):
        write(rows[:size])
        answer = command.json(*counting(True), "--state", "s")
        assert (answer["steps"], answer["estimate"]["value"]) == (size, count(rows[:size], "t"))
    assert answer["error_guarantee"] == "approximate"
    assert command.json(*counting(True), "--in-rounds")["error_guarantee"] == "exact"
    write(changed(rows, 4, arm="t" if rows[4].arm == "c" else "c"))
    assert "row 6 has another arm" in command.refusal(*counting(True), "--state", "s")


def test_a_plugin_that_needs_rounds_is_refused_a_changed_split(command):
    write(trial(600, share=RAMP))
    assert "changes at about row 10" in command.refusal(*counting(False), "--state", "s")
    answer = command.json(*counting(False), "--state", "s", "--in-rounds")
    assert answer["steps"] == 2 * answer["estimate"]["value"] > 400
    assert any("Rounds pair early people with late ones" in note for note in answer["notes"])


@pytest.mark.parametrize(
    ("given", "design"),
    [(ARMS, SET_SIZE), (PEOPLE, SET_SIZE), (PEOPLE, WAVES), (ARMS[:3], ("--method", "dp-sprt"))],
    ids=["rows", "people", "waves", "replay"],
)
@pytest.mark.slow
def test_nothing_printed_depends_on_where_the_chunks_of_a_pipe_fall(
    command, monkeypatch, given, design
):
    rows = trial(900, share=np.repeat([0.5, 0.9], [500, 400]), rates=(0.1, 0.9))
    if given is PEOPLE:  # Some outcomes come on later rows.
        blanks = [Row(row.id, row.arm, "") for row in rows[:400:9]]
        places = [i + 40.5 * (i < 400 and i % 9 == 0) for i in range(900)] + [*range(0, 400, 9)]
        rows = [(rows + blanks)[i] for i in np.argsort(places)]
    text, read, printed = write(rows), feeding.read_records, set()
    for size in (1 if given is PEOPLE else 7, 37, 10_000):

        def in_pieces(*args, size=size, **options):
            for records in read(*args, **options):
                yield from (records[i : i + size] for i in range(0, len(records), size))

        monkeypatch.setattr(feeding, "read_records", in_pieces)
        Path("s").unlink(missing_ok=True)
        flags = ("-", *given[1:], *design, "--epsilon", 5, "--seed", 1, "--state", "s")
        first, again = (command(*flags, stdin=text) for _ in range(2))
        assert (first.exit_code, again.exit_code) == (0, 0)
        printed.add((first.stdout, again.stdout))
    assert len(printed) == 1


@pytest.mark.slow
@pytest.mark.parametrize("design", [SET_SIZE, WAVES], ids=["set size", "waves"])
@pytest.mark.parametrize("given", [ARMS, PEOPLE], ids=["rows", "people"])
def test_instalments_end_as_the_whole_does(command, design, given):
    rows, flags = trial(1500, rates=(0.3, 0.33)), (*given, *design, "--epsilon", 1, "--seed", 1)
    for size in (5, 90, 200, 200, 777, 1500):
        write(rows[:size])
        last = command.json(*flags, "--state", "s")
    assert len(last["looks"]) > 2
    assert results(last) == results(command.json(*flags))


def test_every_row_is_accounted_for(command):
    write(
        [
            *(Row("a", "c", ""), Row("a", "c", 1), Row("a", "c", 0), Row("b", "t", 1)),
            *(Row("c", "t", ""), Row("d", "c", 0, site="b"), Row("e", "", 1), Row("f", "c", 1)),
        ]
    )
    rows = command.json(*PEOPLE, "--where", "site=a", "--look")["rows"]
    parts = ("read", "used", "unused", "missing", "filtered", "repeated")
    assert [rows[part] for part in parts] == [8, 3, 0, 2, 1, 2]
    assert [rows["treated"][part] for part in parts] == [2, 1, 0, 1, 0, 0]


def test_a_steady_split_passes_every_check_and_a_step_does_not():
    generator = np.random.default_rng(0)
    for share, allocation in ((0.5, (1, 1)), (0.9, (1, 9)), (0.46, (1, 1))):
        for _ in range(40):
            arms = generator.random(4000) < share
            assert not any(split_change(arms[:size], allocation) for size in (40, 300, 4000))
    blocks = generator.permuted(np.tile([True, False], (100, 10)), axis=1).ravel()
    assert not any(split_change(blocks[:size], (1, 1)) for size in range(0, 2000, 13))
    change = split_change(generator.random(4000) < np.repeat([0.5, 0.65], 2000), (1, 1))
    assert abs(change.index - 2000) < 100


def test_the_totals_are_doubted_below_one_in_a_thousand():
    # By the normal approximation, these have p = 0.0005 and 0.0016.
    assert "2,110 control" in imbalance_of((2110, 1890), (1, 1), "--allocation")
    assert imbalance_of((2100, 1900), (1, 1), "--allocation") is None


def test_rounds_take_each_arm_in_its_own_order():
    rounds = in_rounds(np.array([1, 4, 6]), np.array([0, 2, 3, 5, 7]), (1, 2))
    assert rounds.tolist() == [1, 0, 2, 4, 3, 5]


def test_python_takes_periods_missing_outcomes_sides_and_the_queue(command):
    rows = [with_gaps_and_sites(row, i) for i, row in enumerate(trial(400))]
    write(rows)
    values, arms = [None if r.y == "" else r.y for r in rows], [r.arm == "t" for r in rows]
    asked = {"h0": 0.3, "h1": 0.36, "arms": 2, "method": "anytime", "missing": "skip", "sides": 2}
    asked |= {"epsilon": 1, "seed": 1}
    test, queued = LiveTest(**asked), LiveTest(**asked, in_rounds=True)
    test.look(values, arms, units=[r.id for r in rows], periods=[r.site for r in rows])
    queued.look(values, arms)
    flags = (*PEOPLE, *WAVES, "--sides", 2, "--look")
    assert test.looks == command.json(*flags, "--period", "site")["looks"] != []
    assert queued.looks == command.json(*flags, "--in-rounds")["looks"] != test.looks
    assert "<table" in test._repr_html_()


@needs_trial_data
def test_one_look_uses_every_patient_of_the_indomethacin_trial(command):
    flags = "--column outcome --success 1_yes --arm rx --control 0_placebo --h0 0.17 --h1 0.09"
    answer = command.json(
        TRIAL_DATA / "indo_rct.csv", *flags.split(), "--looks", 1, "--option", "size=602"
    )
    [look] = answer["looks"]
    assert (look["control"], look["treated"], answer["rows"]["unused"]) == (307, 295, 0)
    assert (look["figures"]["control_ones"], look["figures"]["treated_ones"]) == (52, 27)


DRIFT, BLOCKS = "If the baseline drifts, α holds only approximately", "With permuted blocks"


@pytest.mark.parametrize(
    ("method", "needed", "needless"),
    [("group-sequential", DRIFT, BLOCKS), ("anytime", BLOCKS, DRIFT)],
)
def test_a_plan_and_an_answer_say_what_must_not_change_over_time(method, needed, needless):
    problem = {"h0": 0.2, "h1": 0.8, "arms": 2, "method": method}
    planned = plan(**problem, workers=1)
    answer = " ".join(LiveTest(**problem).summary().split())
    for text in (" ".join(planned.words), answer):
        assert needed in text
        assert needless not in text
        assert "an effect that does not change over time" in text
    if method == "group-sequential":
        for text in (planned["protocol"]["methods"], answer):
            assert "given the arms, for rates that do not change" in text
