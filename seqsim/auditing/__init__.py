"""Testing privacy claims by experiment. See docs/audit.md."""

from seqsim.auditing.rows import audit

__all__ = ["audit"]
