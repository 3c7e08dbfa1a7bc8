"""MkDocs hooks for the pages that are made from other files, so that they cannot drift apart."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]

REFERENCE = """# API reference

Every public name, from its docstring. [Python API](api.md) shows how they work together.
"""


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "index.md", content=home()))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files


def home() -> str:
    return (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")


def reference() -> str:
    """An entry for each released name, with its released members and none of the internal ones."""
    modules: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    loader = griffe.GriffeLoader(search_paths=[ROOT, ROOT / "solver"])
    for package in ("gmfusion", "napari_gmfusion"):
        loader.load(package)
    for line in (ROOT / "tests" / "released" / "api.txt").read_text("utf-8").splitlines():
        module, _, path = line.partition("(")[0].partition(":")
        name, *member = path.split(".")
        found = loader.modules_collection[f"{module}.{path}"]
        modules[module][name] += member + _fields(found, line.partition("(")[2])
    page = [REFERENCE]
    for module in sorted(modules, key=lambda module: (not module.startswith("napari"), module)):
        page.append(f"## `{module}`\n")
        for name, members in modules[module].items():
            page.append(f"::: {module}.{name}\n    options: {json.dumps({'members': members})}\n")
    return "\n".join(page)


def _fields(found: griffe.Object, arguments: str) -> list[str]:
    """A released class's arguments that have a docstring under their field."""
    fields = [found.all_members.get(name) for name in re.findall(r"\w+", arguments)]
    return [
        field.name
        for field in fields
        if field and field.docstring and "property" not in field.labels
    ]
