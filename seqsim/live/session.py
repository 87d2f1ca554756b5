"""One trial on real observations, which may outlast the process."""

import contextlib
import hashlib
import itertools
import secrets
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.preparation import PLANNING_SEED
from seqsim.live import changes
from seqsim.live.noise import OpenDpRng
from seqsim.live.observations import Spool, open_spool
from seqsim.live.settings import Settings
from seqsim.live.state import LiveState
from seqsim.live.state_file import StateFile
from seqsim.live.tape import Tape
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Decision, Span
from seqsim.model.errors import InputError, PluginError
from seqsim.model.events import Event, Failure, Stops
from seqsim.model.method import Design
from seqsim.model.privacy import Privacy
from seqsim.model.rng import Rng, derive_seed
from seqsim.model.seeds import with_seed
from seqsim.version import __version__

_NARROWEST, _WIDEST = 16, 2**16


class LiveSession:
    """Callers report from `record` alone, which changes only once a new one is safely stored."""

    record: LiveState

    def __init__(self, settings: Settings, file: StateFile | None) -> None:
        self.settings, self.file = settings, file
        self.stored = file.load() if file else None
        """What the state held at the start. If there is one, `catch_up` comes before `take`."""
        self._broken = False
        self._hash = hashlib.sha256()
        if file is None or self.stored is None:
            self._begin()
            return
        old = self.record = self.stored
        changes.refuse_changed_terms(old.terms, settings, file.name)
        if not old.finished:
            design, prepared = settings.prepare(old.calibration_seed, old.prepared)
            changes.refuse_changed_design(old, settings, prepared, file.name)
            if settings.selection is not None:
                terms = attrs.evolve(old.terms, selection=settings.terms().selection)
                self.record = attrs.evolve(old, terms=terms)
            self._enter(design)

    @property
    def privacy(self) -> Privacy:
        """Whoever knows a seed knows the noise."""
        return self.record.prepared.privacy if self.settings.seed is None else Privacy.none()

    def catch_up(self, chunks: Iterable[Floats], source: str) -> Iterator[Floats]:
        """Check and replay the observations already taken, and give back those that follow."""
        chunks, due = iter(chunks), self.record.steps
        if self.file is None or not due:
            return chunks
        with open_spool(self.settings.problem.model) as earlier:
            digest, rest = hashlib.sha256(), np.empty(0)
            while earlier.count < due and (chunk := next(chunks, None)) is not None:
                head, rest = np.split(chunk, [due - earlier.count])
                earlier.add(head)
                digest.update(_canonical(head))
            # Before any replay: the old noise must never meet other data.
            if digest.hexdigest() != self.record.observations:
                raise self._other_data(self.file.name, source, earlier.count)
            if not self.record.finished:
                with self._all_or_nothing():
                    self._replay(earlier, self.file.name)
                self._hash = digest
        return itertools.chain([rest], chunks)

    def take(self, chunks: Iterable[Floats]) -> None:
        """Test further observations, up to a decision or the step limit, and save the state."""
        if self.record.finished:
            return
        with self._all_or_nothing():
            decision, steps, blocks = Decision.UNDECIDED, self.record.steps, self._blocks
            for values in self._cut(chunks):
                event, width = self._advance(steps, values), len(values)
                if isinstance(event, Failure):
                    raise self._failure(event)
                if isinstance(event, Stops):
                    decision, width = Decision(event.decision[0]), int(event.step[0]) - steps
                steps += width
                if self.file:
                    self._hash.update(_canonical(values[:width]))
                    repeats = blocks.pop()[1] if blocks and blocks[-1][0] == width else 0
                    blocks.append((width, repeats + 1))
                if decision is not Decision.UNDECIDED:
                    break
            self.record = self._saved(attrs.evolve(self.record, decision=decision, steps=steps))

    def _begin(self) -> None:
        settings = self.settings
        seed = with_seed(settings.problem, PLANNING_SEED).seed
        design, prepared = settings.prepare(seed)
        self.record = LiveState(
            version=__version__,
            terms=settings.terms(),
            plugins=settings.plugins,
            calibration_seed=seed,
            prepared=prepared,
        )
        self._enter(design)

    def _enter(self, design: Design) -> None:
        seed = self.settings.seed
        if self.privacy.proved:
            rng: Rng = OpenDpRng(1)
        else:
            rng = Rng.seeded(secrets.randbits(128) if seed is None else derive_seed(seed), 1)
        self._blocks = list(self.record.blocks)
        self._tape = Tape(dict(self.record.noise), seeded=seed is not None)
        if not self.record.steps:
            self._tape.end_replay()
        self._batch = AgentBatch(0, design, self._tape.around(rng) if self.file else rng, 0, False)

    def _cut(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        """Blocks that widen with the steps, so that little noise is drawn beyond a stop."""
        steps, limit = self.record.steps, self.settings.problem.max_steps
        for chunk in chunks:
            while len(chunk):
                width = min(max(_NARROWEST, steps // 8), _WIDEST, limit - steps, len(chunk))
                yield chunk[:width]
                chunk, steps = chunk[width:], steps + width
                if steps == limit:
                    return

    def _advance(self, start: int, values: Floats) -> Event | None:
        span = Span(np.arange(1), start, len(values))
        # A warning of overflow would tell of an extreme observation.
        with np.errstate(all="ignore"):
            return next(iter(self._batch.take(span, values[None, :] + 0.0)), None)

    def _replay(self, earlier: Spool, where: str) -> None:
        widths = (width for width, repeats in self._blocks for _ in range(repeats))
        start = 0
        for values in earlier.cut(widths):
            if self._advance(start, values) is not None:
                break
            start += len(values)
        if start != earlier.count or not self._tape.end_replay():
            how = "the method no longer does what it did with the earlier observations"
            raise changes.changed_method(self.record, how, where)

    def _saved(self, record: LiveState) -> LiveState:
        if self.file is None:
            return record
        # A finished test has no use for its noise, and is safer without it.
        blocks, noise = ([], {}) if record.finished else (self._blocks, self._tape.streams)
        digest = self._hash.hexdigest()
        record = attrs.evolve(record, observations=digest, blocks=blocks, noise=noise)
        self.file.save(record)
        return record

    @contextlib.contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """After any fault, the method may be ahead of the record, so it must not be used again."""
        if self._broken:
            fix = "open its state again" if self.file else "begin a new test, which spends ε again"
            raise InputError("this test failed or was interrupted, and cannot go on", fix=fix)
        self._broken = True
        yield
        self._broken = False

    def _failure(self, failure: Failure) -> PluginError:
        message = failure.message
        if self.privacy.proved:
            message = (
                "its message is withheld, as it may tell of the observations. "
                f"To see it, give made-up data and {self.settings.spell('seed')}"
            )
        return PluginError(f"{self.settings.agent.label!r} failed: {message}")

    def _other_data(self, state: str, source: str, found: int) -> InputError:
        due = self.record.steps
        problem = f"the test in {state} has taken {due:,} observation{'s' * (due != 1)}, and "
        if found < due:
            problem += f"this has only {found:,}"
        else:
            problem += "this does not begin with the same ones"
        fix = (
            "give all the data from its first row, with the earlier rows as they were and new ones "
            "at the end. Other data needs a state of its own"
        )
        return InputError(problem, where=source, fix=fix)


def _canonical(values: Floats) -> bytes:
    return (values + 0.0).astype("<f8").tobytes()  # Adding 0 makes −0 into 0.
