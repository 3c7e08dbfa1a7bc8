"""The one table of formats, which serves reading, writing, folders and the GUI.

A new format is a file in `sources`, `images` or `export`, and a row here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Format:
    """Functions are named as `module:function`, since their libraries are slow to import."""

    title: str
    suffixes: tuple[str, ...]
    points: str = ""
    """Reads the nuclei that a file lists."""
    image: str = ""
    """Reads the image that a file holds."""
    links: str = ""
    """Reads which other files hold the worm."""
    write: str = ""
    way_out: str = ""
    """What to do with a file that is known, but not read."""


FORMATS = (
    Format("Table", (".csv", ".tsv", ".txt"), "sources.delimited:read", write="export.table:write"),
    Format(
        "Excel workbook", (".xlsx", ".xlsm"), "sources.workbook:read", write="export.workbook:write"
    ),
    Format(
        "Vaa3D point cloud",
        (".apo", ".ano.apo", ".ano.txt", ".ano.ano.txt"),
        "sources.delimited:read",
        write="export.vaa3d:write_apo",
    ),
    Format(
        "Vaa3D markers", (".marker",), "sources.delimited:read", write="export.vaa3d:write_marker"
    ),
    Format("VANO links", (".ano",), links="sources.vano:read"),
    Format("NWB", (".nwb",), "sources.nwb:read", image="sources.nwb:read_image"),
    Format(
        "Label image with a table of names",
        (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
        image="images.tiff:read",
        write="export.label_image:write",
    ),
    Format("Vaa3D stack", (".v3draw", ".raw"), image="images.v3draw:read"),
    Format("Picture of the labelled worm", (".png",), write="export.picture:write"),
    Format("Spreadsheet", (".xls", ".ods"), way_out="save it as .xlsx or .csv"),
    Format("NumPy array", (".npy",), way_out="have Cellpose save its masks as TIFF"),
    Format("MATLAB file", (".mat",), way_out="have NeuroPAL_ID save its neurons as CSV"),
    Format("Image", (".czi", ".lif", ".nd2", ".ims"), way_out="save it as TIFF, with Fiji for one"),
)
_BY_SUFFIX = {suffix: row for row in FORMATS for suffix in row.suffixes}

READ_SUFFIXES = tuple(s for s, row in _BY_SUFFIX.items() if row.points or row.image or row.links)
IMAGE_SUFFIXES = tuple(s for s, row in _BY_SUFFIX.items() if row.image and not row.points)
WRITE_FORMATS = {row.suffixes[0]: row.title for row in FORMATS if row.write}
PROBLEM_SUFFIX = ".dd"
EXPORT_FORMATS = WRITE_FORMATS | {PROBLEM_SUFFIX: "Graph matching problem"}
"""With the one format that needs an atlas, which `review.export` therefore writes."""


def format_of(path: Path) -> Format:
    """The format that a file's name announces. Any other file is tried as a table."""
    return _BY_SUFFIX.get(_suffix(path), FORMATS[0])


def function(name: str) -> Callable[..., Any]:
    """A function that the table names."""
    return resolve_name(f"{__package__}.{name}")


def worm_stem(path: Path | str) -> str:
    """A file's name without its suffix, which may be several, as in `.ano.ano.txt`."""
    name = Path(path).name
    return name[: len(name) - len(_suffix(Path(path)))] or name


def names_table(image: Path) -> Path:
    """Where the table of names lies that goes with a label image."""
    return image.with_name(worm_stem(image) + ".names.csv")


def _suffix(path: Path) -> str:
    return max(filter(path.name.lower().endswith, _BY_SUFFIX), key=len, default=path.suffix)
