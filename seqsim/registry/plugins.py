"""The methods, noises, sources and analysers that are available, and who provides them."""

import contextlib
import copy
import inspect
import os
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import pluggy

from seqsim.model import hookspecs
from seqsim.model.analyser import Analyser
from seqsim.model.errors import PLUGIN_FAULTS, InputError, explain, shown, suggest
from seqsim.model.families import FAMILIES
from seqsim.model.method import Method
from seqsim.model.noise import Noise
from seqsim.model.problem import Problem
from seqsim.model.source import Source
from seqsim.registry.identity import Identity, digest, object_digest, packages_digest

DISTRIBUTION = "dp-seqsim"
KINDS: dict[str, type] = {"method": Method, "noise": Noise, "source": Source, "analyser": Analyser}
_HOOKS = [name for name in vars(hookspecs) if name.startswith("seqsim_")]


@attrs.frozen
class Entry:
    """A registered class, and the plug-in that provides it."""

    cls: type
    provider: Identity


class Registry:
    """Every installed plug-in, and the `extra` ones: Python files, classes, or objects with hooks.

    A faulty plug-in is left out, and named in `problems`.
    """

    def __init__(self, extra: Iterable[object] = ()) -> None:
        self.entries: dict[str, dict[str, Entry]] = {kind: {} for kind in KINDS}
        self.problems: list[str] = []
        self._manager = pluggy.PluginManager("seqsim")
        self._manager.add_hookspecs(hookspecs)
        # Ours go first, so that no plug-in can take a built-in name.
        points = entry_points(group="seqsim")
        for point in sorted(points, key=lambda p: (_owner(p) != DISTRIBUTION, _owner(p), p.name)):
            self._add(f"{_owner(point)} ({point.value})", partial(_installed, point))
        for plugin in [extra] if isinstance(extra, str | os.PathLike | type) else extra:
            if isinstance(plugin, str | os.PathLike):
                self._add(os.fspath(plugin), partial(_from_file, Path(plugin), _read(Path(plugin))))
            else:
                self._add(_title(plugin), partial(_given, plugin))

    def find(self, kind: str, name: str) -> Entry:
        if name in self.entries[kind]:
            return self.entries[kind][name]
        broken = "".join(f"\n  Note: {problem}" for problem in self.problems)
        fix = suggest(name, self.entries[kind])
        raise InputError(f"unknown {kind} {shown(name)}", fix=f"{fix}; or add --plugin{broken}")

    def only(self, classes: Collection[type]) -> "Registry":
        """A registry that can `find` just these, and can be sent to a worker."""
        narrowed = copy.copy(self)
        del narrowed._manager
        narrowed.entries = {
            kind: {name: entry for name, entry in entries.items() if entry.cls in classes}
            for kind, entries in self.entries.items()
        }
        return narrowed

    def default_method(self, problem: Problem, *, looks: bool = False) -> str:
        """The name of the method that a live test uses when none is asked for."""
        hook = self._manager.hook.seqsim_default_method
        return str(hook(private=problem.epsilon is not None, problem=problem, looks=looks))

    def study_method(
        self, problem: Problem, method: str | None, *, looks: bool
    ) -> Mapping[str, Any]:
        """The method and options that a study's metric has, unless it gives its own."""
        hook = self._manager.hook.seqsim_study_method
        return hook(problem=problem, method=method, looks=looks) or {}

    def _add(self, title: str, load: Callable[[], tuple[object, Identity | None]]) -> None:
        plugin = None
        try:
            # Standard output may be reserved for JSON.
            with contextlib.redirect_stdout(sys.stderr):
                loaded, identity = load()
                plugin = _with_hooks(loaded)
                if self._manager.is_registered(plugin):
                    return
                self._manager.register(plugin, name=f"{title} {id(plugin)}")
                self._manager.check_pending()
                classes = [(kind, cls) for kind in KINDS for cls in self._offered(plugin, kind)]
            identity = identity or Identity(title, None, object_digest(c for _, c in classes))
        except PLUGIN_FAULTS as error:
            if plugin is not None and self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
            self.problems.append(f"the plug-in {title} is left out: {explain(error)}")
            return
        for kind, cls in classes:
            name = cls.name  # type: ignore[attr-defined]
            first = self.entries[kind].setdefault(name, Entry(cls, identity))
            if first.cls is not cls:
                self.problems.append(
                    f"the {kind} {name!r} of the plug-in {title} is left out: "
                    f"{first.provider.name} already uses that name"
                )

    def _offered(self, plugin: object, kind: str) -> list[type]:
        others = [other for other in self._manager.get_plugins() if other is not plugin]
        answers = self._manager.subset_hook_caller(f"seqsim_{kind}s", others)()
        if any(isinstance(answer, type) for answer in answers):
            raise TypeError(f"seqsim_{kind}s must return a list of classes, not one class")
        classes = [cls for answer in answers for cls in answer]
        for cls in classes:
            _check_class(cls, kind)
        return classes


