"""A plan as Python gets it: the dict of its JSON, which a notebook shows in words and tables."""

from typing import Any

from seqsim.planning.results import Plan
from seqsim.presentation import notebook
from seqsim.protocol import sentences, tables


class PlanDict(dict[str, Any]):
    """What `seqsim plan --json` prints."""

    words: list[str]
    html: str

    @classmethod
    def of(cls, plan: Plan) -> "PlanDict":
        shown = cls(plan.to_dict())
        said = [sentences.headline(plan), *sentences.details(plan)]
        command = [plan.command] if plan.command else []
        shown.words = said + command
        parts = [f"<p>{notebook.as_text(text)}</p>" for text in said]
        for table in (*tables.design(plan), *tables.ranking(plan)):
            parts += notebook.table(table)
        parts += [f"<pre>{notebook.as_text(line)}</pre>" for line in command]
        shown.html = notebook.block(parts)
        return shown

    def _repr_html_(self) -> str:
        return self.html

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n\n".join(self.words))
