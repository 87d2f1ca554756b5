"""What a test is asked to decide."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs

from seqsim.maths.arrays import Bools, Ints
from seqsim.model.errors import InputError, shown, suggest
from seqsim.model.families import FAMILIES, Bounded, Family, Normal

MAX_STEPS = 10**9
DEFAULT_STEPS = 100_000
_LARGEST_ROUND = 1000


def _or_alpha(beta: float | None, problem: Any) -> float:
    return float(problem.alpha if beta is None else beta)


def _ratio(given: str | Sequence[int]) -> tuple[int, int]:
    """An allocation, written as "1:2" or (1, 2), in its lowest terms."""
    text = ":".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    match = re.fullmatch(r"\s*0*([1-9]\d{0,8})\s*:\s*0*([1-9]\d{0,8})\s*", text, re.ASCII)
    if match is None:
        fix = "give control:treated as two whole numbers, such as 1:1 or 1:2"
        raise InputError(f"{shown(given)} is not an allocation", key="allocation", fix=fix)
    control, treated = map(int, match.groups())
    common = math.gcd(control, treated)
    if control + treated > _LARGEST_ROUND * common:
        fix = f"give the ratio that was planned, in numbers that add up to {_LARGEST_ROUND} at most"
        raise InputError(f"{shown(text)} is too fine a ratio", key="allocation", fix=fix)
    return control // common, treated // common


def _margin(given: float | None) -> float | None:
    return float(given) if given else None


def _range(given: Sequence[float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    if len(given) != 2 or not -1e100 < given[0] < given[1] < 1e100:
        fix = "give the least and then the greatest value that an outcome can have"
        raise InputError(f"{shown(list(given))} is not a range", key="bounds", fix=fix)
    return float(given[0]), float(given[1])


@attrs.frozen(kw_only=True, slots=False)
class Problem:
    """Everything that a method may know before it sees data. The true mean is not part of it.

    With two arms, `h0` is the mean expected in the control arm and `h1` the mean hoped for under
    treatment. H0 then says that treatment is no better than control, whatever the control's mean.
    With two sides it says that they are alike, and with a margin that treated less control is no
    better than the margin.
    """

    h0: float = attrs.field(converter=float)
    h1: float = attrs.field(converter=float)
    alpha: float = attrs.field(default=0.05, converter=float)
    """The most that P(accept H1 | H0) may be."""
    beta: float = attrs.field(default=None, converter=attrs.Converter(_or_alpha, takes_self=True))  # type: ignore[misc]
    """The most that P(accept H0 | H1) may be; alpha if not given."""
    epsilon: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    family: str = "bernoulli"
    sd: float | None = attrs.field(default=None, converter=attrs.converters.optional(float))
    """The Gaussian family's known standard deviation (1 if not given), or a planning guess at
    that of bounded outcomes, on which no guarantee may rest."""
    max_steps: int = DEFAULT_STEPS
    seed: int = 0
    """For a method that calibrates by simulation. Unrelated to any stream it is evaluated on."""
    arms: int = 1
    allocation: tuple[int, int] = attrs.field(default=(1, 1), converter=_ratio)
    """With two arms, the controls and the treated of each round, who arrive in that order."""
    bounds: tuple[float, float] | None = attrs.field(default=None, converter=_range)
    """The least and the greatest outcome of the bounded family."""
    sides: int = 1
    """With 2, H1 is a difference either way, and alpha is the total of both sides."""
    margin: float | None = attrs.field(default=None, converter=_margin)
    """Treated less control at the edge of H0. The good direction runs from it to h1 − h0."""

    def __attrs_post_init__(self) -> None:
        self._check_family()
        self._check_hypotheses()
        self._check_sides()
        self._check_margin()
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
        if self.arms not in (1, 2):
            fix = "give 1, or 2 to compare a treated arm with a control arm"
            raise InputError(f"{shown(self.arms)} is out of range", key="arms", fix=fix)
        if self.arms == 1 and self.allocation != (1, 1):
            problem = f"{self.ratio} does not apply to one arm"
            raise InputError(problem, key="allocation", fix="ask for two arms, or remove it")

    def _check_family(self) -> None:
        if self.family not in FAMILIES:
            fix = suggest(self.family, FAMILIES)
            raise InputError(f"unknown family {shown(self.family)}", key="family", fix=fix)
        if self.family == Bounded.name and self.bounds is None:
            fix = "give the least and the greatest value that an outcome can have, such as 1 and 5"
            raise InputError("the bounded family needs bounds", key="bounds", fix=fix)
        if self.family != Bounded.name and self.bounds is not None:
            problem = f"bounds do not apply to the {self.family} family"
            raise InputError(problem, key="bounds", fix="use the bounded family, or remove them")
        if self.sd is not None and self.family not in (Normal.name, Bounded.name):
            problem = f"{self.sd:g} does not apply to the {self.family} family"
            fix = "give the bounds of the outcomes, or use the gaussian family, or remove it"
            raise InputError(problem, key="sd", fix=fix)
        if self.sd is not None:
            require_between("sd", self.sd, 1e-100, 1e100)

    def _check_hypotheses(self) -> None:
        for key in ("h0", "h1"):
            try:
                self.require_mean(key, getattr(self, key))
            except InputError as error:
                if self.family == "bernoulli":
                    error.fix += ". For outcomes that are not yes/no, give their bounds or family"
                raise
        if self.margin is not None:
            return
        if self.h0 == self.h1:
            fix = "give the two hypotheses different means"
            if self.arms == 2:
                fix += ", or a margin to show that treatment is not worse"
            raise InputError(f"{self.h1:g} is equal to h0", key="h1", fix=fix)
        if self.bounds is None and not (0 < abs(self.gap) < math.inf and math.isfinite(self.slope)):
            problem = f"{self.h1!r} and h0 = {self.h0!r} are beyond floating-point arithmetic"
            raise InputError(problem, key="h1", fix="rescale the means, or move them apart")

    def _check_sides(self) -> None:
        if self.sides not in (1, 2):
            fix = "give 1, or 2 to test for a difference either way"
            raise InputError(f"{shown(self.sides)} is out of range", key="sides", fix=fix)
        if self.sides == 2 and self.arms == 1:
            raise InputError(
                "two sides need two arms", key="sides", fix="ask for two arms, or remove it"
            )

    def _check_margin(self) -> None:
        margin, effect = self.margin, self.effect
        if margin is None:
            return
        if self.arms == 1:
            fix = "ask for two arms or, with one, give the least acceptable mean as h0"
            raise InputError("a margin needs two arms", key="margin", fix=fix)
        if self.sides == 2:
            fix = "give one side, with a one-sided alpha such as 0.025"
            raise InputError("a test with a margin has one side", key="sides", fix=fix)
        least, most = self.model.means
        if not least < self.h0 + margin < most:
            raise InputError(
                f"{margin:g} puts the edge of H0 at a mean of {self.h0 + margin:g}",
                key="margin",
                fix="give treated less control on the scale of h0, so 5 percentage points as 0.05",
            )
        if self.treated_mean("h0") == self.h0:
            problem = f"{margin:g} is too small to move a mean of {self.h0:g}"
            raise InputError(problem, key="margin", fix="give a larger margin, or remove it")
        # Read as it stands, a slip of the sign would make the hoped-for change the bad direction.
        if margin * effect > 0 and abs(margin) >= abs(effect) * (1 - 1e-9):
            hoped, other = ("higher", "lower") if effect > 0 else ("lower", "higher")
            raise InputError(
                f"{margin:g} is on the wrong side of the hoped-for difference, {effect:g}",
                key="margin",
                fix=f"if {hoped} outcomes are better, the worst acceptable difference is "
                f"{-margin:g}. If {other} ones are, keep the margin and give h1 the value of h0. "
                f"The power is then for no difference, and is lower at {effect:g}: if you expect "
                "that, lower beta until the curve of `seqsim plan --report` shows enough there",
            )

    def require_mean(self, key: str, value: float) -> None:
        """Refuse a value that cannot be the mean of an observation."""
        require_between(key, value, *self.model.means, f"a {self.family} mean")

    @cached_property
    def model(self) -> Family:
        """The family's formulas and sampler."""
        if self.bounds is not None:
            return Bounded(*self.bounds, self.sd)
        return FAMILIES[self.family]() if self.sd is None else Normal(self.sd)

    @cached_property
    def gap(self) -> float:
        """θ1 − θ0: the log-likelihood ratio of x is `gap * (x − slope)`. Negative if h0 > h1."""
        return self.model.gap(self.h0, self.h1)

    @cached_property
    def slope(self) -> float:
        """The observation that favours neither hypothesis."""
        return self.model.partition_gap(self.h0, self.h1) / self.gap

    @property
    def effect(self) -> float:
        """The hoped-for change, h1 − h0, rounded so that 0.09 − 0.17 reads as −0.08."""
        return float(f"{self.h1 - self.h0:.14g}")

    @property
    def direction(self) -> int:
        """1 if higher outcomes are the better ones, and −1 if lower ones are."""
        return 1 if self.h1 - self.h0 > (self.margin or 0) else -1

    @property
    def ratio(self) -> str:
        """The allocation as it is written, such as `1:2`."""
        return "{}:{}".format(*self.allocation)

    @property
    def round_size(self) -> int:
        """The observations in a round: 1 with one arm."""
        return 1 if self.arms == 1 else sum(self.allocation)

    def is_treated(self, steps: Ints) -> Bools:
        """Which of these steps, counted from 1, are in the treated arm. One arm is all treated."""
        return (steps - 1) % self.round_size >= (0 if self.arms == 1 else self.allocation[0])

    def by_arm(self, steps: int) -> tuple[int, int]:
        """The controls and the treated among the first steps of two arms in rounds."""
        rounds, rest = divmod(steps, self.round_size)
        control = rounds * self.allocation[0] + min(rest, self.allocation[0])
        return control, steps - control

    def treated_mean(self, hypothesis: str, baseline: float | None = None) -> float:
        """The mean that `h0` or `h1` stands for, beside a control arm with this mean."""
        if hypothesis == "h0" and self.margin is not None:
            return float(f"{(self.h0 if baseline is None else baseline) + self.margin:.14g}")
        if baseline is None or baseline == self.h0:
            return self.h0 if hypothesis == "h0" else self.h1
        # Rounded, so that 0.3 + (0.09 − 0.17) reads as 0.22.
        return baseline if hypothesis == "h0" else float(f"{baseline + self.h1 - self.h0:.14g}")

    def lower_bound(self, truth: float, epsilon: float | None = None) -> float | None:
        """The fewest expected steps of any test within alpha and beta, when h0 or h1 is true.

        Wald's bound or, for an ε-DP test of Bernoulli data, Theorem 5 of Michel, Basu and
        Kaufmann (arXiv 2508.06377). There is none for two arms or for bounded outcomes.
        """
        if truth not in (self.h0, self.h1) or self.arms == 2 or self.bounds is not None:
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

    def fields(self) -> dict[str, Any]:
        """The problem as it appears in a result row."""
        fields: dict[str, Any] = {"family": self.family, "h0": self.h0, "h1": self.h1}
        if self.bounds is not None:
            fields["bounds"] = list(self.bounds)
        if isinstance(self.model, Normal | Bounded):
            fields["sd"] = self.model.sd
        if self.arms == 2:
            fields |= {"arms": 2, "allocation": self.ratio}
        if self.sides == 2:
            fields["sides"] = 2
        if self.margin is not None:
            fields["margin"] = self.margin
        return fields | {"alpha": self.alpha, "beta": self.beta, "epsilon": self.epsilon}

    def __str__(self) -> str:
        family = "" if self.family == "bernoulli" else f"{self.family} "
        details = ["{:g} to {:g}".format(*self.bounds)] if self.bounds else []
        details += [] if self.sd is None else [f"sd {self.sd:g}"]
        details += [f"two arms, {self.ratio}"] if self.arms == 2 else []
        details += ["two sides"] if self.sides == 2 else []
        details += [] if self.margin is None else [f"margin {self.margin:g}"]
        aside = f" ({', '.join(details)})" if details else ""
        epsilon = "" if self.epsilon is None else f", ε={self.epsilon:g}"
        targets = f"α={self.alpha:g}, β={self.beta:g}{epsilon}"
        return f"{family}{self.h0:g} vs {self.h1:g}{aside}, {targets}"


