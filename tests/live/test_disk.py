"""A failure to save says nothing of the result, and trying again draws no new noise."""

import errno
import math
import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest
from live.trials import trial

from seqsim import InputError, LiveTest, PluginError
from seqsim.live.journal import Attempt, Journal
from seqsim.live.noise import OpenDpRng
from seqsim.live.state import SavedStudy

PRIVATE = {"h0": 0.3, "h1": 0.7, "epsilon": 10, "method": {"method": "dp-sprt", "kappa": 5}}
DECIDING, UNDECIDING = [1] * 400, [1, 0] * 200


@pytest.fixture
def drawn(monkeypatch):
    """Every value that OpenDP gives."""
    values, draw = [], OpenDpRng._draw

    def spy(*args):
        values.extend((new := draw(*args)).ravel().tolist())
        return new

    monkeypatch.setattr(OpenDpRng, "_draw", spy)
    return values


def kept_noise(path="s"):
    streams = SavedStudy.decode(Path(path).read_bytes(), path).tests[""].noise.values()
    return [x for stream in streams for draws in stream for x in memoryview(draws.values).cast("d")]


def fail_to_save(monkeypatch, values, **settings):
    def broken(*args):
        raise OSError(errno.EIO, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", broken)
        with pytest.raises(InputError, match="cannot be saved"):
            LiveTest(**PRIVATE | settings, state="s").observe_all(values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        PRIVATE["method"],
        {"method": "subsample", "inner": PRIVATE["method"], "rate": 0.9},
        {"method": "grouped-sprt", "group_size": 2, "thresholds": {"lower": -50, "upper": 50}},
        "anytime",
    ],
    ids=["dp-sprt", "subsample", "grouped-sprt", "anytime"],
)
def test_the_size_of_a_state_does_not_depend_on_the_result(method):
    means = {"h0": 0.45, "h1": 0.55} if method == "anytime" else {}
    ends = set()
    for name, values in (("a", DECIDING), ("b", UNDECIDING)):
        test = LiveTest(**PRIVATE | means | {"method": method}, state=name)
        test.observe_all(values)
        ends.add(test.steps)
    assert len(ends) == 2
    assert Path("a").stat().st_size == Path("b").stat().st_size


def test_a_nearly_full_disk_fails_alike_and_before_any_noise(drawn):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    LiveTest(**PRIVATE).observe_all([1])  # So that compiled code is cached before the limit.
    seen = set()
    for room in (500, 2000, 4000, 8000, 16_000, 32_000, 64_000, 128_000):
        saved = []
        for name, values in ((f"a{room}", DECIDING), (f"b{room}", UNDECIDING)):
            test = LiveTest(**PRIVATE, state=name)
            drawn.clear()
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            try:
                test.observe_all(values)
            except InputError as error:
                saved.append("cannot be saved" not in str(error))
            else:
                saved.append(True)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
                signal.signal(signal.SIGXFSZ, handler)
            assert bool(drawn) == bool(test.steps) == Path(name).exists() == saved[-1]
        assert saved[0] == saved[1]
        seen.update(saved)
    assert seen == {True, False}


def test_each_retry_meets_the_same_noise_on_the_same_data_or_more(drawn, monkeypatch):
    LiveTest(**PRIVATE, state="s").observe_all(UNDECIDING[:10])
    for rows in (50, 50, 70):
        fail_to_save(monkeypatch, UNDECIDING[:rows])
        assert len(drawn) == 1 + rows
    LiveTest(**PRIVATE, state="s").observe_all(UNDECIDING[:90])
    assert (kept_noise(), len(drawn)) == (drawn, 91)
    assert sorted(os.listdir()) in (["s"], ["s", "s.lock"])  # noqa: PTH208


def test_a_retry_through_a_pipe_does_too(drawn, monkeypatch, command):
    from seqsim.live import feeding

    fail_to_save(monkeypatch, UNDECIDING[:50])
    read = feeding.read_records

    def in_small_pieces(*args, **options):
        for records in read(*args, **options):
            yield from (records[i : i + 7] for i in range(0, len(records), 7))

    monkeypatch.setattr(feeding, "read_records", in_small_pieces)
    flags = ("--epsilon", 10, "--method", "dp-sprt", "--option", "kappa=5", "--state", "s")
    assert command.end("-", *flags, stdin="1\n0\n" * 30) == ("undecided", 60)
    assert (kept_noise(), len(drawn)) == (drawn, 61)


@pytest.mark.parametrize("change", [{"alpha": 0.04}, {}], ids=["settings", "data"])
def test_the_noise_of_a_failed_call_never_meets_anything_else(change, drawn, monkeypatch):
    fail_to_save(monkeypatch, UNDECIDING[:50])
    LiveTest(**PRIVATE | change, state="s").observe_all(UNDECIDING[not change :][:50])
    assert (kept_noise(), len(drawn)) == (drawn[51:], 102)


def test_a_plugin_that_fails_is_not_given_new_noise(drawn, walk):
    settings = PRIVATE | {"method": {"method": "walk", "fail_at": 3}, "plugins": [walk]}
    counts = []
    for _ in range(2):
        with pytest.raises(PluginError):
            LiveTest(**settings, state="s").observe_all([1, 0, 1])
        counts.append(len(drawn))
    assert counts[0] == counts[1] > 0


