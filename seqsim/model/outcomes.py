"""How each trial ended, gathered from events."""

import numpy as np

from seqsim.maths.arrays import Floats
from seqsim.model.events import Event, Failure, Stops


class Outcomes:
    """Stopping times and decisions by [agent, trial − first]. A failed agent's are not valid."""

    def __init__(self, agents: int, trials: range) -> None:
        self.first = trials.start
        self.steps = np.zeros((agents, len(trials)), np.int64)
        self.decisions = np.zeros((agents, len(trials)), np.int8)
        self.estimates: dict[int, Floats] = {}
        """For each agent that gives any, as in `Stops.estimate`."""
        self.failures: dict[int, str] = {}

    def add(self, event: Event) -> None:
        if isinstance(event, Stops):
            places = event.trial - self.first
            self.steps[event.agent][places] = event.step
            self.decisions[event.agent][places] = event.decision
            if event.estimate is not None:
                if event.agent not in self.estimates:
                    self.estimates[event.agent] = np.full((3, self.steps.shape[1]), np.nan)
                self.estimates[event.agent][:, places] = event.estimate
        elif isinstance(event, Failure):
            self.failures.setdefault(event.agent, event.message)
