"""The Python object for one live test."""

import contextlib
import hashlib
import math
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NoReturn, SupportsFloat, SupportsIndex

import attrs
import numpy as np

from seqsim.live import answering, observations, words
from seqsim.live.session import ALONE, LiveSession
from seqsim.live.settings import Request, Settings
from seqsim.live.state_file import StateFile
from seqsim.maths.arrays import Bools, Floats
from seqsim.model.blocks import Decision, Estimate
from seqsim.model.errors import InputError
from seqsim.model.privacy import Privacy
from seqsim.model.problem import problem_from
from seqsim.presentation.passages import as_html
from seqsim.registry.nodes import from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry
from seqsim.scenario.choosing import choose_agent, method_node

Values = Iterable[SupportsFloat | None]
Arms = Iterable[str | int] | None

# Fewer observations, or bits, than this may well come twice by chance.
_TELLING_REPEAT = 30


class LiveTest:
    """One sequential test on real observations, which must come in order of arrival.

    With `epsilon` it is private, unless `seed` is given. `method` is a name, or a mapping like an
    agent of a scenario. With `arms=2`, each observation comes with its arm. `state` is a secret
    file that carries the test from one process to the next: there, use `observe_all`.
    With `missing="skip"`, None or NaN stands for an outcome that is not known.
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
        sides: int = 1,
        margin: float | None = None,
        in_rounds: bool = False,
        looks: int | None = None,
        bounds: Sequence[float] | None = None,
        clip: bool = False,
        missing: Literal["stop", "skip"] = "stop",
        exact_ids: bool = False,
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
            sides=read("sides", sides, int),
            margin=read("margin", margin, float | None),
            bounds=read("bounds", bounds, list[float] | None),
            max_steps=read("max_steps", max_steps, int | None),
        )
        if (clip := read("clip", clip, bool)) and problem.bounds is None:
            raise InputError("there are no bounds to clamp to", key="clip", fix="give `bounds`")
        looks, seed = read("looks", looks, int | None), read("seed", seed, int | None)
        agent, others = choose_agent(problem, method_node(method), looks, registry, flags=False)
        settings = Settings(
            *(problem, agent, others, seed, clip),
            in_rounds=read("in_rounds", in_rounds, bool),
            exact_ids=read("exact_ids", exact_ids, bool),
            skips=read("missing", missing, Literal["stop", "skip"]) == "skip",
        )
        self._session = LiveSession({ALONE: settings}, None if state is None else StateFile(state))
        self._test = self._session.test
        # Rows that waited for a full round are not among the steps, and are needed again too.
        self._needs_earlier = self.steps > 0 or (self._session.resumed and problem.arms == 2)
        self._test.has_earlier_rows = not self._needs_earlier
        self._turn, self._process = threading.Lock(), os.getpid()
        self._told: list[str] = []
        self._doubts: set[str] = set()
        self._batches: set[bytes] = set()
        self._next_doubt = 0
        for text in answering.cautions(self._test):
            warnings.warn(text, stacklevel=2)

    def observe(self, x: SupportsFloat | None, arm: str | int | None = None) -> Decision:
        """Take the next observation. With two arms, `arm` is "control" or "treated".

        Once the test has finished, nothing changes its decision. `Decision.H0` is 0, and so
        false: compare with `Decision.UNDECIDED`, or ask `finished`.
        """
        settings = self._test.settings
        values = observations.one(
            x, settings.problem.model, clip=settings.clip, skip=settings.skips
        )
        treated = np.array([observations.is_treated(arm)]) if self._with_arms(arm, "arm") else None
        with self._calling():
            self._require_earlier()
            self._take_next(values, treated)
        return self.decision

    def observe_all(
        self,
        values: Values,
        arms: Arms = None,
        *,
        units: Iterable[object] | None = None,
        periods: Iterable[object] | None = None,
    ) -> Decision:
        """Take all the observations so far, from the first. It is safe to repeat.

        Those that the test has already taken are checked, and do not count twice. `units` says
        whose each is, so that earlier ones may be corrected, and `periods` its phase of a ramp.
        """
        checked = self._checked(values, arms)
        with self._calling():
            self._meet(*checked, units, periods, "observe_all")
            self._advance(Request())
        return self.decision

    def observe_many(self, values: Values, arms: Arms = None) -> Decision:
        """Take the next observations or, if any of them is impossible, none.

        As the first call after a state is opened again, it acts as `observe_all`.
        """
        checked, treated = self._checked(values, arms)
        with self._calling():
            if self._needs_earlier:
                self._meet(checked, treated, None, None, "observe_many")
                self._advance(Request())
            else:
                self._warn_of_repeat(checked)
                self._take_next(checked, treated)
        return self.decision

    def look(
        self,
        values: Values | None = None,
        arms: Arms = None,
        *,
        units: Iterable[object] | None = None,
        periods: Iterable[object] | None = None,
        final: bool = False,
    ) -> Decision:
        """Take one look now, at everyone in hand. Its time must not rest on the interim results.

        Give it all the data, as to `observe_all`, for it to take the place of the planned looks
        that they have passed. With `final` it is the last, short of the planned size or past it.
        """
        checked = None if values is None else self._checked(values, arms)
        with self._calling():
            if checked:
                self._meet(*checked, units, periods, "look")
            self._require_earlier()
            self._advance(Request(look=True, final=final))
        return self.decision

    def carry_on(self, *, final: bool = False) -> Decision:
        """Go on after a stop, with the observations that have been given.

        A stop for futility is overruled. After any other the decision stands, and more people
        improve the estimate. With `final`, the test is then closed.
        """
        with self._calling():
            self._require_earlier(even_if_finished=True)
            self._advance(Request(carry_on=True, final=final))
        return self.decision

    def finish(self) -> Decision:
        """Close the test for good, as no more data will come. The method may take a last look.

        Its errors then hold only if the reason for ending is not the interim results.
        """
        with self._calling():
            self._require_earlier()
            self._advance(Request(final=True))
        return self.decision

    def summary(self, width: int = 80) -> str:
        """The answer in words, as `seqsim test` prints it."""
        return words.text(answering.answer_of(self._test), width)

    def to_dict(self) -> dict[str, Any]:
        """The answer as `seqsim test --json` prints it."""
        return answering.answer_of(self._test).to_dict()

    def _repr_html_(self) -> str:
        return as_html(words.passages(answering.answer_of(self._test)))

    @property
    def decision(self) -> Decision:
        return self._test.state.decision

    @property
    def steps(self) -> int:
        """How many observations it has taken: once it has decided, the stopping time."""
        return self._test.state.steps

    @property
    def finished(self) -> bool:
        """Whether it has decided, has been closed, or has ended undecided at `max_steps`."""
        return self._test.state.finished

    @property
    def estimate(self) -> Estimate | None:
        """The latest, with its interval: of the mean or, with two arms, of treated less control."""
        if self._test.state.estimate is None:
            return None
        value, low, high = self._test.state.estimate
        return Estimate(
            value, -math.inf if low is None else low, math.inf if high is None else high
        )

    @property
    def looks(self) -> list[dict[str, Any]]:
        """For each look so far, its `steps`, the size of each arm, and the published `figures`."""
        looks: list[dict[str, Any]] = self.to_dict()["looks"]
        return looks

    @property
    def next_look(self) -> int | None:
        """The step of the next look. None if it has finished, or has no set looks."""
        upcoming = answering.next_look(self._test)
        return None if upcoming is None else upcoming.steps

    @property
    def waiting(self) -> int:
        """With two arms, how many observations wait for a full round."""
        return sum(answering.waiting(self._test))

    @property
    def privacy(self) -> Privacy:
        """What is proved of the decision, the stopping time, the looks and the estimate."""
        return self._test.privacy

    @property
    def error_guarantee(self) -> str:
        """Why the errors are within alpha and beta: proved, exact, approximate, estimated, none."""
        return answering.answer_of(self._test).error_guarantee

    def __repr__(self) -> str:
        label = self._test.settings.agent.label
        return f"<LiveTest {label}, {self.privacy}: {self.decision!s} at step {self.steps}>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> NoReturn:
        raise TypeError(
            "a LiveTest cannot be copied or pickled, which would expose or reuse its noise; "
            "to carry it on later, give it a `state`"
        )

    def _with_arms(self, given: object, key: str) -> bool:
        """Whether the test has two arms, after checking that arms are given then and only then."""
        two = self._test.settings.problem.arms == 2
        if two and given is None:
            fix = f'give each observation\'s arm, "control" or "treated", in `{key}`'
            raise InputError("this test has two arms", key=key, fix=fix)
        if not two and given is not None:
            fix = "to compare two, make the test with arms=2"
            raise InputError("this test has one arm", key=key, fix=fix)
        return two

    def _checked(self, values: Values, arms: Arms) -> tuple[Floats, Bools | None]:
        settings = self._test.settings
        checked = observations.many(
            values, settings.problem.model, clip=settings.clip, skip=settings.skips
        )
        if not self._with_arms(arms, "arms"):
            return checked, None
        assert arms is not None
        return checked, observations.are_treated(arms, len(checked))

    def _require_earlier(self, *, even_if_finished: bool = False) -> None:
        if self._needs_earlier and (even_if_finished or not self.finished):
            raise InputError(
                "this test has been given observations before, and needs them again",
                fix="first give observe_all (not observe_many, which is unsafe to repeat) all the "
                "data so far, from the first observation",
            )

    def _take_next(self, values: Floats, treated: Bools | None) -> None:
        test = self._test
        if test.settings.has_units or test.settings.has_periods:
            problem = "this test has been given units or periods, which only observe_all takes"
            raise InputError(problem, fix="give observe_all all the data so far")
        # After a stop, a ledger may yet be carried on with them.
        if not self._needs_earlier and not (test.state.replayed and self.finished):
            test.roll.add(observations.records_of(values, treated, first=test.roll.read))
            self._advance(Request())

    def _meet(
        self,
        values: Floats,
        treated: Bools | None,
        units: Iterable[object] | None,
        periods: Iterable[object] | None,
        source: str,
    ) -> None:
        test, before = self._test, self._test.settings
        records = observations.records_of(
            values, treated, units=units, periods=periods, exact_ids=before.exact_ids
        )
        test.settings = attrs.evolve(
            before, has_units=units is not None, has_periods=periods is not None
        )
        try:
            roll = test.new_roll()
            roll.add(records)
            test.accept(roll, source, self._told.append)
        except InputError:
            test.settings = before
            raise
        self._needs_earlier, self._next_doubt = False, 0

    def _advance(self, request: Request) -> None:
        self._session.advance(request, self._told.append)

    def _warn_of_repeat(self, values: Floats) -> None:
        if self.finished:
            return
        earlier = self._test.roll.values
        digest = hashlib.sha256(values.tobytes()).digest()
        again = _TELLING_REPEAT <= len(earlier) <= len(values)
        again = again and np.array_equal(earlier, values[: len(earlier)], equal_nan=True)
        if again and len(np.unique(earlier)) > 1:
            repeat = f"These begin with the {len(earlier):,} observations already taken"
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
            self._session.refuse_if_broken()
            self._told.clear()
            yield
            found = [text.split(": ", 1)[1] for text in self._told]
            found += filter(None, [answering.at_limit(self._test)])
            # A fair coin that is checked at every row would soon fail a check by chance.
            if (rows := len(self._test.roll)) >= self._next_doubt:
                self._next_doubt = 2 * rows
                doubts = answering.doubts_of_arms(self._test)
                found += [text for kind, text in doubts.items() if kind not in self._doubts]
                self._doubts.update(doubts)
        for text in found:
            warnings.warn(text[0].upper() + text[1:], stacklevel=4)


def _bits(values: Floats) -> float:
    """Roughly −log₂ of the chance that the very same values come again by chance."""
    counts = np.unique(values, return_counts=True)[1]
    return float(-(counts * np.log2(counts / len(values))).sum())
