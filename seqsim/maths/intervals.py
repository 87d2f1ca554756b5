"""Confidence intervals for shares."""


def lower_share(count: int, trials: int, risk: float) -> float:
    """The Clopper-Pearson bound that the true share falls below with probability ≤ `risk`."""
    from scipy.special import betaincinv

    return float(betaincinv(count, trials - count + 1, risk)) if count else 0.0


def upper_share(count: int, trials: int, risk: float) -> float:
    """The Clopper-Pearson bound that the true share exceeds with probability ≤ `risk`."""
    from scipy.special import betainccinv

    return float(betainccinv(count + 1, trials - count, risk)) if count < trials else 1.0


def share_interval(count: int, trials: int, risk: float = 0.05) -> list[float]:
    """The two-sided Clopper-Pearson interval."""
    return [lower_share(count, trials, risk / 2), upper_share(count, trials, risk / 2)]
