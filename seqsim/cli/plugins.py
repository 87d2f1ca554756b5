"""`seqsim plugins`."""

from typing import TYPE_CHECKING, Any

from seqsim.cli import flags
from seqsim.cli.terminal import load_registry, print_json

if TYPE_CHECKING:
    from seqsim.model.method import Declaration
    from seqsim.registry.plugins import Entry
    from seqsim.registry.shapes import Option

_DECLARATIONS: "dict[Declaration, str]" = {
    "any_order": "arms in any order",
    "two_sided": "two sides",
    "takes_margin": "margins",
}


def plugins(json: flags.Json = False, plugin: flags.Plugins = None) -> None:
    """List the methods, noises, sources and analysers.

    \b
    Example:
      seqsim plugins --plugin mine.py
    """
    from seqsim.cli.tables import say

    registry = load_registry(plugin)
    if json:
        listed = {
            f"{kind}s": [_as_json(name, entry) for name, entry in entries.items()]
            for kind, entries in registry.entries.items()
        }
        print_json(listed | {"problems": registry.problems})
        return
    for kind, entries in registry.entries.items():
        say(f"{kind.capitalize()}s", "bold underline")
        for name, entry in entries.items():
            _print(name, entry)
        print()


def _print(name: str, entry: "Entry") -> None:
    from seqsim.cli.tables import say
    from seqsim.model.errors import listed
    from seqsim.model.method import Method, arms_of, declares
    from seqsim.registry.shapes import in_words, options_of
    from seqsim.scenario.schema import summary

    cls, provider = entry.cls, f"{entry.provider.name} {entry.provider.version or ''}"
    say(f"{name}  ({provider.strip()})", "bold")
    say(summary(cls), indent=2)
    if issubclass(cls, Method):
        arms = " or ".join(map(str, arms_of(cls)))
        say(f"Arms: {arms}. Families: {', '.join(cls.families)}.", "dim", indent=2)
        if takes := listed(words for what, words in _DECLARATIONS.items() if declares(cls, what)):
            say(f"Takes {takes}.", "dim", indent=2)
    for option in options_of(cls).values():
        default = "required" if _is_required(option) else _default(option)
        shown = "" if default is None else f" [{default}]"
        say(f"{option.name}: {in_words(option.annotation)}{shown}", indent=4)
        say(option.help, "dim", indent=8)


def _as_json(name: str, entry: "Entry") -> dict[str, Any]:
    from seqsim.model.method import Method, arms_of, declares
    from seqsim.registry.shapes import in_words, options_of
    from seqsim.scenario.schema import summary

    cls = entry.cls
    options = [
        {
            "name": option.name,
            "type": in_words(option.annotation),
            "required": _is_required(option),
            "default": _default(option),
            "help": option.help,
        }
        for option in options_of(cls).values()
    ]
    fields: dict[str, Any] = {
        "name": name,
        "plugin": entry.provider.name,
        "version": entry.provider.version,
        "summary": summary(cls),
        "options": options,
    }
    if issubclass(cls, Method):
        fields |= {"arms": list(arms_of(cls)), "families": list(cls.families)}
        fields |= {what: declares(cls, what) for what in _DECLARATIONS}
    return fields


def _is_required(option: "Option") -> bool:
    import attrs

    return option.default is attrs.NOTHING


def _default(option: "Option") -> Any:
    from seqsim.registry.options import written

    return None if _is_required(option) else written(option.default, defaults=False)
