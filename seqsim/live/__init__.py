"""One test on real data, by the method code that is simulated and audited."""

from seqsim.live.api import LiveTest

__all__ = ["LiveTest"]
