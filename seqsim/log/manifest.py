"""What a run is, apart from its events. docs/run-format.md describes each field."""

import json
from typing import Any

import attrs
import cattrs

from seqsim.model.cell import Cell
from seqsim.model.design_record import DesignRecord
from seqsim.model.errors import InputError
from seqsim.model.problem import Problem
from seqsim.model.until import Until
from seqsim.registry.identity import Identity

FORMAT = 3
"""Earlier formats lack only fields and columns that have defaults, so they are read as they are."""

DATA_NOTICE = "This run's log holds observations from a data file. It is not a private release."

_converter = cattrs.Converter()


@attrs.frozen
class CellRecord:
    """A cell as a run keeps it, with its agents' designs."""

    cell: Cell
    independent: bool
    """Whether its observations are independent draws from the family, as the bounds assume."""
    agents: list[DesignRecord] | None = None
    """None until they have been prepared."""


@attrs.frozen(kw_only=True)
class Manifest:
    """The contents of a run's manifest.json."""

    format: int = FORMAT
    scenario: dict[str, Any]
    seed: int
    versions: dict[str, str]
    plugins: list[Identity]
    data_hash: str | None
    notice: str | None
    cells: list[CellRecord]
    swept: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    """By label, for each agent that a sweep made: its row's `swept`."""

    @property
    def trials(self) -> int:
        return int(self.scenario["trials"])

    @property
    def traced(self) -> int:
        """Trials numbered below this have step events."""
        level = self.scenario["events"]["steps"]
        return self.trials if level == "all" else min(int(level), self.trials)

    @property
    def labels(self) -> list[str]:
        return [agent["label"] for agent in self.scenario["agents"]]

    def until(self, cell: int) -> Until | None:
        """The rule that may end this cell early. None applies where no decision is wrong."""
        if "until" not in self.scenario or self.cells[cell].cell.wrong is None:
            return None
        return Until(int(self.scenario["until"]["errors"]), len(self.scenario["agents"]))

    def designs(self) -> dict[tuple[Problem, int], DesignRecord]:
        """Those that have been prepared, by problem and by the agent's place in the scenario."""
        return {
            (record.cell.problem, agent): design
            for record in self.cells
            for agent, design in enumerate(record.agents or ())
        }

    def to_json(self) -> str:
        indent = 1 if len(self.cells) <= 1000 else None  # Indenting forgoes the fast encoder.
        return json.dumps(_converter.unstructure(self), indent=indent, allow_nan=False) + "\n"

    @classmethod
    def from_json(cls, raw: bytes, where: str) -> "Manifest":
        try:
            fields = json.loads(raw)
            if (version := fields["format"]) <= FORMAT:
                manifest = _converter.structure(fields, cls)
                if manifest.labels and manifest.traced >= 0:
                    manifest.until(0)
                    return manifest
                raise ValueError("it has no agents")
        except (ValueError, LookupError, TypeError, cattrs.BaseValidationError) as error:
            fix = "restore it from a copy, or run the scenario again"
            raise InputError(f"the manifest is damaged: {error}", where=where, fix=fix) from None
        problem = f"the run has format {version}, and this seqsim reads formats up to {FORMAT}"
        raise InputError(problem, where=where, fix="upgrade seqsim")
