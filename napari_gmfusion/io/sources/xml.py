"""XML files, which their outermost tag tells apart."""

import re
from pathlib import Path

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.sources import acetree, cell_counter, trackmate
from napari_gmfusion.io.sources.markup import read_xml
from napari_gmfusion.io.text import quoted

_READERS = {
    "TrackMate": trackmate.read,
    "CellCounter_Marker_File": cell_counter.read,
    "embryo": acetree.read_linked,
}
_TELLING_BYTES = 4096


def is_xml(text: str) -> bool:
    return re.match(rf"\s*<(\?xml|{'|'.join(_READERS)})\b", text) is not None


def read(path: Path, options: ReadOptions) -> Frames:
    root = read_xml(path, options.encoding)
    if root.tag not in _READERS:
        raise InputError(
            f"{path.name}: is XML of the kind {quoted(root.tag.rpartition('}')[2])}, not "
            "TrackMate's, Cell Counter's or AceTree's; export its points as a CSV table"
        )
    return _READERS[root.tag](root, path, options)


def holds_worm(path: Path) -> bool:
    """AceTree's XML does not: its archive of nuclei stands for the embryo."""
    with path.open("rb") as file:
        start = file.read(_TELLING_BYTES).replace(b"\0", b"")
    return re.search(rb"<(TrackMate|CellCounter_Marker_File)\b", start) is not None


def beside(path: Path) -> list[Path]:
    """The other files that are read with this one."""
    root = read_xml(path) if path.stat().st_size < acetree.MAX_SETTINGS_BYTES else None
    if root is None:
        return []
    found = acetree.archive_of(root, path) or cell_counter.image_of(root, path)
    return [found] if found else []
