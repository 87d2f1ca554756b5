"""`--method` and `--option`, as `test` and `plan` both read them."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from seqsim.cli.flags import Text, Texts, flag, pairs
from seqsim.model.errors import InputError, shown

if TYPE_CHECKING:
    from seqsim.registry.nodes import Node

MethodName = Annotated[Text, flag("NAME", "One that `seqsim plugins` lists.")]
Options = Annotated[Texts, flag("KEY=VALUE", "An option of the method. Repeatable.")]

_SETTINGS = ("h0", "h1", "alpha", "beta", "epsilon", "max_steps", "sides", "margin", "sd")


def agent_node(method: Text, options: Texts) -> "Node":
    """The method, if it is named, and its options, as a scenario would give them."""
    import attrs

    from seqsim.registry.nodes import Node, join
    from seqsim.scenario.yaml_tree import parse

    def placed(node: Node, key: str) -> Node:
        value = node.value
        if isinstance(value, dict):
            value = {name: placed(child, join(key, name)) for name, child in value.items()}
        elif isinstance(value, list):
            value = [placed(child, f"{key}[{i}]") for i, child in enumerate(value)]
        return attrs.evolve(node, value=value, where="", key=key)

    entries = {} if method is None else {"method": Node(method, key="--method")}
    for name, text in pairs("--option", options, "delta=1e-6").items():
        key = join("--option", name)
        if name == "method":
            raise InputError("this is not an option", key=key, fix="name it with --method")
        try:
            # Indented, so that no line of it can be taken for another key.
            node = parse("value: " + "\n  ".join(text.splitlines()), key).entries()["value"]
        except InputError:
            fix = "give a number, a word, [A, B] or '{KEY: VALUE}'"
            raise InputError(f"{shown(text)} is not a YAML value", key=key, fix=fix) from None
        entries[name] = placed(node, key)
    return Node(entries, key="--option")


@contextlib.contextmanager
def as_options(options: Texts) -> Iterator[None]:
    """Name a refused option, or a setting that the method refuses, as it is typed."""
    try:
        yield
    except InputError as error:
        name = error.key.removeprefix("--option.")
        if name in _SETTINGS and name not in pairs("--option", options, ""):
            error.key = "--" + name.replace("_", "-")
        error.key = error.key.replace("--option.", "--option ", 1)
        raise
