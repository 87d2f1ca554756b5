import html
import re
import warnings

import attrs
import pytest
from support import scenario

import seqsim
from seqsim.report import write_report

AWKWARD = ["$x$ <b> [red] =1+1 ../a", "_hidden $\\nonsense$", "W" * 200, "逐次検定"]


@attrs.frozen
class Page:
    source: str

    def text(self, section):
        """What a reader sees of the element with this id."""
        found = re.search(rf'<(\w+)[^>]* id="{section}".*?</\1>', self.source, re.DOTALL)
        return html.unescape(re.sub("<[^>]*>", "", found[0]))


@pytest.fixture
def read():
    return lambda path: Page(path.read_text(encoding="utf-8"))


@pytest.fixture
def without_figures(monkeypatch):
    """For tests of the words alone: figures take nearly all of a report's time."""
    monkeypatch.setattr("seqsim.report.page.charts", lambda *_: ())


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A reported run whose labels would each mean something to a browser, shell or typesetter."""
    methods = ["dp-sprt", "sprt", "dp-sprt-subsampled", "grouped-sprt"]
    agents = [{"method": m, "label": label} for m, label in zip(methods, AWKWARD, strict=True)]
    keys = {"name": "<script>alert(1)</script>", "epsilon": [1, 5], "truth": "h0"}
    out = tmp_path_factory.mktemp("awkward") / "run"
    run = seqsim.run(scenario(*agents, **keys), out=out, workers=1)
    with warnings.catch_warnings(action="error"):
        write_report(run)
    return run