def _check_class(cls: type, kind: str) -> None:
    if not (isinstance(cls, type) and issubclass(cls, KINDS[kind])):
        raise TypeError(f"{cls!r} is not a subclass of seqsim.{KINDS[kind].__name__}")
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and name.isprintable() and name):
        raise TypeError(f'{cls.__name__} needs a name, such as name = "my-{kind}"')
    if inspect.isabstract(cls):
        missing = ", ".join(sorted(vars(cls)["__abstractmethods__"]))
        raise TypeError(f"{cls.__name__} does not define {missing}")
    candidates = getattr(cls, "candidates", ())
    if not isinstance(candidates, tuple | list) or not all(
        isinstance(options, Mapping) for options in candidates
    ):
        raise TypeError(f"{cls.__name__}.candidates must be a tuple of dicts, such as ({{}},)")
    families = getattr(cls, "families", ())
    if not isinstance(families, tuple | list) or not all(f in FAMILIES for f in families):
        raise TypeError(f"{cls.__name__}.families must be a tuple from {tuple(FAMILIES)}")
    if attrs.has(cls):
        attrs.resolve_types(cls)  # A faulty annotation shows now, and not in every command.


def _owner(point: EntryPoint) -> str:
    return point.dist.name.replace("_", "-") if point.dist else point.name


def _title(plugin: object) -> str:
    return str(getattr(plugin, "__name__", type(plugin).__name__))


def _installed(point: EntryPoint) -> tuple[object, Identity]:
    plugin = point.load()
    assert point.dist is not None
    siblings = point.dist.entry_points.select(group=point.group)
    code = packages_digest({sibling.module.partition(".")[0] for sibling in siblings})
    return plugin, Identity(_owner(point), point.dist.version, code)


def _given(plugin: object) -> tuple[object, None]:
    return plugin, None


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        fix = "give the path of a Python file"
        problem = f"cannot read the plug-in: {error.strerror}"
        raise InputError(problem, where=str(path), fix=fix) from None


def _from_file(path: Path, code: bytes) -> tuple[object, Identity]:
    import cloudpickle

    identity = Identity(path.name, None, digest([code]))
    name = f"seqsim_plugin_{identity.digest}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path.resolve())
        try:
            exec(compile(code, module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # Workers cannot import it.
    return sys.modules[name], identity


def _with_hooks(plugin: object) -> object:
    """The plug-in itself if it has hooks; otherwise hooks that offer the classes it defines."""
    bases = tuple(KINDS.values())
    if isinstance(plugin, bases):
        raise TypeError("pass the class, not an instance; options go in the scenario")
    if isinstance(plugin, type) and issubclass(plugin, bases):
        return _offering([plugin])
    hooks = {
        name: member
        for name, member in inspect.getmembers(plugin, inspect.isroutine)
        if name.startswith("seqsim_") or hasattr(member, "seqsim_impl")
    }
    for name, member in hooks.items():
        options = getattr(member, "seqsim_impl", None)
        if options is None:
            raise TypeError(f"{name} is not marked with @seqsim.hookimpl")
        if (options.get("specname") or name) not in _HOOKS and not options.get("optionalhook"):
            raise TypeError(f"{name} is not a hook; {suggest(name, _HOOKS)}")
    if hooks:
        return plugin
    defined = [
        cls
        for _, cls in inspect.getmembers(plugin, inspect.isclass)
        if issubclass(cls, bases) and cls.__module__ == _title(plugin) and "name" in vars(cls)
    ]
    if not defined:
        raise TypeError("it has no hooks, and no method, noise, source or analyser with a `name`")
    return _offering(defined)


def _offering(classes: list[type]) -> object:
    def hook(base: type) -> object:
        return hookspecs.hookimpl(lambda: [cls for cls in classes if issubclass(cls, base)])

    plugin = ModuleType("offer")
    vars(plugin).update({f"seqsim_{kind}s": hook(base) for kind, base in KINDS.items()})
    return plugin
