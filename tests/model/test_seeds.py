"""A field or an option that a later release adds cannot reach a seed while at its default."""

import attrs
import pytest

from seqsim import Cell, Problem
from seqsim.model.seeds import agent_seed, source_seed, with_seed
from seqsim.registry.options import written
from seqsim.registry.plugins import Registry
from seqsim.registry.shapes import options_of
from seqsim_builtin.dp_sprt import DpSprt

GIVEN = {"h0": 0.3, "h1": 0.7, "epsilon": 1}


@attrs.frozen(kw_only=True, slots=False)
class LaterProblem(Problem):
    strata: int = 1

    def fields(self):
        return super().fields() | {"strata": self.strata}


@attrs.frozen
class LaterCell(Cell):
    dropout: float = 0.0


@attrs.frozen(kw_only=True)
class LaterDpSprt(DpSprt):
    warm_up: int = 0


def seeds(cell, method):
    definition = written(method, defaults=False)
    return with_seed(cell.problem, 7).seed, source_seed(7, cell), agent_seed(7, cell, definition)


def test_new_fields_and_options_at_their_defaults_change_no_seed():
    before = seeds(Cell(Problem(**GIVEN), 0.3), DpSprt())
    assert seeds(LaterCell(LaterProblem(**GIVEN), 0.3), LaterDpSprt()) == before


@pytest.mark.parametrize(
    ("cell", "method", "changed"),
    [
        (Cell(LaterProblem(**GIVEN, strata=2), 0.3), DpSprt(), [True, True, True]),
        (Cell(Problem(**GIVEN, arms=2), 0.3), DpSprt(), [True, True, True]),
        (LaterCell(Problem(**GIVEN), 0.3, dropout=0.1), DpSprt(), [False, True, True]),
        (Cell(Problem(**GIVEN), 0.3), LaterDpSprt(warm_up=5), [False, False, True]),
    ],
)
def test_once_they_are_set_they_get_streams_of_their_own(cell, method, changed):
    before = seeds(Cell(Problem(**GIVEN), 0.3), DpSprt())
    assert [a != b for a, b in zip(seeds(cell, method), before, strict=True)] == changed


def test_calibration_is_seeded_by_the_run(simulate):
    agent = {"method": "privsprt", "calibration_trials": 200}
    keys = {"hypotheses": {"h0": 0.2, "h1": 0.8}, "epsilon": 5, "trials": 1, "agents": [agent]}
    first, again, other = (simulate(keys, seed=seed).rows[0]["design"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("kind", ["method", "noise"])
def test_no_built_in_default_is_part_of_a_definition(kind):
    """A default that is converted, or worked out from other options, would be."""
    for name, entry in Registry().entries[kind].items():
        required = [o for o in options_of(entry.cls).values() if o.default is attrs.NOTHING]
        plugin = entry.cls(**{option.name: DpSprt() for option in required})
        expected = {"method": name, **{o.name: "dp-sprt" for o in required}} if required else name
        assert written(plugin, defaults=False) == expected
