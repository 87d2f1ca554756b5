"""Reading a study's file: its data, and a live test for each metric and variant."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from seqsim.data.cells import fold
from seqsim.data.encoding import decode_text
from seqsim.data.inputs import Query
from seqsim.data.selection import Selection
from seqsim.live.settings import Settings
from seqsim.model.errors import InputError, shown
from seqsim.model.problem import Problem, problem_from, require_between
from seqsim.registry.nodes import Node, from_python
from seqsim.registry.options import Builder
from seqsim.registry.plugins import Registry
from seqsim.registry.shapes import options_of
from seqsim.scenario.agents import read_title
from seqsim.scenario.choosing import choose_agent
from seqsim.scenario.files import MAX_BYTES
from seqsim.scenario.yaml_tree import parse

StudyLike = str | os.PathLike[str] | Mapping[str, Any]

MAX_COMPARISONS = 100

_REQUIRED = {
    "unit": "`unit: user`, the column that identifies a person",
    "order": "`order: assigned_at`, the column of the time at which each person was assigned",
    "wait": "`wait: 7d`, for as long as an outcome may change, or `wait: 0` if it is known at once",
    "arm": "`arm: variant`, the column of each person's arm",
    "control": "`control: A`, the control's value in the column of arms",
    "metrics": "`metrics: {bought: {h0: 0.05, h1: 0.055}}`",
}
# Fields of `Selection`: those that choose the rows, and those that say how one column reads.
_ROWS = (
    *("unit", "order", "wait", "arm", "control", "period", "where", "both_arms", "exact_ids"),
    *("dates", "sheet", "encoding", "delimiter", "header"),
)
_CELLS = ("column", "success", "failure", "clip", "blank", "missing", "missing_values", "decimal")
_PROBLEM: dict[str, Any] = {
    **dict.fromkeys(("h0", "h1", "alpha", "beta", "sd", "margin"), float | None),
    **dict.fromkeys(("sides", "max_steps"), int | None),
    "family": str | None,
    "bounds": list[float] | None,
}
_INHERITED = ("beta", "sides", "missing", "missing_values", "decimal")
_WHOLE_STUDY = ("name", "data", "variants", "allocation", "epsilon", "correction", "seed", *_ROWS)
_STUDY_KEYS = (*_WHOLE_STUDY, "alpha", "metrics", *_INHERITED)
_METRIC_KEYS = (*_PROBLEM, *_CELLS, "share", "method", "options", "looks")


@attrs.frozen(kw_only=True)
class Metric:
    """One outcome of a study, with a live test of each variant against the control."""

    name: str
    part: float
    """Of the study's ε, from 0 to 1."""
    selection: Selection
    """What to read for all the variants."""
    tests: dict[str, Settings]
    """In the order of the variants, by the names that the state knows them by."""
    node: Node = attrs.field(repr=False)


@attrs.frozen(kw_only=True)
class Study:
    """A study that has been read and checked."""

    name: str
    data: Path | Query | None
    state: Path | None
    """Beside the study's file, if it has one."""
    control: str
    variants: tuple[str, ...]
    """Empty for the one value other than the control's."""
    epsilon: float | None
    shared_alpha: float | None
    """That which the comparisons without a margin divide among them. None if each has its own."""
    metrics: list[Metric]
    node: Node = attrs.field(repr=False)


def read_study(study: StudyLike, registry: Registry) -> Study:
    """The study in this YAML file, or in a mapping of the same shape."""
    path = None if isinstance(study, Mapping) else Path(study).expanduser()
    root = from_python(study, "study") if path is None else _load(path)
    builder = Builder(registry, Path() if path is None else path.parent)
    top = _Keys(root, root.entries(_STUDY_KEYS), builder)
    for key, example in _REQUIRED.items():
        if not top.has(key):
            raise root.error(f"the key {key!r} is missing", f"add it, such as {example}")
    try:
        Selection(order=top.read("order", str), wait=top.read("wait", str)).check()
    except InputError as error:
        raise top.given["wait"].locate(error) from None
    written, variants = _metric_keys(top), _variants(top)
    if len(written) * len(variants) > MAX_COMPARISONS:
        problem = f"there are more comparisons than the limit of {MAX_COMPARISONS}"
        raise top.given["metrics"].error(problem, "keep the metrics that the decision rests on")
    budget = _Budget.read(top, written, len(variants) or 1)
    metrics: list[Metric] = []
    for keys in written:
        with keys.locating():
            metrics.append(_metric(keys, variants, budget, len(metrics)))
    _refuse_clashes(metrics)
    default_name = "study" if path is None else path.stem
    return Study(
        name=read_title(top.given["name"], builder) if top.has("name") else default_name,
        data=_data(top),
        state=None if path is None else path.with_suffix(".state"),
        control=top.read("control", str),
        variants=variants,
        epsilon=budget.epsilon,
        shared_alpha=budget.alpha if budget.corrected else None,
        metrics=metrics,
        node=root,
    )