def test_a_fault_of_the_disk_is_not_blamed_on_the_method(monkeypatch):
    class Failing:
        def write(self, raw):
            raise OSError(errno.ENOSPC, "No space left on device")

    begin = Journal.begin

    def then_fail(journal, *args, **options):
        begin(journal, *args, **options)
        journal._file = Failing()

    monkeypatch.setattr(Journal, "begin", then_fail)
    with pytest.raises(InputError, match=r"cannot be saved.*No space"):
        LiveTest(**PRIVATE, state="s").observe_all([1])


def test_a_line_of_the_journal_that_was_cut_short_is_written_over():
    attempt, law = Attempt("test", 3, "digest"), ("[]", "laplace", 1.0)

    def draw(count, byte):
        with Path("j").open("r+b") as file:
            journal = Journal(file)
            journal.reserve(0)
            journal.begin(attempt)
            return journal.draw(law, count, lambda count: byte * 8 * count)

    Path("j").touch()
    draw(1, b"a")
    draw(50, b"b")
    Path("j").write_bytes(Path("j").read_bytes()[:-9])
    assert draw(2, b"c") == b"a" * 8 + b"c" * 8
    assert draw(3, b"d") == b"a" * 8 + b"c" * 8 + b"d" * 8


ROWS = trial(400, rates=(0.3, 0.3))
VALUES, TREATED = [row.y for row in ROWS], [row.arm == "t" for row in ROWS]
UNITS = [row.id for row in ROWS]
SET_SIZE = {"method": {"method": "group-sequential", "futility": False}, "h1": 0.5}
ENDLESS = {"method": "anytime", "h1": 0.36}

# For each way to draw noise: the design, the people given before, and the call that fails.
WAYS = {
    "planned looks": (SET_SIZE, 0, lambda test: give(test, 160)),
    "waves": (ENDLESS, 0, lambda test: give(test, 400)),
    "a called look": (SET_SIZE, 90, lambda test: test.look()),
    "closing with no new rows": (SET_SIZE, 90, lambda test: test.finish()),
    "closing waves with no new rows": (ENDLESS, 90, lambda test: test.finish()),
    "a last look past the size": (SET_SIZE, 0, lambda test: test.look(*first(400), final=True)),
    "going on after a stop": (SET_SIZE, 400, lambda test: test.carry_on()),
}


def first(size):
    return VALUES[:size], TREATED[:size]


def give(test, size):
    test.observe_all(*first(size))


def opened(design, size=0):
    test = LiveTest(h0=0.3, epsilon=1, arms=2, state="s", **design)
    if size:
        give(test, size)
    return test


def failing(monkeypatch, call, test):
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *paths: os.close(-1))
        with pytest.raises(InputError, match="cannot be saved"):
            call(test)


@pytest.mark.slow
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("way", "replayed"), [*((way, False) for way in WAYS), ("closing with no new rows", True)]
)
def test_no_way_to_draw_noise_draws_it_twice_for_one_answer(way, replayed, drawn, monkeypatch):
    design, size, call = WAYS[way]
    if replayed:
        monkeypatch.setattr("seqsim.live.comparison.keeps_ledger", lambda design: False)
    before = opened(design, size).to_dict()
    drawn.clear()
    failing(monkeypatch, call, test := opened(design, size))
    assert (test.looks, test.to_dict()["rows"]["used"]) == (before["looks"], before["rows"]["used"])
    noise = list(drawn)
    failing(monkeypatch, call, opened(design, size))
    call(test := opened(design, size))
    assert drawn == noise != []
    assert len(test.looks) > len(before["looks"])
    assert not Path(".s.journal").exists()


@pytest.mark.usefixtures("quick")
def test_a_look_meets_old_noise_only_with_the_very_same_people(monkeypatch):
    drawn = []

    def counting(rng, kind, parameter, span):
        """Real noise could cancel a changed outcome, and leave the next look the same question."""
        drawn.extend(new := range(len(drawn), len(drawn) + math.prod(span.shape)))
        return np.array(new, float).reshape(span.shape)

    monkeypatch.setattr(OpenDpRng, "_draw", counting)

    def given(index):
        values = [1 - x if i == index else x for i, x in enumerate(VALUES[:160])]
        return lambda test: test.observe_all(values, TREATED[:160], units=UNITS[:160])

    # Two looks, of two draws each. A change in the second's people leaves the first its noise.
    for index, draws in ((None, 4), (100, 6), (3, 10), (None, 10), (159, 10)):
        failing(monkeypatch, given(index), opened(SET_SIZE))
        assert len(drawn) == draws
    for size in (90, 160):  # Saved in parts, as from a pipe.
        (test := opened(SET_SIZE)).observe_all(*first(size), units=UNITS[:size])
    steps, figures = test.looks[1]["steps"], test.looks[1]["figures"]
    noise = figures["control_ones"] + figures["treated_ones"] - sum(VALUES[:steps])
    assert (len(drawn), noise) == (10, sum(drawn[:4]))


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("replayed", [False, True], ids=["ledger", "replay"])
def test_the_noise_of_a_failed_closing_never_meets_a_later_look(replayed, drawn, monkeypatch):
    if replayed:
        monkeypatch.setattr("seqsim.live.comparison.keeps_ledger", lambda design: False)
    failing(monkeypatch, LiveTest.finish, opened(SET_SIZE, 40))
    assert (len(opened(SET_SIZE, 90).looks), len(drawn)) == (1, 4)
