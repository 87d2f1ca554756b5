"""`seqsim plugins`."""

from typing import TYPE_CHECKING, Any

from seqsim.cli import flags
from seqsim.cli.terminal import load_registry, print_json

if TYPE_CHECKING:
    from seqsim.registry.plugins import Entry


def plugins(json: flags.Json = False, plugin: flags.Plugins = None) -> None:
    """List the methods, noises, sources and analysers.

    \b
    Example:
      seqsim plugins --plugin mine.py
    """
    from seqsim.cli.tables import say

    registry = load_registry(plugin)
    listed = {
        f"{kind}s": [_described(name, entry) for name, entry in entries.items()]
        for kind, entries in registry.entries.items()
    }
    if json:
        print_json(listed | {"problems": registry.problems})
        return
    for kind, entries in listed.items():
        say(kind.capitalize(), "bold underline")
        for entry in entries:
            say(
                f"{entry['name']}  ({entry['plugin']} {entry['version'] or ''}".strip() + ")",
                "bold",
            )
            say(entry["summary"], indent=2)
            if "arms" in entry:
                arms, families = " or ".join(map(str, entry["arms"])), ", ".join(entry["families"])
                say(f"Arms: {arms}. Families: {families}.", "dim", indent=2)
            for option in entry["options"]:
                default = "required" if option["required"] else option["default"]
                default = "" if default is None else f" [{default}]"
                say(f"{option['name']}: {option['type']}{default}", indent=4)
                say(option["help"], "dim", indent=8)
        print()


def _described(name: str, entry: "Entry") -> dict[str, Any]:
    import attrs

    from seqsim.model.method import Method, arms_of
    from seqsim.registry.options import written
    from seqsim.registry.shapes import in_words, options_of
    from seqsim.scenario.schema import summary

    provider = {"plugin": entry.provider.name, "version": entry.provider.version}
    options = [
        {
            "name": option.name,
            "type": in_words(option.annotation),
            "required": (required := option.default is attrs.NOTHING),
            "default": None if required else written(option.default, defaults=False),
            "help": option.help,
        }
        for option in options_of(entry.cls).values()
    ]
    described: dict[str, Any] = {
        "name": name,
        **provider,
        "summary": summary(entry.cls),
        "options": options,
    }
    if issubclass(entry.cls, Method):
        described |= {"arms": list(arms_of(entry.cls)), "families": list(entry.cls.families)}
    return described