def _load(path: Path) -> Node:
    start = "give a study's YAML file. `seqsim plan --study FILE` writes one to start from"
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        problem = f"cannot read the study: {error.strerror}"
        raise InputError(problem, where=str(path), fix=start) from None
    if len(raw) <= MAX_BYTES and raw.strip() and path.suffix != ".state":
        root = parse(decode_text(raw, str(path)), str(path))
        if isinstance(root.value, dict):
            return root
    raise InputError("this is not a study", where=str(path), fix=start)


@attrs.frozen
class _Keys:
    """The keys that apply to the study, or to one metric."""

    node: Node
    given: dict[str, Node]
    builder: Builder
    name: str = ""

    def has(self, key: str) -> bool:
        return key in self.given and self.given[key].value is not None

    def read(self, key: str, annotation: Any, default: Any = None) -> Any:
        return self.builder.read(self.given[key], annotation) if key in self.given else default

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Give a refused setting the line on which it stands."""
        try:
            yield
        except InputError as error:
            if not error.where and error.key in self.given:
                raise self.given[error.key].error(error.problem, error.fix) from None
            raise self.node.locate(error) from None


def _metric_keys(top: _Keys) -> list[_Keys]:
    """Each metric's own keys, over those that it takes from the study."""
    listed = top.given["metrics"]
    if not isinstance(listed.value, dict) or not listed.value:
        raise listed.error(f"{listed} names no metric", f"write {_REQUIRED['metrics']}")
    shared = {key: top.given[key] for key in (*_WHOLE_STUDY, *_INHERITED) if key in top.given}
    metrics = []
    for name, node in listed.entries().items():
        for key, child in node.entries().items() if isinstance(node.value, dict) else ():
            if key in _WHOLE_STUDY:
                fix = "give this metric a `share` of it" if key == "epsilon" else "move it up"
                raise child.error("this is set for the whole study, beside `metrics`", fix)
        title = read_title(attrs.evolve(node, value=name, text=None), top.builder)
        metric = _Keys(node, shared | node.entries(_METRIC_KEYS), top.builder, title)
        for key in ("h0", "h1"):
            if not metric.has(key):
                fix = "give the control's expected mean as h0, and the mean hoped for as h1"
                raise node.error(f"the key {key!r} is missing", fix)
        metrics.append(metric)
    return metrics


def _variants(top: _Keys) -> tuple[str, ...]:
    if not top.has("variants"):
        return ()
    variants, node = top.read("variants", list[str]), top.given["variants"]
    arms = [fold(arm) for arm in (top.read("control", str), *variants)]
    if not variants:
        raise node.error("no variant is listed", "list them, such as [B, C]")
    if len(set(arms)) < len(arms):
        raise node.error(f"{node} names an arm twice", "list each once, without the control")
    return tuple(variants)


