"""Each method's steps a second on one core, and the share of time in scheduler and log.

The share is all the time of a run that is not spent inside the source's draws or the method's
own `start` and `advance`: channels, checks, copying, Parquet, checksums and syncing to disk.
"""

import contextlib
import functools
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from measuring import WORKLOAD

import seqsim
from seqsim.engine import runs
from seqsim.engine.agent_batch import AgentBatch
from seqsim.engine.observer import Observer
from seqsim.engine.threads import blocking
from seqsim.model.families import Bernoulli
from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import read_scenario


class Lead(seqsim.Stepwise):
    """The least that a one-observation plug-in can do; about 300 steps a trial."""

    name = "one-observation plug-in"

    def begin(self, problem: seqsim.Problem, rng: seqsim.TrialRng) -> None:
        self.lead = 0.0

    def observe(self, x: float) -> seqsim.Decision | None:
        self.lead += 2 * x - 1
        return seqsim.Decision(self.lead > 0) if abs(self.lead) >= 120 else None


AGENTS: list[tuple[Any, int]] = [
    ("dp-sprt", 2_000_000),
    ({"method": "dp-sprt", "noise": "gaussian"}, 2_000_000),
    ({"method": "privsprt", "threshold": 187}, 1_000_000),
    ("dp-sprt-subsampled", 1_000_000),
    ({"method": "subsample", "inner": "dp-sprt"}, 400_000),
    ("sprt", 5_000_000),
    ("grouped-sprt", 3_000_000),
    ("group-sequential", 3_000_000),
    ("anytime", 1_000_000),
    (Lead.name, 40_000),
]


class Clock(Observer):
    began = working = 0.0

    def stage(self, title: str, total: int, done: int = 0) -> None:
        self.began, self.working = time.perf_counter(), 0.0

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*args: Any) -> Any:
            began = time.perf_counter()
            result = function(*args)
            self.working += time.perf_counter() - began
            return result

        return wrapper


@contextlib.contextmanager
def instrumented(clock: Clock) -> Iterator[None]:
    plain = AgentBatch.__init__

    def start(design: seqsim.Design, trials: int, rng: seqsim.Rng) -> Any:
        batch = clock.timed(design.start)(trials, rng)
        return type("Batch", (), {"advance": staticmethod(clock.timed(batch.advance))})

    def timed_init(
        self: AgentBatch, agent: int, design: seqsim.Design, *rest: Any, **more: Any
    ) -> None:
        proxy: Any = type("Design", (), {"start": functools.partial(start, design)})
        plain(self, agent, proxy, *rest, **more)

    with (
        mock.patch.object(AgentBatch, "__init__", timed_init),
        mock.patch.object(Bernoulli, "sample", clock.timed(Bernoulli.sample)),
    ):
        yield


def main() -> None:
    registry = Registry([Lead])
    for agent, trials in AGENTS:
        for size in (100, trials):  # The first compiles.
            scenario = read_scenario(WORKLOAD | {"agents": [agent]}, registry, trials=size)
            with tempfile.TemporaryDirectory() as name, instrumented(clock := Clock()):
                blocking(
                    functools.partial(runs.start, scenario, Path(name), runs.Resources(1), clock)
                )
                seconds = time.perf_counter() - clock.began
                (row,) = seqsim.open_run(name).rows
        print(
            f"{row['agent']:32} {row['mean_steps'] * trials / seconds / 1e6:6.1f} M steps/s "
            f"{trials / seconds:12,.0f} trials/s   "
            f"scheduler and log {1 - clock.working / seconds:.0%}"
        )


if __name__ == "__main__":
    main()
