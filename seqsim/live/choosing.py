"""The former home of `choose_agent`."""

from seqsim.scenario.choosing import choose_agent

__all__ = ["choose_agent"]