def _allocations(top: _Keys, variants: int) -> list[str | None]:
    """Control to treated for each variant, from one such ratio or from a part for every arm."""
    if not top.has("allocation"):
        return [None] * variants
    control, *parts = ":".join(top.read("allocation", list[str])).split(":")
    if len(parts) not in (1, variants):
        fix = "give the control's part and then each variant's, such as 2" + ":1" * variants
        raise top.given["allocation"].error("this does not match the arms", fix)
    return [f"{control}:{part}" for part in parts * (variants // len(parts))]


@attrs.frozen(kw_only=True)
class _Budget:
    """How ε and α are divided among the comparisons."""

    epsilon: float | None
    shares: float
    variants: int
    alpha: float
    corrected: bool
    sharing_alpha: int

    @classmethod
    def read(cls, top: _Keys, metrics: list[_Keys], variants: int) -> "_Budget":
        # An epsilon that was left empty must not pass for a wish to have no privacy.
        epsilon, alpha = top.read("epsilon", float), top.read("alpha", float, 0.05)
        with top.locating():
            require_between("alpha", alpha, 0, 1)
            if epsilon is not None:
                require_between("epsilon", epsilon, 0, math.inf)
        return cls(
            epsilon=epsilon,
            shares=math.fsum(map(_share, metrics)),
            variants=variants,
            alpha=alpha,
            corrected=top.read("correction", Literal["bonferroni", "none"]) != "none",
            sharing_alpha=variants * sum(not _has_margin(metric) for metric in metrics),
        )

    def part_of(self, metric: _Keys) -> float:
        return _share(metric) / self.shares

    def epsilon_of(self, metric: _Keys) -> float | None:
        """For each variant, since a control is in the comparisons of them all."""
        return self.epsilon and self.epsilon * self.part_of(metric) / self.variants

    def alpha_of(self, metric: _Keys) -> float:
        if _has_margin(metric) or not self.corrected:
            return float(metric.read("alpha", float, self.alpha))
        if "alpha" in metric.given:
            problem = "the metrics without a margin share the study's alpha"
            raise metric.given["alpha"].error(problem, "remove it, or write `correction: none`")
        return self.alpha / self.sharing_alpha


def _share(metric: _Keys) -> float:
    share: float = metric.read("share", float, 1.0)
    with metric.locating():
        require_between("share", share, 0, 1e6)
    return share


def _has_margin(metric: _Keys) -> bool:
    return bool(metric.read("margin", float | None))


def _metric(keys: _Keys, variants: tuple[str, ...], budget: _Budget, number: int) -> Metric:
    fields, tests = options_of(Selection), {}
    given = {k: keys.read(k, fields[k].annotation) for k in (*_ROWS, *_CELLS) if keys.has(k)}
    selection = Selection(column=given.pop("column", keys.name), **given, spelling="keys")
    seed, looks = keys.read("seed", int | None), keys.read("looks", int | None)
    for place, allocation in enumerate(_allocations(keys, budget.variants)):
        problem = _problem(keys, budget, allocation)
        selection = attrs.evolve(selection.for_problem(problem), treated=variants[place:][:1])
        selection.check()
        method, registry = _method(keys, problem), keys.builder.registry
        agent, plugins = choose_agent(problem, method, looks, registry, flags=False)
        own_seed = None if seed is None else seed + number * budget.variants + place
        name = f"{keys.name} ({variants[place]})" if len(variants) > 1 else keys.name
        tests[name] = Settings(
            problem, agent, plugins, own_seed, selection.clip, selection, goes_on=True
        )
    # Private with a seed too, so that a rehearsal is read as the real study is.
    private = budget.epsilon is not None
    return Metric(
        name=keys.name,
        part=budget.part_of(keys),
        selection=attrs.evolve(selection, treated=variants, pooled=False, private=private),
        tests=tests,
        node=keys.node,
    )


def _problem(metric: _Keys, budget: _Budget, allocation: str | None) -> Problem:
    given = {key: metric.read(key, annotation) for key, annotation in _PROBLEM.items()}
    given["alpha"] = budget.alpha_of(metric)
    if given["beta"] is None:  # The study's alpha, and not this comparison's part of it.
        given["beta"] = metric.read("alpha", float, budget.alpha)
    if _has_margin(metric):
        given["sides"] = 1
    return problem_from(**given, epsilon=budget.epsilon_of(metric), arms=2, allocation=allocation)


def _method(metric: _Keys, problem: Problem) -> Node:
    """The method and its options, over a study's defaults, as a scenario would give them."""
    name, where = metric.read("method", str | None), metric.node.where
    defaults = metric.builder.registry.study_method(problem, name, looks=metric.has("looks"))
    entries = from_python(defaults, where, metric.node.key).entries()
    if name is not None:
        entries["method"] = metric.given["method"]
    if metric.has("options"):
        options = metric.given["options"].entries()
        if "method" in options:
            raise options["method"].error("this is not an option", "put it beside `options`")
        entries |= options
    return attrs.evolve(metric.node, value=entries)


def _refuse_clashes(metrics: list[Metric]) -> None:
    """No two may share a name, nor may one publish of a column what another keeps private."""

    def missing(metric: Metric) -> object:
        return metric.selection.blank is None, set(map(fold, metric.selection.missing_values))

    for earlier, later in itertools.combinations(metrics, 2):
        other = shown(earlier.name)
        if earlier.tests.keys() & later.tests.keys():
            raise later.node.error(f"its name cannot be told from {other}", "rename it")
        columns = {fold(each.selection.column or "") for each in (earlier, later)}
        if len(columns) == 1 and missing(earlier) != missing(later):
            raise later.node.error(
                f"it has the column of {other}, but other values count as missing",
                "give both the same `blank` and `missing_values`, since the number of missing "
                "outcomes is published",
            )


def _data(top: _Keys) -> Path | Query | None:
    if not top.has("data"):
        return None
    node, folder = top.given["data"], top.builder.folder
    if not isinstance(node.value, dict):
        return Path(top.read("data", Path))
    keys = _Keys(node, node.entries(["sql", "database"]), top.builder)
    if not keys.has("sql"):
        raise node.error("the key 'sql' is missing", "give a path, or {sql: SELECT ...}")
    return Query(keys.read("sql", str), keys.read("database", Path | None), folder)
