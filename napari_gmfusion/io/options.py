"""What a user can say about a file, and the error that asks for it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from napari_gmfusion.errors import InputError

ROLES = ("x", "y", "z", "name", "id", "red", "green", "blue", "frame")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers to what a file leaves open. Each is ignored by the files it does not concern."""

    voxel_size: tuple[float, float, float] | None = None
    """The x, y and z of a voxel, for inputs in voxels. It overrides an image's own."""
    columns: Mapping[str, str | int] | None = None
    """For any of `ROLES` a column's title, its number from 1, or `none`."""
    axes: str | None = None
    """The order of unnamed coordinate columns or of an image's axes, such as `zyx` or `zcyx`."""
    frame: int | None = None
    """The time point: a value of a table's frame column, or an image's frame counted from 1."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    """The decimal mark, `.` or `,`."""
    kind: Literal["labels", "stain"] | None = None
    nucleus_size: float | None = None
    """The diameter of a typical nucleus in a raw stain, in the unit of the voxel size."""
    channel: int | None = None
    """The channel that shows all nuclei, counted from 1."""
    colours: tuple[int, int, int] | None = None
    """The channels that are NeuroPAL's red, green and blue, counted from 1."""
    image: Path | None = None
    """An image in which to measure the nuclei of a segmentation or a table."""

    def __post_init__(self) -> None:
        # A caller may give lists or arrays, as a cohort's records do.
        for name, kind in (("voxel_size", float), ("colours", int)):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(kind, given)))
        if self.image is not None:
            object.__setattr__(self, "image", Path(self.image))
        if self.colours is not None and len(self.colours) != 3:
            raise InputError("--colours takes three channels: R G B")
        size = self.voxel_size
        if size is not None and (len(size) != 3 or not all(0 < side < math.inf for side in size)):
            raise InputError("--voxel-size takes three numbers above zero: X Y Z")
        if self.nucleus_size is not None and not 0 < self.nucleus_size < math.inf:
            raise InputError("--nucleus-size takes a number above zero")
        if unknown := sorted(set(self.columns or ()) - set(ROLES)):
            raise InputError(f"--column knows no role '{unknown[0]}', only {', '.join(ROLES)}")
        if self.axes is not None:
            letters = sorted(self.axes.lower())
            if "".join(letters) not in ("xyz", "cxyz", "txyz", "ctxyz"):
                raise InputError("--axes takes x, y and z once each, and for images c and t too")
        if self.decimal not in (None, ".", ","):
            raise InputError("--decimal takes '.' or ','")
        if self.kind not in (None, "labels", "stain"):
            raise InputError("--kind takes 'labels' or 'stain'")


class AmbiguousInputError(InputError):
    """A file that can be read in more than one way, and the option that settles it."""

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        *,
        option: str = "",
        choices: Sequence[str] = (),
        preview: Sequence[Sequence[str]] = (),
        guess: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__(f"{cause}; {remedy}" if remedy else cause)
        self.cause = cause
        self.option = option
        """The field of `ReadOptions` to set."""
        self.choices = choices
        self.preview = preview
        """For a question about columns: the titles, then the first rows."""
        self.guess = guess or {}
        """For a question about columns: the likely place of each role."""
