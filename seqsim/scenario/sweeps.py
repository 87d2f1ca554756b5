"""From a scenario's sweeps to its cells."""

import itertools
import math
from typing import Any, Literal

import attrs

from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain
from seqsim.model.problem import Cell, Problem, require_between
from seqsim.model.source import Feed, Source
from seqsim.registry.nodes import Node
from seqsim.registry.options import Builder, written

MAX_CELLS = 100_000


@attrs.frozen(kw_only=True)
class Hypotheses:
    family: str = attrs.field(
        default="bernoulli", metadata={"help": "bernoulli, gaussian, poisson or exponential"}
    )
    h0: float = attrs.field(metadata={"help": "The mean under H0"})
    h1: float = attrs.field(metadata={"help": "The mean under H1"})
    sd: float | None = attrs.field(
        default=None, metadata={"help": "Known, if gaussian; 1 if unset"}
    )

    def __attrs_post_init__(self) -> None:
        Problem(**attrs.asdict(self))


SWEEPS: dict[str, tuple[Any, list[Any]]] = {
    "hypotheses": (Hypotheses, []),
    "alpha": (float, [0.05]),
    "beta": (float, [None]),
    "epsilon": (float, [None]),
    "truth": (float | Literal["h0", "h1"], ["h0", "h1"]),
}


class Sweeps:
    """Each swept key's values, and the node of each, to point at when one is refused."""

    def __init__(self, root: Node, builder: Builder) -> None:
        self._root = root
        self._axes: dict[str, dict[Any, Node | None]] = {}
        for key, (annotation, defaults) in SWEEPS.items():
            node = root.entries().get(key)
            self._axes[key] = dict.fromkeys(defaults) if node is None else {}
            if node is not None:
                self._read_axis(key, node, annotation, builder)

    def _read_axis(self, key: str, node: Node, annotation: Any, builder: Builder) -> None:
        items = node.value if isinstance(node.value, list) else [node]
        if not items:
            raise node.error("the sweep [] is empty", "list at least one value")
        for item in items:
            value = builder.read(item, annotation)
            if value in self._axes[key]:
                raise item.error(f"{item} is in the sweep twice", "remove one")
            self._axes[key][value] = item

    def resolved(self) -> dict[str, Any]:
        """The sweeps as written down in a manifest. A default that is not a value stays out."""
        return {
            key: written(list(axis), defaults=True)
            for key, axis in self._axes.items()
            if None not in axis and (key != "truth" or key in self._root.value)
        }

    def cells(self, source: Source, origin: Node, max_steps: int) -> dict[Cell, Feed]:
        hypotheses, alphas, betas, epsilons, _ = self._axes.values()
        cells: dict[Cell, Feed] = {}
        for pair in hypotheses:
            base = Problem(**attrs.asdict(pair), max_steps=max_steps)
            feed = _prepare(source, origin, base)
            means = self._means(base, feed)
            count = math.prod(map(len, (hypotheses, alphas, betas, epsilons, means)))
            if count > MAX_CELLS:
                problem = f"the sweeps make {count:,} cells, over the limit of {MAX_CELLS:,}"
                raise self._root.error(problem, "shorten a sweep, or split the scenario")
            for alpha, beta, epsilon in itertools.product(alphas, betas, epsilons):
                swept = self._problem(base, alpha=alpha, beta=beta, epsilon=epsilon)
                cells |= {Cell(swept, mean, feed.steady(mean)): feed for mean in means}
        return cells

    def _problem(self, base: Problem, **values: Any) -> Problem:
        try:
            return attrs.evolve(base, **values)
        except InputError as error:
            node = self._axes[error.key][values[error.key]] or self._axes["alpha"][values["alpha"]]
            raise (node or self._root).error(error.problem, error.fix) from None

    def _means(self, problem: Problem, feed: Feed) -> list[float]:
        if feed.mean is not None:
            if node := self._root.entries().get("truth"):
                problem_text = f"{node} cannot apply: this source's data fixes the true mean"
                raise node.error(problem_text, "remove `truth`")
            return [feed.mean]
        means = []
        for truth, node in self._axes["truth"].items():
            means.append(getattr(problem, truth) if isinstance(truth, str) else truth)
            try:
                require_between("", means[-1], *problem.model.means, f"a {problem.family} mean")
            except InputError as error:
                raise (node or self._root).locate(error) from None
        return list(dict.fromkeys(means))


def _prepare(source: Source, origin: Node, problem: Problem) -> Feed:
    try:
        feed = source.prepare(problem)
        if not isinstance(feed, Feed):
            raise TypeError(f"prepare returned {type(feed).__name__}, not a seqsim.Feed")
    except InputError as error:
        raise origin.locate(error) from None
    except PLUGIN_FAULTS as error:
        raise PluginError(f"the source {source.name!r} failed: {explain(error)}") from None
    return feed
