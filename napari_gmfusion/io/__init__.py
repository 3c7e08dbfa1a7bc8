"""From the files that labs have to nuclei, and from named nuclei to files.

Internal: programs import from `napari_gmfusion` itself.
"""

from napari_gmfusion.io.export import as_labelling
from napari_gmfusion.io.options import ROLES, AmbiguousInputError, ReadOptions
from napari_gmfusion.io.paths import READ_SUFFIXES, worm_stem
from napari_gmfusion.io.reading import read_nuclei, worm_files
from napari_gmfusion.io.writing import WRITE_FORMATS, write_labelling

__all__ = [
    "READ_SUFFIXES",
    "ROLES",
    "WRITE_FORMATS",
    "AmbiguousInputError",
    "ReadOptions",
    "as_labelling",
    "read_nuclei",
    "worm_files",
    "worm_stem",
    "write_labelling",
]
