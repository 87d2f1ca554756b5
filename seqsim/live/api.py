"""The Python object for one live test."""

import contextlib
import hashlib
import math
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NoReturn, SupportsFloat, SupportsIndex

import attrs
import numpy as np

from seqsim.data.rounds import RoundQueue
from seqsim.live import answering as answer
from seqsim.live import observations, words
from seqsim.live.choosing import choose_agent
from seqsim.live.session import LiveSession
from seqsim.live.settings import Settings
from seqsim.live.state_file import StateFile
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Decision, Estimate
from seqsim.model.errors import InputError
from seqsim.model.privacy import Privacy
from seqsim.model.problem import problem_from
from seqsim.registry.nodes import Node, from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry

# Fewer observations, or bits, than this may well come twice by chance.
_TELLING_REPEAT = 30


class LiveTest:
    """One sequential test on real observations, which must come in order of arrival.

    With `epsilon` it is private, unless `seed` is given. `method` is a name, or a mapping like an
    agent of a scenario. With `arms=2`, each observation comes with its arm. `state` is a secret
    file that carries the test from one process to the next: there, use `observe_all`.
    """

    def __init__(
        self,
        *,
        h0: float,
        h1: float,
        epsilon: float | None = None,
        alpha: float = 0.05,
        beta: float | None = None,
        method: str | Mapping[str, Any] | None = None,
        family: str | None = None,
        sd: float | None = None,
        arms: int = 1,
        allocation: str | Sequence[int] | None = None,
        looks: int | None = None,
        bounds: Sequence[float] | None = None,
        clip: bool = False,
        max_steps: int | None = None,
        seed: int | None = None,
        state: str | os.PathLike[str] | None = None,
        plugins: Iterable[object] = (),
    ) -> None:
        registry = Registry(plugins)
        for text in registry.problems:
            warnings.warn(text, stacklevel=2)

        def read(key: str, value: object, annotation: Any) -> Any:
            return Builder(registry).read(from_python(value, key=key), annotation)

        problem = problem_from(
            h0=read("h0", h0, float),
            h1=read("h1", h1, float),
            alpha=read("alpha", alpha, float),
            beta=read("beta", beta, float | None),
            epsilon=read("epsilon", epsilon, float | None),
            family=read("family", family, str | None),
            sd=read("sd", sd, float | None),
            arms=read("arms", arms, int),
            allocation=allocation,
            bounds=read("bounds", bounds, list[float] | None),
            max_steps=read("max_steps", max_steps, int | None),
        )
        if (clip := read("clip", clip, bool)) and problem.bounds is None:
            raise InputError("there are no bounds to clamp to", key="clip", fix="give `bounds`")
        looks, seed = read("looks", looks, int | None), read("seed", seed, int | None)
        agent, others = choose_agent(problem, _agent(method), looks, registry, flags=False)
        settings = Settings(problem, agent, others, seed, clip)
        self._session = LiveSession(settings, None if state is None else StateFile(state))
        # Rows that waited for a full round are not in the state, and are needed again too.
        reopened = self._session.stored is not None
        self._needs_earlier = self.steps > 0 or (reopened and problem.arms == 2)
        self._turn, self._process = threading.Lock(), os.getpid()
        self._warned_of_imbalance = False
        self._batches: set[bytes] = set()
        for text in answer.cautions(self._session):
            warnings.warn(text, stacklevel=2)

    def observe(self, x: SupportsFloat, arm: str | int | None = None) -> Decision:
        """Take the next observation. With two arms, `arm` is "control" or "treated".

        Once the test has finished, nothing changes its decision. `Decision.H0` is 0, and so
        false: compare with `Decision.UNDECIDED`, or ask `finished`.
        """
        settings = self._session.settings
        values = observations.one(x, settings.problem.model, clip=settings.clip)
        treated = np.array([observations.is_treated(arm)]) if self._with_arms(arm, "arm") else None
        with self._calling():
            self._require_earlier()
            self._take_next(values, treated)
        return self.decision

    def observe_all(
        self, values: Iterable[SupportsFloat], arms: Iterable[str | int] | None = None
    ) -> Decision:
        """Take all the observations so far, from the first. It is safe to repeat.

        Those that the test has already taken are checked, and do not count twice.
        """
        checked = self._checked(values, arms)
        with self._calling():
            self._take_all(*checked, "observe_all")
        return self.decision

    def observe_many(
        self, values: Iterable[SupportsFloat], arms: Iterable[str | int] | None = None
    ) -> Decision:
        """Take the next observations or, if any of them is impossible, none.

        As the first call after a state is opened again, it acts as `observe_all`.
        """
        checked, treated = self._checked(values, arms)
        with self._calling():
            if self._needs_earlier:
                self._take_all(checked, treated, "observe_many")
            else:
                self._warn_of_repeat(checked, treated)
                self._take_next(checked, treated)
        return self.decision

    def finish(self) -> Decision:
        """Close the test for good, as no more data will come. The method may take a last look.

        Its errors then hold only if the reason for ending is not the interim results.
        """
        with self._calling():
            self._require_earlier()
            self._session.take([], final=True)
        return self.decision

    def summary(self, width: int = 80) -> str:
        """The answer in words, as `seqsim test` prints it."""
        return words.text(answer.answer_of(self._session), width)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `seqsim test --json` prints it."""
        return answer.fields(self._session)

    @property
    def decision(self) -> Decision:
        return self._session.state.decision

    @property
    def steps(self) -> int:
        """How many observations it has taken: once it has decided, the stopping time."""
        return self._session.state.steps

    @property
    def finished(self) -> bool:
        """Whether it has decided, has been closed, or has ended undecided at `max_steps`."""
        return self._session.state.finished

    @property
    def estimate(self) -> Estimate | None:
        """The latest, with its interval: of the mean or, with two arms, of treated less control."""
        if self._session.state.estimate is None:
            return None
        value, low, high = self._session.state.estimate
        return Estimate(
            value, -math.inf if low is None else low, math.inf if high is None else high
        )

    @property
    def looks(self) -> list[dict[str, Any]]:
        """For each look so far, its `steps`, the size of each arm, and the published `figures`."""
        return answer.looks(self._session)

    @property
    def next_look(self) -> int | None:
        """The step of the next look. None if it has finished, or has no set looks."""
        return self._session.next_look

    @property
    def waiting(self) -> int:
        """With two arms, how many observations wait for a full round."""
        return sum(self._session.waiting)

    @property
    def privacy(self) -> Privacy:
        """What is proved of the decision, the stopping time, the looks and the estimate."""
        return self._session.privacy

    @property
    def error_guarantee(self) -> str:
        """Why the errors are within alpha and beta: proved, exact, approximate, estimated, none."""
        return self._session.state.design_record.error_guarantee

    def __repr__(self) -> str:
        label = self._session.settings.agent.label
        return f"<LiveTest {label}, {self.privacy}: {self.decision!s} at step {self.steps}>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise TypeError(
            "a LiveTest cannot be copied or pickled, which would expose or reuse its noise; "
            "to carry it on later, give it a `state`"
        )

    def _with_arms(self, given: object, key: str) -> bool:
        """Whether the test has two arms, after checking that arms are given then and only then."""
        two = self._session.settings.problem.arms == 2
        if two and given is None:
            fix = f'give each observation\'s arm, "control" or "treated", in `{key}`'
            raise InputError("this test has two arms", key=key, fix=fix)
        if not two and given is not None:
            fix = "to compare two, make the test with arms=2"
            raise InputError("this test has one arm", key=key, fix=fix)
        return two

    def _checked(
        self, values: Iterable[SupportsFloat], arms: Iterable[str | int] | None
    ) -> tuple[Floats, Bools | None]:
        settings = self._session.settings
        checked = observations.many(values, settings.problem.model, clip=settings.clip)
        if not self._with_arms(arms, "arms"):
            return checked, None
        assert arms is not None
        return checked, observations.are_treated(arms, len(checked))

    def _require_earlier(self) -> None:
        if self._needs_earlier and not self.finished:
            raise InputError(
                "this test has been given observations before, and needs them again",
                fix="first give observe_all (not observe_many, which is unsafe to repeat) all the "
                "data so far, from the first observation",
            )

    def _take_next(self, values: Floats, treated: Bools | None) -> None:
        if not self.finished:
            self._session.take([_in_rounds(self._session.queue, values, treated)])

    def _take_all(self, values: Floats, treated: Bools | None, source: str) -> None:
        queue = RoundQueue(self._session.settings.problem.allocation)
        new = self._session.catch_up([_in_rounds(queue, values, treated)], source)
        self._session.queue, self._needs_earlier = queue, False
        self._session.take(new)

    def _warn_of_repeat(self, values: Floats, treated: Bools | None) -> None:
        if self.finished:
            return
        stream = _in_rounds(RoundQueue(self._session.settings.problem.allocation), values, treated)
        varied = self.steps >= _TELLING_REPEAT and len(np.unique(stream[: self.steps])) > 1
        digest = hashlib.sha256(values.tobytes()).digest()
        if varied and self._session.begins_alike(stream):
            repeat = f"These begin with the {self.steps:,} observations already taken"
        elif digest in self._batches:
            repeat = f"These {len(values):,} observations are those of an earlier call"
        else:
            if _bits(values) >= _TELLING_REPEAT:
                self._batches.add(digest)
            return
        warnings.warn(
            f"{repeat}, and observe_many counts them as new. If they are the same people, the "
            "test's privacy and errors no longer hold. To give all the data so far, use "
            "observe_all.",
            stacklevel=3,
        )

    @contextlib.contextmanager
    def _calling(self) -> Iterator[None]:
        """Take one call at a time, and then warn of what it has led to."""
        if os.getpid() != self._process:
            fix = "give all the observations in the process that made the test"
            raise InputError("a forked copy of a test would reuse its noise", fix=fix)
        with self._turn:
            yield
            found = [answer.at_limit(self._session)]
            if not self._warned_of_imbalance:
                found.append(answer.imbalance(self._session))
                self._warned_of_imbalance = found[-1] is not None
        for text in filter(None, found):
            warnings.warn(text, stacklevel=4)


def _bits(values: Floats) -> float:
    """Roughly −log₂ of the chance that the very same values come again by chance."""
    counts = np.unique(values, return_counts=True)[1]
    return float(-(counts * np.log2(counts / len(values))).sum())


def _in_rounds(queue: RoundQueue, values: Floats, treated: Bools | None) -> Floats:
    return values if treated is None else queue.add(values, treated)


def _agent(method: object) -> Node:
    """The method as a mapping of its name, if it has one, and its options."""
    node = from_python({} if method is None else method, key="method")
    if isinstance(node.value, dict):
        return node
    if not isinstance(node.value, str):
        raise node.error(f"{node} names no method", "give a name, or {'method': NAME, KEY: VALUE}")
    return attrs.evolve(node, value={"method": node})
