"""What a group releases: its law, and the score that the test gives it."""

import math

import attrs
import numpy as np

from seqsim import Problem
from seqsim_builtin.evidence import Floats
from seqsim_builtin.options import budget
from seqsim_builtin.sprt import Thresholds

# Lattice points between the guaranteed thresholds, tried in turn until rounding does no harm.
_POINTS = (768, 1536, 3072, 6144, 12288)


def log_release(size: int, mean: float, epsilon: float) -> Floats:
    """log P(release = r), r = 0..size: a binomial count plus geometric noise, clamped."""
    epsilon = min(epsilon, 1000.0)  # No float tells more from this, and ε·k would lose digits.
    mode = min(int((size + 1) * mean), size)
    count = _log_binomial(size, mean, mode)
    # Σ_k P(k) exp(−ε|r − k|), as running sums over k ≤ r and over k > r.
    tilt = epsilon * (np.arange(size + 1) - mode)
    total = np.logaddexp.accumulate(count + tilt) - tilt
    above = np.logaddexp.accumulate((count - tilt)[:0:-1])[::-1] + tilt[:-1]
    total[:-1] = np.logaddexp(total[:-1], above)
    # Each end gathers a geometric series of clamped values.
    total[1:-1] += math.log(-math.expm1(-epsilon))
    return np.asarray(total - math.log1p(math.exp(-epsilon)))


def _log_binomial(size: int, mean: float, mode: int) -> Floats:
    """Summed outward from the mode, where differences of log-factorials would lose digits."""
    if mean in (0, 1):
        return np.where(np.arange(size + 1) == mode, 0.0, -np.inf)
    k = np.arange(1, size + 1)
    ratio = np.log((size - k + 1) / k) + math.log(mean) - math.log1p(-mean)
    logs = np.concatenate([-np.cumsum(ratio[:mode][::-1])[::-1], [0.0], np.cumsum(ratio[mode:])])
    return np.asarray(logs - math.log(np.exp(logs).sum()))


@attrs.frozen(eq=False)
class Scores:
    """Release r adds `points[r] · unit` to the statistic."""

    points: Floats = attrs.field(repr=False)
    unit: float = 1.0
    rounded: bool = False
    """Whether the points are whole numbers."""

    @property
    def group_size(self) -> int:
        return len(self.points) - 1

    def limits(self, thresholds: Thresholds) -> tuple[int, int]:
        """The a and b for which a rounded test stops at −a points or below, and b or above."""

        def first(distance: float) -> int:
            near = math.ceil(min(distance / self.unit, 1e18))
            # The very comparison that a running test makes.
            return next((n for n in (near - 1, near) if n * self.unit >= distance), near + 1)

        return first(-thresholds.lower), first(thresholds.upper)

    def thresholds(self, a: int, b: int) -> Thresholds:
        """Thresholds with these limits. Halfway between lattice points, they bear rounding."""
        lower, upper = (float(f"{(n - 0.5) * self.unit:.6g}") for n in (a, b))
        return Thresholds(-lower, upper)


@attrs.frozen(eq=False, repr=False)
class Releases:
    """The law of a release under each hypothesis."""

    problem: Problem
    logs: Floats
    """Log-probabilities, by hypothesis and release."""
    chances: Floats
    ratios: Floats
    """The log-likelihood ratio of each release."""

    @classmethod
    def of(cls, problem: Problem, size: int) -> "Releases":
        logs = np.array([log_release(size, h, budget(problem)) for h in (problem.h0, problem.h1)])
        return cls(problem, logs, np.exp(logs), logs[1] - logs[0])

    def moments(self) -> tuple[Floats, Floats]:
        """Under each hypothesis, a score's drift towards the right threshold, and its variance."""
        mean = (self.chances * self.ratios).sum(axis=1)
        variance = (self.chances * (self.ratios - mean[:, None]) ** 2).sum(axis=1)
        return np.maximum(np.abs(mean), 1e-100), variance

    def on_lattice(self, points: int) -> Scores:
        """Rounded to a lattice with at least this many points between the guaranteed thresholds.

        Of some nearby units, it takes the one that best fits the likeliest scores.
        """
        widest = Thresholds.guaranteed(self.problem)
        units = (widest.upper - widest.lower) / points * np.linspace(1, 2 / 3, 200)[:, None]
        weights = self.chances.sum(axis=0)
        likely = weights > 2e-3
        ratios = self.ratios[likely]
        misfit = ((np.rint(ratios / units) * units - ratios) ** 2 * weights[likely]).sum(axis=1)
        unit = float(f"{units[np.argmin(misfit), 0]:.5g}")
        return Scores(np.rint(self.ratios / unit), unit, rounded=True)

    def scores(self) -> Scores:
        """On the coarsest lattice that keeps the drift and variance; unrounded if none does."""
        drift, variance = self.moments()
        for points in _POINTS:
            scores = self.on_lattice(points)
            error = scores.points * scores.unit - self.ratios
            bias, noise = ((self.chances * error**power).sum(axis=1) for power in (1, 2))
            if np.all(np.abs(bias) < drift / 50) and np.all(noise < (variance + drift**2) / 100):
                return scores
        return Scores(self.ratios)

    def proved_scores(self) -> Scores:
        """Scores S with E₀ exp(S) ≤ 1 and E₁ exp(−S) ≤ 1, which is all Wald's argument needs.

        True ratios meet both with equality. Rounded ones may not, until they are shrunk a little.
        """
        scores = self.scores()
        if scores.rounded:
            for shrink in 1 - 2.0 ** np.arange(-14, -3):
                unit = float(f"{scores.unit * shrink:.6g}")
                signed = np.outer([unit, -unit], scores.points)
                if np.all(np.exp(self.logs + signed).sum(axis=1) < 1 - 1e-11):
                    return attrs.evolve(scores, unit=unit)
        return Scores(self.ratios)
