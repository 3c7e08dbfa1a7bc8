"""The habits of the tools that write tables. A new tool is a row of `DIALECTS`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from napari_gmfusion.io.tables.titles import key, spelling, squeezed
from napari_gmfusion.io.units import VOXEL
from napari_gmfusion.nuclei import COLOURS


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Columns go by their `titles.key`, and patterns match whole names in any letter case."""

    marks: tuple[str, ...] = ()
    """The titles by which the tool is known."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column of each role that its title alone would not tell."""
    retitled: Mapping[str, str] = field(default_factory=dict)
    """Better titles for columns that would be taken for colours."""
    unit: float | None = None
    """The micrometres in a step, or `VOXEL`, if the tool always writes the same."""
    origin: tuple[int, int, int] = (0, 0, 0)
    """What the first voxel is called on each axis."""
    first_frame: int | None = None
    default_names: str = r"(spot|point|roi|object|label|marker|landmark|nuc|id)[ _#-]*\d+"
    """What the tool calls a nucleus that nobody has named."""
    no_nucleus: str = r".*NOUSE.*|ARTIFACT[?!]*"
    padded_names: bool = False
    """Whether VB2 is written VB02."""
    live: str = ""
    """The column that is zero or less in deleted rows."""
    sure_from: Mapping[str, float] = field(default_factory=dict)
    """By column, the least confidence at which a name is a pin."""
    doubt: Mapping[str, str] = field(default_factory=dict)
    """By column, the pattern of the cells that put a name in doubt."""
    note: str = ""


_FROM_ONE = "count from 1: took 1 off"

PLAIN = Dialect()
OURS = Dialect(
    marks=("id", "x", "y", "z", "name", "confidence", "status", "alternatives"),
    columns={"x": "x", "y": "y", "z": "z"},
    default_names="",
)
NEUROPAL_ID = Dialect(
    marks=("user id", "real x"),
    unit=1.0,
    padded_names=True,
    sure_from={"user confidence": 1},
)
TRACKMATE = Dialect(
    marks=("position x", "quality"),
    columns={"name": "label"},
    first_frame=0,
    default_names=r"ID\d+|Track_\d+(\..*)?|\d+",
    live="visibility",
)
ACETREE = Dialect(
    marks=("cell time", "cell", "time", "x", "y", "z"),
    columns={"name": "cell", "frame": "time"},
    unit=VOXEL,
    origin=(0, 0, 1),
    first_frame=1,
    default_names=r"Nuc[\d_].*|nill",
    live="live",
    note=f"Planes {_FROM_ONE} z.",
)
AUTOCELLLABELER = Dialect(
    marks=("neuron class", "roi id"),
    columns={"name": "neuron class", "id": "roi id"},
    unit=VOXEL,
    origin=(1, 1, 1),
    default_names=r"(unknown|glia|granule)(-alt)?",
    sure_from={"confidence": 4},  # Of 5.
    # The network lists its probabilities, where a person lists none.
    doubt={
        "alternatives": r".*\([01]\.\d+\).*",
        "neuron class": r".*-alt",
    },
    note=f"Coordinates {_FROM_ONE} each.",
)
DIALECTS = (
    OURS,
    NEUROPAL_ID,
    Dialect(marks=("real x",), columns={"name": "id"}, unit=1.0, padded_names=True),  # WormID
    TRACKMATE,
    ACETREE,
    AUTOCELLLABELER,
    Dialect(  # CellProfiler
        marks=("image number", "object number"),
        columns={"id": "object number", "frame": "image number"},
        unit=VOXEL,
        first_frame=1,
    ),
    Dialect(  # MIPAV
        marks=("x voxels", "y voxels", "z voxels"),
        retitled={colour[0]: f"display_{colour}" for colour in COLOURS},
        default_names=r"A?\d+",
    ),
    Dialect(marks=("c pos", "z pos", "t pos"), columns={"frame": "t pos"}),  # Fiji's Cell Counter
    Dialect(marks=("axis 0",), first_frame=0),  # napari
)


def dialect_of(titles: Sequence[str]) -> Dialect:
    known = {squeezed(form(title)) for title in titles for form in (key, spelling)}
    return next(
        (dialect for dialect in DIALECTS if known >= set(map(squeezed, dialect.marks))), PLAIN
    )
