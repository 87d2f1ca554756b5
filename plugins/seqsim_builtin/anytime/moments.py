"""The law that bets are chosen for. No guarantee rests on it."""


def expected_terms(
    mean: float, variance: float, least: float, centre: float, whole: bool
) -> tuple[float, float]:
    """E ξ² and E ξ³, for units with this mean and variance that are skewed as a Beta law is."""
    below, above, shift = mean - least, 1 - mean, mean - centre
    if whole:  # Whole numbers with this mean cannot vary less.
        variance = max(variance, abs(mean) * (1 - abs(mean)))
    variance = min(variance, below * above)
    skew = 2 * variance**2 * (above - below) / max(below * above + variance, 1e-300)
    return variance + shift**2, skew + 3 * variance * shift + shift**3
