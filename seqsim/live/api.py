"""The Python object for one live test."""

import os
import threading
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn, SupportsFloat, SupportsIndex

from seqsim.live import answer, observations
from seqsim.live.session import LiveSession
from seqsim.live.settings import Settings
from seqsim.live.state_file import StateFile
from seqsim.maths.arrays import Floats
from seqsim.model.blocks import Decision
from seqsim.model.errors import InputError
from seqsim.model.privacy import Privacy
from seqsim.model.problem import Problem, with_step_limit
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry


class LiveTest:
    """One sequential test on real observations, which must come in order of arrival.

    With `epsilon` it is private, unless `seed` is given. `method` is a name, or a mapping like an
    agent of a scenario. `state` is a secret file that carries the test from one process to the
    next: there, give `observe_many` all the data so far, from the first observation.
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
        family: str = "bernoulli",
        sd: float | None = None,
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

        problem = Problem(
            h0=read("h0", h0, float),
            h1=read("h1", h1, float),
            alpha=read("alpha", alpha, float),
            beta=read("beta", beta, float | None),
            epsilon=read("epsilon", epsilon, float | None),
            family=read("family", family, str),
            sd=read("sd", sd, float | None),
        )
        problem = with_step_limit(problem, read("max_steps", max_steps, int | None))
        if method is None:
            method = registry.default_method(problem)
        node, seed = from_python(method, key="method"), read("seed", seed, int | None)
        settings = Settings.read(problem, node, registry, seed)
        self._trial = LiveSession(settings, None if state is None else StateFile(state))
        self._behind = self.steps > 0
        self._turn, self._process = threading.Lock(), os.getpid()
        for text in answer.cautions(self._trial):
            warnings.warn(text, stacklevel=2)

    def observe(self, x: SupportsFloat) -> Decision:
        """Take the next observation. Once the test has finished, nothing changes its decision.

        `Decision.H0` is 0, and so false: compare with `Decision.UNDECIDED`, or ask `finished`.
        """
        values = observations.one(x, self._trial.settings.problem.model)
        if self._behind and not self.finished:
            raise InputError(
                f"this test has already taken {self.steps:,} observations, which it needs again",
                fix="first give observe_many all the data so far, from the first observation",
            )
        return self._take(values, catch_up=False)

    def observe_many(self, values: Iterable[SupportsFloat]) -> Decision:
        """Take the next observations or, if any of them is impossible, none.

        The first call after a state is opened again must begin with all that the test has taken.
        Those are checked, and do not count twice.
        """
        checked = observations.many(values, self._trial.settings.problem.model)
        return self._take(checked, catch_up=True)

    @property
    def decision(self) -> Decision:
        return self._trial.record.decision

    @property
    def steps(self) -> int:
        """How many observations it has taken: once it has decided, the stopping time."""
        return self._trial.record.steps

    @property
    def finished(self) -> bool:
        """Whether it has decided, or has ended undecided at `max_steps`."""
        return self._trial.record.finished

    @property
    def privacy(self) -> Privacy:
        """What is proved of the decision and the stopping time."""
        return self._trial.privacy

    @property
    def error_guarantee(self) -> str:
        """Why the errors are within alpha and beta: proved, exact, estimated or none."""
        return self._trial.record.prepared.error_guarantee

    def __repr__(self) -> str:
        label = self._trial.settings.agent.label
        return f"<LiveTest {label}, {self.privacy}: {self.decision!s} at step {self.steps}>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise TypeError(
            "a LiveTest cannot be copied or pickled, which would expose or reuse its noise; "
            "to carry it on later, give it a `state`"
        )

    def _take(self, values: Floats, *, catch_up: bool) -> Decision:
        if os.getpid() != self._process:
            fix = "give all the observations in the process that made the test"
            raise InputError("a forked copy of a test would reuse its noise", fix=fix)
        with self._turn:
            chunks: Iterable[Floats] = [values]
            if catch_up and self._behind:
                chunks = self._trial.catch_up(chunks, "observe_many")
                self._behind = False
            self._trial.take(chunks)
        if reason := answer.at_limit(self._trial):
            warnings.warn(reason, stacklevel=3)
        return self.decision
