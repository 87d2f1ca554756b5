"""One test on real observations, which may outlast the process."""

import contextlib
import hashlib
import itertools
import math
import secrets
from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from seqsim.data.rounds import RoundQueue
from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.preparation import PLANNING_SEED
from seqsim.live import changes, schedule
from seqsim.live.journal import Attempt
from seqsim.live.noise import OpenDpRng
from seqsim.live.noise_record import NoiseRecord
from seqsim.live.observations import Spool, open_spool
from seqsim.live.settings import Settings
from seqsim.live.state import Figure, LiveState, SavedLook
from seqsim.live.state_file import StateFile
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Decision, Span
from seqsim.model.errors import InputError, PluginError
from seqsim.model.events import Event, Failure, Looks, Stops
from seqsim.model.method import Design
from seqsim.model.privacy import Privacy
from seqsim.model.rng import Rng, derive_seed
from seqsim.model.seeds import with_seed
from seqsim.version import __version__

_NARROWEST, _WIDEST = 16, 2**16

Guard = Callable[[], contextlib.AbstractContextManager[object]]


class LiveSession:
    """Runs a method on real observations, and keeps its state.

    Callers report from `state` alone, which changes only once a new one is safely stored. In a
    private test, the method sees observations only inside `guard`.
    """

    state: LiveState

    def __init__(
        self, settings: Settings, file: StateFile | None, guard: Guard = contextlib.nullcontext
    ) -> None:
        self.settings, self.file, self._guard = settings, file, guard
        self.stored = file.load() if file else None
        """What the state held at the start. If there is one, `catch_up` comes before `take`."""
        self.queue = RoundQueue(settings.problem.allocation)
        """With two arms, where callers put the rows to get the rounds that `take` expects."""
        self.people_repeat = False
        """Whether the reader has seen an identifier twice. Identifiers are public."""
        self._broken, self._must_replay = False, False
        self._hash = hashlib.sha256()
        self._on_disk = self.stored
        if file is None or self.stored is None:
            self._begin()
        else:
            self._reopen(self.stored, file.name)
        attempt = file.unsaved_attempt() if file and not self.state.finished else None
        self._unsaved = attempt if attempt and attempt.test == self.state.fingerprint else None

    @property
    def privacy(self) -> Privacy:
        """What is proved of the results. Nothing is with a seed, which gives away the noise."""
        return self.state.design_record.privacy if self.settings.seed is None else Privacy.none()

    @property
    def next_look(self) -> int | None:
        if self.state.finished:
            return None
        return next(schedule.looks(self._design, self.settings, self.state.steps), None)

    @property
    def waiting(self) -> tuple[int, int]:
        """The control and treated rows that wait for a full round. None wait once it has ended."""
        return (0, 0) if self.state.finished else self.queue.waiting

    @property
    def unsaved_steps(self) -> int:
        """The new observations of a call that failed. Given at once, they meet its noise again."""
        return self._unsaved.steps - self.state.steps if self._unsaved else 0

    def begins_alike(self, values: Floats) -> bool:
        """Whether these values begin with the observations that have been taken."""
        taken = _canonical(values[: self.state.steps])
        return hashlib.sha256(taken).hexdigest() == self.state.observations

    def catch_up(self, chunks: Iterable[Floats], source: str) -> Iterator[Floats]:
        """From all the data so far, check what was already taken, and give back what follows."""
        chunks, due = iter(chunks), self.state.steps
        if not due:
            return chunks
        with open_spool(self.settings.problem.model) as earlier:
            digest, rest = hashlib.sha256(), np.empty(0)
            while earlier.count < due and (chunk := next(chunks, None)) is not None:
                head, rest = np.split(chunk, [due - earlier.count])
                earlier.add(head)
                digest.update(_canonical(head))
            # Before any replay: the old noise must never meet other data.
            if digest.hexdigest() != self.state.observations:
                place = self.file.name if self.file else None
                raise changes.changed_data(self.state, place, source, earlier.count)
            if self._must_replay:
                with self._all_or_nothing(), self._guarded():
                    self._replay(earlier)
                self._hash, self._must_replay = digest, False
        return itertools.chain([rest], chunks)

    def take(self, chunks: Iterable[Floats], *, final: bool = False) -> None:
        """Test further observations, up to a decision or the step limit, and save the state.

        All are read before any is tested, so that a refusal spends no privacy and owes nothing to
        noise. With `final`, a test that is still undecided after them is closed.
        """
        if self.state.finished:
            return
        problem, steps = self.settings.problem, self.state.steps
        with open_spool(problem.model) as new:
            for chunk in chunks:
                new.add(chunk[: problem.max_steps - steps - new.count])
            if final and not steps + new.count:
                lacks = "no observations" if problem.arms == 1 else "no full round of both arms"
                raise InputError(
                    f"the test has {lacks}, so there is nothing to close",
                    key=self.settings.spell("final"),
                    fix="check the data, and close the test when its last rows are in",
                )
            if not (new.count or final or (self.file and self.state != self._on_disk)):
                return
            with self._all_or_nothing():
                with self._saving(new, final) as save:
                    with self._guarded():
                        state = self._tested(new, final)
                    save(state)
                self.state = self._on_disk = state

    def release(self) -> None:
        """Let go of the method, which may print as it goes. Only reporting can follow."""
        self._broken = True
        with self._guarded():
            vars(self).pop("_batch", None)

    def _begin(self) -> None:
        settings = self.settings
        seed = with_seed(settings.problem, PLANNING_SEED).seed
        design, record = settings.prepare(seed)
        schedule.refuse_if_it_cannot_decide(design, settings)
        self.state = LiveState(
            version=__version__,
            settings=settings.saved(),
            plugins=settings.plugins,
            calibration_seed=seed,
            design_record=record,
        )
        self._start(design)

    def _reopen(self, old: LiveState, where: str) -> None:
        settings, self.state = self.settings, old
        changes.refuse_changed_settings(old.settings, settings, where)
        if old.finished:
            return
        design, record = settings.prepare(old.calibration_seed, old.design_record)
        changes.refuse_changed_design(old, settings, record, where)
        new = settings.saved()  # With what may be added on the way, such as a code for failure.
        selection = new.selection or old.settings.selection
        saved = attrs.evolve(old.settings, fields=new.fields, selection=selection)
        self.state = attrs.evolve(old, settings=saved)
        self._must_replay = old.steps > 0
        self._start(design)

    def _start(self, design: Design) -> None:
        seed = self.settings.seed
        if self.privacy.proved:
            rng: Rng = OpenDpRng(1)
        else:
            rng = Rng.seeded(secrets.randbits(128) if seed is None else derive_seed(seed), 1)
        self._noise = NoiseRecord(dict(self.state.noise), seeded=seed is not None)
        if not self._must_replay:
            self._noise.end_replay()
        self._design = design
        rng = self._noise.around(rng) if self.file else rng
        self._batch = AgentBatch(0, design, rng, 0, False, looks=True)

    def _tested(self, new: Spool, final: bool) -> LiveState:
        """The state after the method has seen the new observations."""
        old, limit = self.state, self.settings.problem.max_steps
        steps, blocks, looks, stop = old.steps, list(old.blocks), list(old.looks), None
        for values in new.cut(_widths(steps, steps + new.count)):
            stop = self._outcome(self._advance(steps, values), looks)
            width = len(values) if stop is None else int(stop.step[0]) - steps
            steps += width
            self._hash.update(_canonical(values[:width]))
            if self.file:
                repeats = blocks.pop()[1] if blocks and blocks[-1][0] == width else 0
                blocks.append((width, repeats + 1))
            if stop is not None:
                break
        if closed := final and stop is None and steps < limit:
            with np.errstate(all="ignore"):
                stop = self._outcome(self._batch.finish(steps), looks)
        state = attrs.evolve(
            old,
            decision=Decision.UNDECIDED if stop is None else Decision(stop.decision[0]),
            steps=steps,
            closed=closed,
            estimate=self._estimate(),
            looks=looks,
            observations=self._hash.hexdigest(),
            blocks=blocks,
            noise=self._noise.streams,
        )
        # A finished test has no use for its noise, and is safer without it.
        return attrs.evolve(state, blocks=[], noise={}) if state.finished else state

    def _advance(self, start: int, values: Floats) -> list[Event]:
        span = Span(np.arange(1), start, len(values))
        # A warning of overflow would tell of an extreme observation.
        with np.errstate(all="ignore"):
            return self._batch.take(span, values[None, :] + 0.0)

    def _outcome(self, events: list[Event], looks: list[SavedLook]) -> Stops | None:
        """The stop among these events, if any. Their looks are added to `looks`."""
        for event in events:
            if isinstance(event, Failure):
                raise self._failure(event)
            if isinstance(event, Looks):
                figures = {str(name): _figure(each[0]) for name, each in event.figures.items()}
                if looks and looks[-1].steps == event.step:  # Closed exactly at a look.
                    looks.pop()
                looks.append(SavedLook(event.step, figures))
        return next((event for event in events if isinstance(event, Stops)), None)

    def _estimate(self) -> tuple[float, Figure, Figure] | None:
        if self._batch.estimates is None:
            return None
        value, low, high = map(_figure, self._batch.estimates[:, 0])
        return None if value is None else (value, low, high)

    def _replay(self, earlier: Spool) -> None:
        assert self.file is not None
        widths = (width for width, repeats in self.state.blocks for _ in range(repeats))
        start = 0
        for values in earlier.cut(widths):
            self._advance(start, values)
            if self._batch.finished:
                break
            start += len(values)
        if start != earlier.count or not self._noise.end_replay():
            how = "the method no longer does what it did with the earlier observations"
            raise changes.changed_method(self.state, how, self.file.name)

    @contextlib.contextmanager
    def _saving(self, new: Spool, final: bool) -> Iterator[Callable[[LiveState], None]]:
        """Make ready to save, before any noise is drawn and whatever the result will be."""
        if self.file is None:
            yield lambda state: None
            return
        size = room = 0
        if self.state.design_record.privacy.proved:
            steps = self.state.steps + new.count
            size, room = schedule.disk_needed(self._design, self.settings, self.state, steps)
        with self.file.saving(size) as save, contextlib.ExitStack() as stack:
            if self.privacy.proved and (new.count or final):
                attempt, earlier = self._attempt(new, new.count), self.unsaved_steps
                resume = earlier <= new.count and self._attempt(new, earlier) == self._unsaved
                journal = self.file.journal(attempt, room, resume=resume)
                self._noise.journal, self._unsaved = stack.enter_context(journal), None
            yield save
        self._noise.journal = None

    def _attempt(self, new: Spool, count: int) -> Attempt:
        digest = self._hash.copy()
        for values in new.chunks(count):
            digest.update(_canonical(values))
        return Attempt(self.state.fingerprint, self.state.steps + count, digest.hexdigest())

    def _guarded(self) -> contextlib.AbstractContextManager[object]:
        return self._guard() if self.privacy.proved else contextlib.nullcontext()

    @contextlib.contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """After any fault, the method may be ahead of the state, so it must not be used again."""
        if self._broken:
            fix = "open its state again" if self.file else "begin a new test, which spends ε again"
            raise InputError("this test failed or was interrupted, and cannot go on", fix=fix)
        self._broken = True
        yield
        self._broken = False

    def _failure(self, failure: Failure) -> Exception:
        if self._noise.journal and self._noise.journal.error:
            return self._noise.journal.error
        message = failure.message
        if self.privacy.proved:
            message = (
                "its message is withheld, as it may tell of the observations. "
                f"To see it, give made-up data and {self.settings.spell('seed')}, with no state"
            )
        return PluginError(f"{self.settings.agent.label!r} failed: {message}")


def _widths(start: int, end: int) -> Iterator[int]:
    """Blocks that widen with the steps, so that little noise is drawn beyond a stop."""
    while start < end:
        yield (width := min(max(_NARROWEST, start // 8), _WIDEST, end - start))
        start += width


def _figure(value: float) -> Figure:
    return float(value) if math.isfinite(value) else None


def _canonical(values: Floats) -> bytes:
    return (values + 0.0).astype("<f8").tobytes()  # Adding 0 makes −0 into 0.
