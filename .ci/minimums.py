"""Prints pip constraints that hold each of the product's dependencies at its stated minimum."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [own for name, own in project["optional-dependencies"].items() if name not in ("test", "dev")]
for requirement in sum(extras, project["dependencies"]):
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
