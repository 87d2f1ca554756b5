"""An audit's numbers as text."""

import math


def bound(epsilon: float) -> str:
    """Rounded down, so that it stays a lower bound."""
    return f"{math.floor(1000 * epsilon) / 1000:.3f}"


def number(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0")
