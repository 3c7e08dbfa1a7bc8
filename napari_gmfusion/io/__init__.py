"""From the files that labs have to nuclei, and from named nuclei to files.

Internal: programs import from `napari_gmfusion` itself.
"""

from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.export.table import as_labelling, without_results, write_csv
from napari_gmfusion.io.formats import (
    EXPORT_FORMATS,
    IMAGE_SUFFIXES,
    READ_SUFFIXES,
    WRITE_FORMATS,
    names_table,
    worm_stem,
)
from napari_gmfusion.io.options import ROLES, AmbiguousInputError, ReadOptions
from napari_gmfusion.io.parts import companions, is_store, originals, worm_files
from napari_gmfusion.io.reading import open_frames, read_nuclei
from napari_gmfusion.io.tables.frames import ROW_COLUMN
from napari_gmfusion.io.text import guard
from napari_gmfusion.io.writing import write_labelling

__all__ = [
    "EXPORT_FORMATS",
    "IMAGE_SUFFIXES",
    "READ_SUFFIXES",
    "ROLES",
    "ROW_COLUMN",
    "WRITE_FORMATS",
    "AmbiguousInputError",
    "Frames",
    "ReadOptions",
    "as_labelling",
    "companions",
    "guard",
    "is_store",
    "names_table",
    "open_frames",
    "originals",
    "read_nuclei",
    "without_results",
    "worm_files",
    "worm_stem",
    "write_csv",
    "write_labelling",
]
