"""A workbench for sequential hypothesis tests under differential privacy."""

import importlib
from typing import TYPE_CHECKING, Any

from seqsim.version import __version__

if TYPE_CHECKING:
    from seqsim.analysis.run import Run
    from seqsim.api import audit, exact, open_run, plan, resume, run, run_async
    from seqsim.live import LiveTest
    from seqsim.maths.jit import compiled
    from seqsim.model.analyser import Analyser, Events, Section
    from seqsim.model.assignment import Assignment
    from seqsim.model.blocks import Block, Decision, Estimate, RunningSum, Span, Verdict
    from seqsim.model.cell import Cell
    from seqsim.model.errors import InputError, NotExact, PluginError
    from seqsim.model.hookspecs import hookimpl
    from seqsim.model.law import Law
    from seqsim.model.ledger import Finding, Group, Ledger, LookResult, Occasion
    from seqsim.model.method import Batch, Design, Guarantees, Method
    from seqsim.model.noise import Noise, OutsideInterval
    from seqsim.model.outline import LookFigure, Outline, PlannedLook
    from seqsim.model.privacy import Privacy
    from seqsim.model.problem import Problem
    from seqsim.model.rng import Rng
    from seqsim.model.source import Feed, Source
    from seqsim.model.stepwise import Stepwise, TrialRng
    from seqsim.report import write_report
    from seqsim.study.api import monitor

# Names are imported on first use, so that `seqsim --help` does not wait for NumPy.
_HOMES = {
    "analysis.run": ["Run"],
    "api": ["audit", "exact", "open_run", "plan", "resume", "run", "run_async"],
    "live": ["LiveTest"],
    "maths.jit": ["compiled"],
    "model.analyser": ["Analyser", "Events", "Section"],
    "model.assignment": ["Assignment"],
    "model.blocks": ["Block", "Decision", "Estimate", "RunningSum", "Span", "Verdict"],
    "model.cell": ["Cell"],
    "model.errors": ["InputError", "NotExact", "PluginError"],
    "model.hookspecs": ["hookimpl"],
    "model.law": ["Law"],
    "model.ledger": ["Finding", "Group", "Ledger", "LookResult", "Occasion"],
    "model.method": ["Batch", "Design", "Guarantees", "Method"],
    "model.noise": ["Noise", "OutsideInterval"],
    "model.outline": ["LookFigure", "Outline", "PlannedLook"],
    "model.privacy": ["Privacy"],
    "model.problem": ["Problem"],
    "model.rng": ["Rng"],
    "model.source": ["Feed", "Source"],
    "model.stepwise": ["Stepwise", "TrialRng"],
    "report": ["write_report"],
    "study.api": ["monitor"],
}

__all__ = [
    "Analyser",
    "Assignment",
    "Batch",
    "Block",
    "Cell",
    "Decision",
    "Design",
    "Estimate",
    "Events",
    "Feed",
    "Finding",
    "Group",
    "Guarantees",
    "InputError",
    "Law",
    "Ledger",
    "LiveTest",
    "LookFigure",
    "LookResult",
    "Method",
    "Noise",
    "NotExact",
    "Occasion",
    "Outline",
    "OutsideInterval",
    "PlannedLook",
    "PluginError",
    "Privacy",
    "Problem",
    "Rng",
    "Run",
    "RunningSum",
    "Section",
    "Source",
    "Span",
    "Stepwise",
    "TrialRng",
    "Verdict",
    "__version__",
    "audit",
    "compiled",
    "exact",
    "hookimpl",
    "monitor",
    "open_run",
    "plan",
    "resume",
    "run",
    "run_async",
    "write_report",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"seqsim.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'seqsim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
