"""The nuclei of one worm, and the names given to them."""

import unicodedata
from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError

COLOURS = ("red", "green", "blue")


def name_key(name: str) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).upper()


class Unit(StrEnum):
    """What the coordinates of nuclei count."""

    UNKNOWN = ""
    VOXEL = "voxel"
    """The points are indices into an image, from 0."""
    MICROMETRE = "um"
    """The positions, which are the points times the voxel size, are micrometres."""


@dataclass(frozen=True, eq=False)
class Nuclei:
    """The nuclei of one worm, in the order and the coordinates in which the user gave them."""

    points: NDArray[np.float64]
    """A row of x, y, z for each nucleus."""
    names: tuple[str, ...] = ()
    """Empty text where the name is not known."""
    ids: tuple[str, ...] = ()
    """The input's own unique ids, or else 1, 2, 3 and so on."""
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The input's other columns. Colours are numbers under `red`, `green` and `blue`."""
    voxel_size: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """The length of a step in x, y and z. A negative one flips its axis."""
    source: Path | None = None
    """The file that they were read from."""
    notes: tuple[str, ...] = ()
    """What was repaired or skipped on reading, in words for the user."""
    skipped: tuple[Mapping[str, str], ...] = ()
    """The input's rows that are no nuclei, as text by column, for the formats that keep them."""
    unit: Unit = Unit.UNKNOWN
    """What the coordinates count: `"voxel"`, `"um"`, or empty text if it is not known."""

    def __post_init__(self) -> None:
        if self.source is not None:
            object.__setattr__(self, "source", Path(self.source))
        points = np.array(self.points, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != 3:
            raise InputError(f"{self.label}: nuclei need three coordinates each (x, y, z)")
        if not np.isfinite(points).all():
            raise InputError(f"{self.label}: a coordinate is missing or infinite")
        sides = tuple(map(float, self.voxel_size))
        if len(sides) != 3 or not all(0 < abs(side) < np.inf for side in sides):
            raise InputError(f"{self.label}: a voxel size is three finite numbers other than zero")
        if self.unit not in list(Unit):
            raise InputError(f"{self.label}: a unit is 'voxel', 'um', or empty text")
        object.__setattr__(self, "unit", Unit(self.unit))
        count = len(points)
        columns = {title: np.asarray(column) for title, column in self.columns.items()}
        names = tuple(map(str, self.names)) or ("",) * count
        ids = tuple(map(str, self.ids)) or tuple(str(row + 1) for row in range(count))
        sized: list[tuple[str, Sized]] = [("name", names), ("id", ids), *columns.items()]
        for title, column in sized:
            if len(column) != count:
                raise InputError(f"{self.label}: {len(column)} of '{title}' for {count} nuclei")
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "names", names)
        object.__setattr__(self, "ids", ids)
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "voxel_size", sides)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def label(self) -> str:
        """What messages call this worm."""
        return self.source.name if self.source else "the worm"

    @property
    def positions(self) -> NDArray[np.float64]:
        """The points in one unit of length on all axes."""
        return self.points * self.voxel_size

    @property
    def pins(self) -> dict[int, str]:
        """The names by row, less those that the input itself puts in doubt."""
        doubted = self.rows_marked(Status.UNSURE) | self.excluded
        return {row: name for row, name in enumerate(self.names) if name and row not in doubted}

    @property
    def excluded(self) -> frozenset[int]:
        """The rows that the input marks as not a nucleus."""
        return self.rows_marked(Status.NOT_A_NUCLEUS)

    def rows_marked(self, status: "Status") -> frozenset[int]:
        marks = self.columns.get("status", ())
        return frozenset(row for row, mark in enumerate(marks) if str(mark) == status)


class Status(StrEnum):
    """Who stands behind a nucleus's name."""

    PREDICTED = "predicted"
    CONFIRMED = "confirmed"
    UNSURE = "unsure"
    UNNAMED = "unnamed"
    NOT_A_NUCLEUS = "not a nucleus"


@dataclass(frozen=True, eq=False)
class Labelling:
    """What is exported: the nuclei, and an entry for each in every other field."""

    nuclei: Nuclei
    """Those that were named, with the input's own names and columns."""
    names: tuple[str, ...]
    """Empty text where none fits."""
    confidence: NDArray[np.float64]
    """The probability that each name is right."""
    status: tuple[Status, ...]
    """Who stands behind each name."""
    alternatives: tuple[tuple[str, ...], ...]
    """The next best names."""
    partners: tuple[str, ...] | None = None
    """Worm to worm: the id of the template's nucleus, or empty text."""