def with_step_limit(problem: Problem, max_steps: int | None) -> Problem:
    """The problem with this limit or, if None, one that a good test will not come near.

    That is the default, or the first power of ten past a hundred times the lower bound. Without
    a lower bound, it is the most that is allowed.
    """
    if max_steps is None:
        bounds = [problem.lower_bound(h, problem.epsilon) for h in (problem.h0, problem.h1)]
        ample = min(100 * max(bound or MAX_STEPS for bound in bounds), MAX_STEPS)
        max_steps = max(DEFAULT_STEPS, 10 ** math.ceil(math.log10(ample)))
    return attrs.evolve(problem, max_steps=max_steps)


def problem_from(*, max_steps: int | None = None, **given: Any) -> Problem:
    """The problem that flags or arguments describe, where None means not given.

    Bounds mean the bounded family, and the step limit is that of `with_step_limit`.
    """
    given = {key: value for key, value in given.items() if value is not None}
    if "bounds" in given:
        given.setdefault("family", Bounded.name)
    return with_step_limit(Problem(**given), max_steps)


def require_between(key: str, value: float, low: float, high: float, what: str = "it") -> None:
    """Refuse a value, NaN included, that is not strictly between the two."""
    if low < value < high:
        return
    if high < math.inf:
        wanted = f"strictly between {low:g} and {high:g}"
    else:
        wanted = "a finite number" + (f" above {low:g}" if low > -math.inf else "")
    raise InputError(f"{value:g} is out of range", key=key, fix=f"{what} must be {wanted}")
