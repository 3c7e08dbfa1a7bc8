"""VANO's `.ano`, which only links to other files."""

from pathlib import Path, PureWindowsPath

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.formats import format_of
from napari_gmfusion.io.parts import Parts
from napari_gmfusion.io.text import quoted, read_text


def read(path: Path, encoding: str | None = None) -> Parts:
    """The files that an `.ano` names. All lie beside it."""
    roles = {"ANOFILE": "points", "APOFILE": "points", "MASKIMG": "mask", "LABELIMG": "mask"}
    roles |= {"GRAYIMG": "image", "RAWIMG": "image"}
    links: dict[str, Path] = {}
    for line in read_text(path, encoding)[0].split("\n"):
        word, _, target = (part.strip(' \t"') for part in line.partition("="))
        # The folders in a link are those of the machine that wrote it.
        if word.upper() in roles and (name := PureWindowsPath(target).name):
            links.setdefault(roles[word.upper()], path.parent / name)
    needed = links.get("points") or links.get("mask")
    if needed is None:
        raise InputError(f"{path.name}: has no ANOFILE=, APOFILE= or MASKIMG= line")
    if not needed.is_file():
        raise InputError(f"{path.name}: links to {quoted(needed.name)}, which is not beside it")
    if format_of(needed).links:
        raise InputError(f"{path.name}: links to another .ano file, not to points")
    return Parts(**{role: link for role, link in links.items() if link.is_file()})
