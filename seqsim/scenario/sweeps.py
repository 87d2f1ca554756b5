"""From a scenario's sweeps to its cells."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import Any, Literal

import attrs

from seqsim.model.assignment import ROUNDS, Assignment
from seqsim.model.cell import Cell
from seqsim.model.errors import PLUGIN_FAULTS, InputError, PluginError, explain
from seqsim.model.problem import Problem
from seqsim.model.source import Feed, Source
from seqsim.registry.nodes import Node
from seqsim.registry.options import Builder, written

MAX_CELLS = 100_000


@attrs.frozen(kw_only=True)
class Hypotheses:
    """The `hypotheses` of a scenario: the part of a problem that says what is measured."""

    family: str = attrs.field(
        default="bernoulli",
        metadata={"help": "bernoulli, bounded, gaussian, poisson or exponential"},
    )
    h0: float = attrs.field(metadata={"help": "The mean under H0"})
    h1: float = attrs.field(metadata={"help": "The mean under H1"})
    sd: float | None = attrs.field(
        default=None, metadata={"help": "If gaussian, known (1 if unset); if bounded, a guess"}
    )
    bounds: tuple[float, float] | None = attrs.field(
        default=None, metadata={"help": "If bounded, the least and the greatest outcome"}
    )
    arms: int = attrs.field(
        default=1, metadata={"help": "With 2, h0 is the control's mean and h1 the treated's"}
    )
    allocation: str = attrs.field(
        default="1:1", metadata={"help": "Control:treated, with two arms"}
    )
    sides: int = attrs.field(
        default=1, metadata={"help": "With 2, H1 is a difference either way, and alpha covers both"}
    )
    margin: float | None = attrs.field(
        default=None, metadata={"help": "With two arms, treated less control at the edge of H0"}
    )

    def __attrs_post_init__(self) -> None:
        Problem(**attrs.asdict(self))


SWEEPS: dict[str, tuple[Any, list[Any]]] = {
    "hypotheses": (Hypotheses, []),
    "alpha": (float, [0.05]),
    "beta": (float, [None]),
    "epsilon": (float, [None]),
    "baseline": (float, [None]),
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
        hypotheses, alphas, betas, epsilons, *_ = self._axes.values()
        cells: dict[Cell, Feed] = {}
        for pair in hypotheses:
            base = Problem(**attrs.asdict(pair), max_steps=max_steps)
            with _faults_of(source, origin):
                points = list(self._points(base, _checked(source.prepare(base), "prepare"), pair))
            count = math.prod(map(len, (hypotheses, alphas, betas, epsilons, points)))
            if count > MAX_CELLS:
                problem = f"the sweeps make {count:,} cells, over the limit of {MAX_CELLS:,}"
                raise self._root.error(problem, "shorten a sweep, or split the scenario")
            for alpha, beta, epsilon in itertools.product(alphas, betas, epsilons):
                swept = self._problem(base, alpha=alpha, beta=beta, epsilon=epsilon)
                cells |= {attrs.evolve(cell, problem=swept): feed for cell, feed in points}
        return cells

    def _problem(self, base: Problem, **values: Any) -> Problem:
        try:
            return attrs.evolve(base, **values)
        except InputError as error:
            node = self._axes[error.key][values[error.key]] or self._axes["alpha"][values["alpha"]]
            raise (node or self._root).error(error.problem, error.fix) from None

    def _points(
        self, problem: Problem, feed: Feed, pair: Hypotheses
    ) -> Iterator[tuple[Cell, Feed]]:
        """A cell for each baseline and truth, with its feed."""
        for baseline in self._baselines(problem, feed):
            own = (
                feed
                if baseline is None
                else _checked(feed.with_baseline(baseline), "with_baseline")
            )
            # An older plug-in may mean something else by this name.
            assignment = own.assignment if isinstance(own.assignment, Assignment) else ROUNDS
            assignment.check(problem)
            for mean in self._means(problem, feed, baseline):
                try:
                    own._check_truth(mean)
                except InputError as error:
                    node = self._axes["hypotheses"][pair] if error.key == "sd" else None
                    raise (node.locate(error) if node else error) from None
                yield Cell(problem, mean, own.steady(mean), baseline, assignment), own

    def _baselines(self, problem: Problem, feed: Feed) -> list[float | None]:
        given = self._root.entries().get("baseline")
        if problem.arms == 1:
            if given and all(pair.arms == 1 for pair in self._axes["hypotheses"]):
                fix = "add `arms: 2` to the hypotheses, or remove `baseline`"
                raise given.error(f"{given} cannot apply: one arm has no control", fix)
            return [None]
        if feed.baseline is not None:
            self._refuse_fixed("baseline")
            return [feed.baseline]
        if given is None:
            return [problem.h0]
        for baseline, node in self._axes["baseline"].items():
            self._require_mean(problem, baseline, node)
        return list(self._axes["baseline"])

    def _means(self, problem: Problem, feed: Feed, baseline: float | None) -> list[float]:
        if feed.mean is not None:
            self._refuse_fixed("truth")
            return [feed.mean]
        means = []
        for truth, node in self._axes["truth"].items():
            mean = problem.treated_mean(truth, baseline) if isinstance(truth, str) else truth
            low, high = problem.model.means
            if isinstance(truth, str) and not low < mean < high:
                effect = problem.treated_mean(truth) - problem.h0
                raise (self._axes["baseline"][baseline] or self._root).error(
                    f"{baseline:g} is impossible: under {truth.upper()} the treated would have "
                    f"mean {mean:g}",
                    f"give a baseline strictly between {max(low, low - effect):g} and "
                    f"{min(high, high - effect):g}, or leave {truth} out of `truth`",
                )
            self._require_mean(problem, mean, node)
            means.append(mean)
        return list(dict.fromkeys(means))

    def _require_mean(self, problem: Problem, mean: float, node: Node | None) -> None:
        try:
            problem.require_mean("", mean)
        except InputError as error:
            raise (node or self._root).locate(error) from None

    def _refuse_fixed(self, key: str) -> None:
        if node := self._root.entries().get(key):
            problem = f"{node} cannot apply: this source's data fixes the true mean"
            raise node.error(problem, f"remove `{key}`")


def _checked(feed: Feed, maker: str) -> Feed:
    if not isinstance(feed, Feed):
        raise TypeError(f"{maker} returned {type(feed).__name__}, not a seqsim.Feed")
    return feed


@contextlib.contextmanager
def _faults_of(source: Source, origin: Node) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise origin.locate(error) from None
    except PLUGIN_FAULTS as error:
        raise PluginError(f"the source {source.name!r} failed: {explain(error)}") from None
