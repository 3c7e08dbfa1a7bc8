"""What the names of files say."""

from pathlib import Path

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".apo", ".marker")
IMAGE_SUFFIXES = (".tif", ".tiff", ".v3draw", ".raw")
READ_SUFFIXES = (*TEXT_SUFFIXES, ".xlsx", ".ano", ".nwb", *IMAGE_SUFFIXES)

_NAMES = ".names.csv"
_COMPOUND = (".ano.ano.txt", ".ano.txt", ".ano.apo", ".ome.tif", ".ome.tiff")


def worm_stem(path: Path | str) -> str:
    """A file's name without its suffix, which may be several, as in `.ano.ano.txt`."""
    path = Path(path)
    suffix = next((end for end in _COMPOUND if path.name.lower().endswith(end)), path.suffix)
    return path.name[: len(path.name) - len(suffix)] or path.name


def names_table(image: Path) -> Path:
    """Where the table of names lies that goes with a label image."""
    return image.with_name(worm_stem(image) + _NAMES)
