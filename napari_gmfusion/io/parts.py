"""The files that make up a worm: its points, its segmentation and its image."""

from pathlib import Path
from typing import NamedTuple

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io.formats import READ_SUFFIXES, format_of, function, names_table
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.text import check_file, naming_errors


class NoImageError(InputError):
    """A file of points that may hold their image too, and does not."""


class Parts(NamedTuple):
    points: Path | None = None
    mask: Path | None = None
    image: Path | None = None
    """With neither points nor a mask, it may be a segmentation itself."""


def parts_of(path: Path, encoding: str | None = None) -> Parts:
    """What a file holds itself, or the files that it links to."""
    kind = format_of(path)
    if kind.way_out:
        raise InputError(f"{path.name}: {path.suffix} files are not read; {kind.way_out}")
    if kind.links:
        with naming_errors(path):
            return function(kind.links)(path, encoding)
    return Parts(
        path if kind.points or not kind.image else None, image=path if kind.image else None
    )


def read_volume(path: Path, options: ReadOptions) -> Volume:
    """One time point of a file's image."""
    with naming_errors(path):
        check_file(path)
        volume = function(format_of(path).image or "images.tiff:read")(path, options)
    if volume is None:
        raise NoImageError(f"{path.name}: holds no image")
    return volume


def companions(path: Path, encoding: str | None = None) -> list[Path]:
    """What is read along with a worm's file: those it links to, and a label image's names."""
    try:
        parts = parts_of(path, encoding)
    except InputError:
        return []
    tables = [names_table(image) for image in (parts.mask, parts.image) if image]
    return [file for file in (*parts, *tables) if file and file != path and file.is_file()]


def worm_files(folder: Path | str) -> list[Path]:
    """The files in a folder that may each hold a worm, less those that belong to another."""
    files = [
        path
        for path in sorted(Path(folder).iterdir())
        if path.name.lower().endswith(READ_SUFFIXES)
        and not path.name.startswith((".", "~$"))
        and not path.is_dir()
    ]
    others = {other for path in files for other in companions(path)}
    return [path for path in files if path not in others]
