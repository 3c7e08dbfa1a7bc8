"""The files that make up a worm: its points, its segmentation and its image."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.formats import (
    TIFF,
    Format,
    Listed,
    format_of,
    function,
    known_format,
    names_table,
    worm_stem,
)
from napari_gmfusion.io.images.stack import Snapshot, Stack, chosen_stack
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.text import check_file, naming_errors

_SEGMENTED = re.compile(r"mask|label|seg", re.IGNORECASE)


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
    with naming_errors(path):
        if not is_store(path):
            check_file(path)
        if kind.way_out:
            what = "a flat picture" if kind.write else kind.title
            raise InputError(f"{path.name}: is {what}, which is not read as a worm; {kind.way_out}")
        if kind.links:
            return function(kind.links)(path, encoding)
    return Parts(path if kind.points else None, image=path if kind.image else None)


def is_store(path: Path) -> bool:
    """Whether this is a folder that stands for one file, as an OME-Zarr is."""
    return format_of(path).folder and path.is_dir()


@contextmanager
def open_stack(path: Path, options: ReadOptions) -> Iterator[Stack]:
    """The file's one stack, or the one asked for. A file of no known name is tried as a TIFF."""
    parts_of(path)
    with naming_errors(path), function(format_of(path).image or TIFF.image)(path, options) as found:
        if not found:
            raise NoImageError(f"{path.name}: holds no image")
        yield chosen_stack(found, options)


def read_volume(path: Path, options: ReadOptions) -> Snapshot:
    """One time point of a file's image, with the voxel size that the file states."""
    with open_stack(path, options) as stack:
        return stack.volume(options.frame, options)


def companions(path: Path, encoding: str | None = None) -> list[Path]:
    """What is read along with a worm's file: those it links to, and a label image's names."""
    try:
        parts = parts_of(path, encoding)
        beside = function(kind.beside)(path) if (kind := format_of(path)).beside else []
    except (InputError, OSError):
        return []
    tables = [names_table(image) for image in (parts.mask, parts.image) if image]
    return [file for file in (*parts, *beside, *tables) if file and file != path and file.is_file()]


def worm_files(folder: Path | str) -> list[Path]:
    """The files in a folder that may each hold a worm, less those that belong to another."""
    files = [path for path in sorted(Path(folder).iterdir()) if _may_hold_worm(path)]
    others = {other.absolute() for path in files for other in companions(path)}
    return [path for path in files if path.absolute() not in others]


def originals(files: Sequence[Path]) -> dict[Path, Path]:
    """The files from which another was made, as `a_masks.tif` is from `a.czi`, each with it."""
    by_stem = defaultdict(list)
    for file in files:
        by_stem[worm_stem(file)].append(file)
    found = {}
    for made in (file for file in files if format_of(file).listed == Listed.ALWAYS):
        stem = worm_stem(made)
        # Only words are cut off: `a_2` is another worm than `a`.
        for end in (len(stem), *(cut.start() for cut in re.finditer(r"[-_. ]+[^\W\d_]", stem))):
            for file in by_stem.get(stem[:end], ()):
                if _made_from(format_of(file), format_of(made), stem[end:]):
                    found[file] = made
    return found


def _made_from(original: Format, made: Format, added: str) -> bool:
    if original.points or original.links:  # No image is made from points.
        return original.listed == Listed.ALONE and bool(made.points)
    # A TIFF may be a segmentation itself, and `wt_heat.tif` another worm than `wt.tif`.
    return original.listed == Listed.ALONE or bool(made.points or _SEGMENTED.search(added))


def _may_hold_worm(path: Path) -> bool:
    kind = known_format(path)
    if kind is None or kind.listed == Listed.NEVER or path.name.startswith((".", "~$")):
        return False
    if path.is_dir():
        return kind.folder
    with suppress(InputError, OSError):  # Reading it will tell what is wrong.
        check_file(path)
        return not kind.holds_worm or function(kind.holds_worm)(path)
    return True
