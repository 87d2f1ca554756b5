"""Exact evaluation on Bernoulli streams, and calibration by it. See docs/exact.md."""
