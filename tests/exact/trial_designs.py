"""Nine designs of the kinds that trials use, with rpact 3.3.4's figures by normal theory."""

from typing import Any, NamedTuple


class TrialDesign(NamedTuple):
    name: str
    problem: dict[str, Any]
    options: dict[str, Any]
    upper: tuple[float, ...]
    most: float
    lower: tuple[float, ...] = ()
    """The futility boundaries, where they are solved."""


def _problem(h0, h1, alpha, beta, **more):
    return {"h0": h0, "h1": h1, "alpha": alpha, "beta": beta, "arms": 2, **more}


_CLASSICAL = {"spending": "classical-obrien-fleming", "futility": False}
_HSD = {"spending": {"hsd": -4}, "futility": {"hsd": -2}}

DESIGNS = [
    TrialDesign(
        "two sides, uneven",
        _problem(0.1, 0.05, 0.05, 0.2, sides=2),
        {"timing": [0.4219, 0.6329, 1]},
        (3.2588, 2.6002, 1.9871),
        878.4,
    ),
    TrialDesign(
        "classical",
        _problem(0.27, 0.42, 0.025, 0.2),
        {**_CLASSICAL, "looks": 2},
        (2.7965, 1.9774),
        315.4,
    ),
    TrialDesign(
        "two sides, late look",
        _problem(0.4, 0.6, 0.05, 0.1, sides=2),
        {"timing": [2 / 3, 1]},
        (2.5093, 1.9929),
        261.5,
    ),
    TrialDesign(
        "Haybittle-Peto",
        _problem(0.5, 0.65, 0.05, 0.2, sides=2),
        {"timing": [0.25, 0.5, 1], "efficacy": [3, 3]},
        (3, 3, 1.9817),
        342.4,
    ),
    TrialDesign(
        "futility by z",
        _problem(0.6, 0.4, 0.025, 0.1),
        {**_CLASSICAL, "timing": [0.5, 0.75, 1], "futility": [0, 0.5]},
        (2.8626, 2.3373, 2.0242),
        266.3,
    ),
    TrialDesign(
        "Hwang-Shih-De Cani",
        _problem(0.15, 0.1, 0.025, 0.1),
        {**_HSD, "looks": 3},
        (3.0107, 2.5465, 1.9992),
        1962.9,
        (-0.2387, 0.9411),
    ),
    TrialDesign(
        "1:2",
        _problem(0.2, 0.1, 0.025, 0.2, allocation="1:2"),
        {"timing": [0.5, 0.75, 1], "futility": False},
        (2.9626, 2.3590, 2.0141),
        438.3,
    ),
    TrialDesign(
        "a margin",
        _problem(0.4, 0.4, 0.05, 0.1, margin=-0.1),
        {**_CLASSICAL, "looks": 2},
        (2.3730, 1.6780),
        829.7,
    ),
    # rpact needs no bounds, and without privacy they hardly matter.
    TrialDesign(
        "a score",
        _problem(4, 4.8, 0.025, 0.1, allocation="1:2", family="bounded", bounds=(0, 10), sd=1.4925),
        {**_HSD, "looks": 2},
        (2.7500, 1.9811),
        171.6,
        (0.4122,),
    ),
]
