"""Prints pip constraints that hold each required library at the oldest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    if ";" not in requirement:
        name, floor = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
        print(f"{name}=={floor}")
