"""The shipped experiments. At full size they take minutes, so they are only read here."""

import pytest

from seqsim.registry.plugins import Registry
from seqsim.scenario.reader import read_scenario

CELLS = {
    "paper-epsilon": 9 * 2,
    "paper-instances": 3 * 2,
    "paper-alpha": 2 * 3,
    "paper-tradeoff": 2 * 3,
    "paper-histograms": 3 * 2,
    "calibrated": 7 * 2,
    "drift": 7,
    "operating-curves": 13,
}


@pytest.mark.parametrize(("name", "cells"), CELLS.items())
def test_an_experiment_is_valid_seeded_and_described(name, cells):
    read = read_scenario(name, Registry())
    assert len(read.cells) == cells
    assert not read.seed_drawn
    assert read.resolved["description"]
