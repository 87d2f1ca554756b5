"""The manual's examples run, its command lines parse, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from support import ROOT

from seqsim.cli import app

PAGES = [ROOT / "README.md", ROOT / "plugins/example/README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN = [
    *("ab-testing", "commands", "comparing", "conformance", "planning", "plugins", "python"),
    *("report", "run-format", "scenarios", "tutorial"),
]
BLOCK = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", RUN)
def test_the_examples_run(name, tmp_path):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    runners = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}
    ran = 0
    for language, title, code in BLOCK.findall(read(ROOT / "docs" / f"{name}.md")):
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language in runners:
            done = subprocess.run(
                [*runners[language], code], cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
            ran += 1
    assert ran


@pytest.mark.parametrize(
    ("page", "file"), [("plugins", "mine.py"), ("plugins", "pairs.py"), ("comparing", "mine.py")]
)
def test_a_new_method_takes_at_most_25_lines(page, file):
    blocks = BLOCK.findall(read(ROOT / f"docs/{page}.md"))
    (code,) = (code for _, title, code in blocks if title == file)
    assert len(code.splitlines()) <= 25


def assert_known(line):
    name, *words = shlex.split(re.split(r" [|>&#]", line)[0])
    commands = typer.main.get_command(app).commands
    assert name in commands, line
    flags = {flag for p in commands[name].params for flag in p.opts + p.secondary_opts}
    assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_flags_and_links_exist(page):
    text = read(page).replace("\\\n", " ")
    code = "\n".join(block for _, _, block in BLOCK.findall(text))
    for line in re.findall(r"`seqsim ([a-z][^`\n]*)`", text):
        assert_known(line)
    for line in re.findall(r"^(?:\$ )?seqsim ([a-z].*)", code, re.MULTILINE):
        assert_known(line)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", read(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    assert [p.name for p in PAGES[2:] if f"docs/{p.name}" not in read(PAGES[0])] == []


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_commands_help_has_an_example_of_it(name, cli):
    example = cli(name, "--help").out.partition("Example")[2]
    assert_known(re.search(rf"seqsim ({name}.*)", example)[1].rstrip("\\"))


def test_help_imports_nothing_heavy():
    code = "import sys, seqsim.cli; print(*{'numpy', 'trio', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"
