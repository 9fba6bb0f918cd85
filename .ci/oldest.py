"""Print pip constraints that pin the tests' dependencies to their lower bounds."""

import re
from pathlib import Path

import tomllib

file = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(file.read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for line in project["dependencies"] + extras["plot"] + extras["dask"] + extras["test"]:
    if ">=" in line:
        print(re.sub(r"(\[.*])?>=", "==", line))
