"""Print pip constraints that hold the product's dependencies at their declared lower bounds.

python scripts/lowest_versions.py           those that every install has
python scripts/lowest_versions.py extras    those that extras add
"""

import re
import sys
import tomllib
from pathlib import Path

TOOLS = {"benchmark", "docs", "lint", "test"}
"""The extras that users do not install."""


def bounds(requirements: list[str], bounded_elsewhere: set[str]) -> dict[str, str]:
    found = {}
    for requirement in requirements:
        name = re.split(r"[^\w.-]", requirement)[0]
        if bound := re.search(r">=\s*([\w.]+)", requirement.partition(";")[0]):
            found[name] = bound[1]
        elif name not in bounded_elsewhere:
            raise SystemExit(f"pyproject.toml: {requirement} has no lower bound")
    return found


def main() -> None:
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    project = tomllib.loads(text)["project"]
    lowest = bounds(project["dependencies"], set())
    if sys.argv[1:] == ["extras"]:
        extras = project["optional-dependencies"]
        wanted = [each for name in extras if name not in TOOLS for each in extras[name]]
        lowest = bounds(wanted, {project["name"], *lowest})
    print(*(f"{name}=={bound}" for name, bound in lowest.items()), sep="\n")


if __name__ == "__main__":
    main()
