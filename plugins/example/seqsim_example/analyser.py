"""An analyser that adds a field to each row and a section to the report."""

from typing import Any

from seqsim import Analyser, Cell, Events, Law, Section


class Overruns(Analyser):
    """How often a trial takes more than twice its mean."""

    name = "example-overruns"

    def fields(self, cell: Cell, law: Law) -> dict[str, Any]:
        weights = law.weights()
        return {"overruns": weights[law.steps > 2 * law.mean].sum() / weights.sum()}

    def section(self, run: Events) -> Section:
        rows = [
            {key: row[key] for key in ("cell", "agent", "overruns")}
            for row in run.rows
            if "overruns" in row
        ]

        def draw(figure: Any) -> None:
            axes = figure.subplots()
            axes.scatter([row["cell"] for row in rows], [row["overruns"] for row in rows])
            axes.set(xlabel="cell", ylabel="share of trials")

        return Section("Overruns", "The share of trials that take twice their mean.", rows, draw)
