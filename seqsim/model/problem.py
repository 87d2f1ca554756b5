"""What a test is asked to decide, and the cell of a scenario that asks it."""

import math
from functools import cached_property
from typing import Any

import attrs

from seqsim.model.blocks import Decision
from seqsim.model.errors import InputError, shown, suggest
from seqsim.model.families import FAMILIES, Family, Normal

MAX_STEPS = 10**9
DEFAULT_STEPS = 100_000


def _or_alpha(beta: float | None, problem: Any) -> float:
    return float(problem.alpha if beta is None else beta)


@attrs.frozen(kw_only=True, slots=False)
class Problem:
    """Everything that a method may know before it sees data. The true mean is not part of it."""

    h0: float = attrs.field(converter=float)
    h1: float = attrs.field(converter=float)
    alpha: float = attrs.field(default=0.05, converter=float)
    """The most that P(accept H1 | H0) may be."""
    beta: float = attrs.field(default=None, converter=attrs.Converter(_or_alpha, takes_self=True))  # type: ignore[misc]
    """The most that P(accept H0 | H1) may be; alpha if not given."""
    epsilon: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    family: str = "bernoulli"
    sd: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    """The known standard deviation of the Gaussian family; 1 if not given."""
    max_steps: int = DEFAULT_STEPS
    seed: int = 0
    """For a method that calibrates by simulation. Unrelated to any stream it is evaluated on."""

    def __attrs_post_init__(self) -> None:
        if self.family not in FAMILIES:
            fix = suggest(self.family, FAMILIES)
            raise InputError(f"unknown family {shown(self.family)}", key="family", fix=fix)
        if self.sd is not None and self.family != Normal.name:
            problem = f"{self.sd:g} does not apply to the {self.family} family"
            raise InputError(problem, key="sd", fix="remove it, or use the gaussian family")
        if self.sd is not None:
            require_between("sd", self.sd, 1e-100, 1e100)
        for key in ("h0", "h1"):
            require_between(key, getattr(self, key), *self.model.means, f"a {self.family} mean")
        if self.h0 == self.h1:
            fix = "give the two hypotheses different means"
            raise InputError(f"{self.h1:g} is equal to h0", key="h1", fix=fix)
        if not (0 < abs(self.gap) < math.inf and math.isfinite(self.slope)):
            problem = f"{self.h1!r} and h0 = {self.h0!r} are beyond floating-point arithmetic"
            raise InputError(problem, key="h1", fix="rescale the means, or move them apart")
        require_between("alpha", self.alpha, 0, 1)
        require_between("beta", self.beta, 0, 1)
        if self.alpha + self.beta >= 1:
            raise InputError(
                f"alpha + beta is {self.alpha:g} + {self.beta:g}, which tossing a coin achieves",
                key="beta",
                fix="make the two add up to less than 1, such as 0.05 each",
            )
        if self.epsilon is not None:
            require_between("epsilon", self.epsilon, 0, math.inf)
            # Beyond these, the square of a noise's scale is not a floating-point number.
            require_between("epsilon", self.epsilon, 1e-100, 1e100)
        if not 1 <= self.max_steps <= MAX_STEPS:
            fix = f"give a whole number from 1 to the limit of {MAX_STEPS:,}"
            raise InputError(f"{self.max_steps} is out of range", key="max_steps", fix=fix)

    @cached_property
    def model(self) -> Family:
        """The family's formulas and sampler."""
        return FAMILIES[self.family]() if self.sd is None else Normal(self.sd)

    @cached_property
    def gap(self) -> float:
        """θ1 − θ0: the log-likelihood ratio of x is `gap * (x − slope)`. Negative if h0 > h1."""
        return self.model.gap(self.h0, self.h1)

    @cached_property
    def slope(self) -> float:
        """The observation that favours neither hypothesis."""
        return self.model.partition_gap(self.h0, self.h1) / self.gap

    def lower_bound(self, truth: float, epsilon: float | None = None) -> float | None:
        """The fewest expected steps of any test within alpha and beta, when h0 or h1 is true.

        Wald's bound or, for an ε-DP test of Bernoulli data, Theorem 5 of Michel, Basu and
        Kaufmann (arXiv 2508.06377).
        """
        if truth not in (self.h0, self.h1):
            return None
        other, a, b = (
            (self.h1, self.alpha, self.beta)
            if truth == self.h0
            else (self.h0, self.beta, self.alpha)
        )
        needed = a * math.log(a / (1 - b)) + (1 - a) * math.log((1 - a) / b)
        gained = self.model.kl(truth, other)
        if epsilon is not None and self.family == "bernoulli":
            gained = min(gained, epsilon * abs(self.h1 - self.h0))
        return needed / gained if gained > 0 else None

    def __str__(self) -> str:
        family = "" if self.family == "bernoulli" else f"{self.family} "
        sd = "" if self.sd is None else f" (sd {self.sd:g})"
        epsilon = "" if self.epsilon is None else f", ε={self.epsilon:g}"
        return f"{family}{self.h0:g} vs {self.h1:g}{sd}, α={self.alpha:g}, β={self.beta:g}{epsilon}"


def with_step_limit(problem: Problem, max_steps: int | None) -> Problem:
    """The problem with this limit or, if None, one that a good test will not come near.

    That is the default, or the first power of ten past a hundred times the lower bound.
    """
    if max_steps is None:
        bounds = [problem.lower_bound(h, problem.epsilon) for h in (problem.h0, problem.h1)]
        ample = min(100 * max(bound or MAX_STEPS for bound in bounds), MAX_STEPS)
        max_steps = max(DEFAULT_STEPS, 10 ** math.ceil(math.log10(ample)))
    return attrs.evolve(problem, max_steps=max_steps)


def require_between(key: str, value: float, low: float, high: float, what: str = "it") -> None:
    """Refuse a value, NaN included, that is not strictly between the two."""
    if low < value < high:
        return
    if high < math.inf:
        wanted = f"strictly between {low:g} and {high:g}"
    else:
        wanted = "a finite number" + (f" above {low:g}" if low > -math.inf else "")
    raise InputError(f"{value:g} is out of range", key=key, fix=f"{what} must be {wanted}")


@attrs.frozen
class Cell:
    """One point of a scenario's sweeps."""

    problem: Problem
    truth: float = attrs.field(converter=float)
    steady: bool = True
    """False if the mean moves away from `truth`."""

    @property
    def wrong(self) -> Decision | None:
        """The decision that is an error here, if either is."""
        h0, h1 = self.problem.h0, self.problem.h1
        if not self.steady or min(h0, h1) < self.truth < max(h0, h1):
            return None
        return Decision.H1 if (self.truth <= min(h0, h1)) == (h0 < h1) else Decision.H0

    @property
    def error_target(self) -> float | None:
        """Alpha or beta: whichever limits the wrong decision."""
        if self.wrong is None:
            return None
        return self.problem.alpha if self.wrong is Decision.H1 else self.problem.beta

    def fields(self) -> dict[str, Any]:
        """The cell as it appears in a result row."""
        p = self.problem
        sd = {"sd": p.model.sd} if isinstance(p.model, Normal) else {}
        hypotheses = {"family": p.family, "h0": p.h0, "h1": p.h1, **sd}
        targets = {"alpha": p.alpha, "beta": p.beta, "epsilon": p.epsilon}
        return {**hypotheses, **targets, "truth": self.truth}

    def __str__(self) -> str:
        names = {self.problem.h0: "H0", self.problem.h1: "H1"}
        truth = names.get(self.truth, f"{self.truth:g}")
        return f"{self.problem}, truth {truth}" + ("" if self.steady else " at first")
