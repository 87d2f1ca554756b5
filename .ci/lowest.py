"""Print pip constraints that hold each dependency at the lowest version that seqsim declares."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["live"], *extras["sql"]]:
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
