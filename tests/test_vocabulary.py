"""One meaning for a name, and a docstring on whatever another file uses."""

import ast
import collections

from support import ROOT

SOURCES = {
    path: ast.parse(path.read_text(encoding="utf-8"))
    for package in ("seqsim", "plugins/seqsim_builtin")
    for path in (ROOT / package).rglob("*.py")
}
CLASSES = [
    (path, node)
    for path, tree in SOURCES.items()
    for node in tree.body
    if isinstance(node, ast.ClassDef)
]
# Each method's own implementation of the public `Design` and `Batch`.
SAME_MEANING = {"_Design", "_Batch"}


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for path, node in CLASSES:
        homes[node.name.lstrip("_") if node.name not in SAME_MEANING else path].append(path.name)
    assert {
        name: files for name, files in homes.items() if isinstance(name, str) and files[1:]
    } == {}


def test_every_class_that_is_not_private_to_its_file_has_a_docstring():
    bare = [
        f"{path.relative_to(ROOT)}: {node.name}"
        for path, node in CLASSES
        if not node.name.startswith("_") and not ast.get_docstring(node)
    ]
    assert bare == []
