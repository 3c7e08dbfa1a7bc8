"""Print pip constraints that hold each dependency of the product at its declared lower bound."""

import re
import tomllib
from pathlib import Path

TOOLS = {"benchmark", "docs", "lint", "test"}
"""The extras that users do not install."""


def main() -> None:
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    project = tomllib.loads(text)["project"]
    extras = [
        group for name, group in project["optional-dependencies"].items() if name not in TOOLS
    ]
    bounds: dict[str, str] = {}
    for requirement in (each for group in [project["dependencies"], *extras] for each in group):
        name = re.split(r"[^\w.-]", requirement)[0]
        if bound := re.search(r">=\s*([\w.]+)", requirement.partition(";")[0]):
            bounds[name] = bound[1]
        elif name not in {*bounds, project["name"]}:
            raise SystemExit(f"pyproject.toml: {requirement} has no lower bound")
    print(*(f"{name}=={bound}" for name, bound in bounds.items()), sep="\n")


if __name__ == "__main__":
    main()
