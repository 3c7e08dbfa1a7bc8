"""The one table of formats, which serves reading, writing, folders and the GUI.

A new format is a file in `sources`, `images` or `export`, and a row here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


class Listed(Enum):
    """Whether a file that is found in a folder counts as a worm."""

    ALWAYS = auto()
    """But for an image that has its table or its segmentation beside it."""
    ALONE = auto()
    """Unless any other file is named after it, and so was made from it."""
    NEVER = auto()


@dataclass(frozen=True)
class Format:
    """Functions are named as `module:function`, since their libraries are slow to import."""

    title: str
    suffixes: tuple[str, ...]
    points: str = ""
    """Gives the `Frames` of the nuclei that a file lists."""
    image: str = ""
    """Opens the file, and gives each `Stack` in it."""
    links: str = ""
    """Gives the `Parts` of a file that only names others."""
    beside: str = ""
    """Lists the files that are read along with it."""
    holds_worm: str = ""
    """Tells the files of this suffix that are ours to read from others in a folder."""
    write: str = ""
    way_out: str = ""
    """What to do with a file that is known, but not read."""
    listed: Listed = Listed.ALWAYS
    folder: bool = False
    """Whether it is a folder of files."""


def _unread(title: str, suffixes: str, way_out: str, listed: Listed = Listed.NEVER) -> Format:
    return Format(title, tuple(suffixes.split()), way_out=way_out, listed=listed)


_TEXT, _MICROSCOPE = "sources.delimited:read", "images.microscopes:open_stacks"
_AS_TIFF, _AS_CSV = "save it as TIFF, with Fiji for one", "save its points as a CSV table"

TABLE = Format("Table", (".csv", ".tsv", ".txt"), _TEXT, write="export.table:write")
TIFF = Format(
    "Label image with a table of names",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
    image="images.tiff:open_stacks",
    write="export.label_image:write",
)
FORMATS = (
    TABLE,
    Format(
        "Excel workbook", (".xlsx", ".xlsm"), "sources.workbook:read", write="export.workbook:write"
    ),
    Format(
        "Vaa3D point cloud",
        (".apo", ".ano.apo", ".ano.txt", ".ano.ano.txt"),
        _TEXT,
        write="export.vaa3d:write_apo",
    ),
    Format("Vaa3D markers", (".marker",), _TEXT, write="export.vaa3d:write_marker"),
    Format("VANO links", (".ano",), links="sources.vano:read"),
    Format("NWB", (".nwb",), "sources.nwb:read", image="sources.nwb:open_stacks"),
    Format(
        "TrackMate, Cell Counter or AceTree",
        (".xml",),
        "sources.xml:read",
        beside="sources.xml:beside",
        holds_worm="sources.xml:holds_worm",
        listed=Listed.ALONE,
    ),
    Format("StarryNite", ("-nuclei",), "sources.acetree:read", beside="sources.acetree:beside"),
    Format(
        "AceTree",
        (".zip",),
        "sources.acetree:read_archive",
        beside="sources.acetree:beside",
        holds_worm="sources.acetree:holds_worm",
    ),
    TIFF,
    Format("Vaa3D stack", (".v3draw", ".raw"), image="images.v3draw:open_stacks"),
    Format("Zeiss LSM, BigTIFF", (".lsm", ".btf"), image=TIFF.image, listed=Listed.ALONE),
    Format(
        "NRRD",
        (".nrrd", ".nhdr"),
        image="images.nrrd:open_stacks",
        beside="images.nrrd:beside",
        listed=Listed.ALONE,
    ),
    Format("CZI, ND2, LIF", (".czi", ".nd2", ".lif"), image=_MICROSCOPE, listed=Listed.ALONE),
    Format("OME-Zarr", (".zarr", ".ome.zarr"), image=_MICROSCOPE, listed=Listed.ALONE, folder=True),
    Format(
        "Picture of the labelled worm",
        (".png",),
        write="export.picture:write",
        way_out="nuclei are needed in 3D, so give the stack or the table",
        listed=Listed.NEVER,
    ),
    _unread("a spreadsheet", ".xls .xlsb .ods .numbers", "save it as .xlsx or .csv", Listed.ALONE),
    _unread("an Imaris scene", ".ims", "export its spots' Position statistics", Listed.ALONE),
    _unread("a microscope's image", ".oib .oif .oir .vsi .dv .zvi .sld", _AS_TIFF, Listed.ALONE),
    _unread("an image", ".nii .nii.gz .mha .mhd .mrc .klb .v3dpbd .avi .mp4", _AS_TIFF),
    _unread("a NumPy array", ".npy", "save it as TIFF, as Cellpose can, or as CSV"),
    _unread("an atlas or NumPy's arrays", ".npz", "give an atlas to gmfusion annotate --atlas"),
    _unread("a MATLAB file", ".mat", "have NeuroPAL_ID save its neurons as CSV or NWB"),
    _unread("an HDF5 file", ".h5 .hdf5", f"{_AS_CSV}, or its image as TIFF"),
    _unread("another program's data", ".json .parquet .pkl .rds .jld2 .mastodon", _AS_CSV),
    _unread("one of Fiji's ROIs", ".roi", "measure it there, and save the results as CSV"),
    _unread("saved work", ".gmreview .gmtrack", "open it in napari, and export the nuclei"),
    _unread("a graph matching problem", ".dd .dd.xz", "give it to gmfusion solve"),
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
    return known_format(path) or TABLE


def known_format(path: Path) -> Format | None:
    return _BY_SUFFIX.get(_suffix(path))


def function(name: str) -> Callable[..., Any]:
    """A function that the table names."""
    return resolve_name(f"{__package__}.{name}")


def worm_stem(path: Path | str) -> str:
    """A file's name without its suffix, which may be several, as in `.ano.ano.txt`."""
    name, suffix = Path(path).name, _suffix(Path(path))
    return name[: -len(suffix)] or name if suffix.startswith(".") else name


def names_table(image: Path) -> Path:
    """Where the table of names lies that goes with a label image."""
    return image.with_name(worm_stem(image) + ".names.csv")


def _suffix(path: Path) -> str:
    return max(filter(path.name.lower().endswith, _BY_SUFFIX), key=len, default=path.suffix)
