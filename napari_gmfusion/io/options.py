"""What a user can say about a file, and the error that asks for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from napari_gmfusion.errors import InputError
from napari_gmfusion.parameters import COUNT, LENGTH, About, check

ROLES = ("x", "y", "z", "name", "id", "red", "green", "blue", "frame", "stack")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers to what a file leaves open. Each is ignored by the files it does not concern."""

    voxel_size: Annotated[
        tuple[float, float, float] | None,
        About(
            "Voxel size",
            "the size of a voxel, for inputs in voxels; it overrides an image's own",
            "X Y Z",
            LENGTH,
        ),
    ] = None
    unit: Annotated[
        Literal["voxel", "um", "nm"] | None,
        About(
            "Coordinates are in",
            "the unit of a table's coordinates; it overrides what the table says",
            choices={"voxel": "Voxels", "um": "Micrometres", "nm": "Nanometres"},
        ),
    ] = None
    columns: Annotated[
        Mapping[str, str | int] | None,
        About(
            "Columns",
            f"the column, by title or number from 1, that is {', '.join(ROLES)}, such as "
            "x=centroid-2; 'none' if there is none",
            "ROLE=TITLE",
            choices=ROLES,
            flag="--column",
        ),
    ] = None
    axes: Annotated[
        str | None,
        About("Order of the axes", "of untitled coordinates or of an image: zyx, zcyx", "ORDER"),
    ] = None
    frame: Annotated[
        int | None,
        About(
            "Time point",
            "where there are several: a value of a table's frame column, or an image's from 1",
            "N",
        ),
    ] = None
    stack: Annotated[
        str | None,
        About(
            "Stack or animal",
            "where a file holds several stacks or animals: a name, or a number from 1",
            "NAME",
        ),
    ] = None
    sheet: Annotated[str | None, About("Sheet", "the sheet of a workbook", "NAME")] = None
    encoding: Annotated[
        str | None, About("Encoding", "the encoding of a text file, such as cp1252", "NAME")
    ] = None
    decimal: Annotated[
        str | None, About("Decimal mark", "the decimal mark: . or ,", "MARK", choices=(".", ","))
    ] = None
    kind: Annotated[
        Literal["labels", "stain"] | None,
        About(
            "Images are",
            "an image is a segmentation, or a raw stain",
            choices={"labels": "Segmentations", "stain": "Raw stains"},
        ),
    ] = None
    nucleus_size: Annotated[
        float | None,
        About(
            "Nucleus diameter",
            "of a typical nucleus in a raw stain, in the unit of the voxel size "
            "(default: as the image suggests)",
            "DIAMETER",
            LENGTH,
        ),
    ] = None
    channel: Annotated[
        int | None, About("Nuclear channel", "the channel that shows all nuclei", "N", COUNT)
    ] = None
    colours: Annotated[
        tuple[int, int, int] | None,
        About(
            "NeuroPAL channels",
            "the channels that are NeuroPAL's red, green and blue",
            "R G B",
            COUNT,
        ),
    ] = None
    image: Annotated[
        Path | None,
        About(
            "Image",
            "an image in which to measure the nuclei, or a folder with one named after each worm",
            "PATH",
        ),
    ] = None

    def __post_init__(self) -> None:
        # A caller may give lists or arrays, as a cohort's records do.
        for name, kind in (("voxel_size", float), ("colours", int)):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(map(kind, given)))
        if self.stack is not None:
            object.__setattr__(self, "stack", str(self.stack))
        if self.image is not None:
            object.__setattr__(self, "image", Path(self.image))
        check(self)
        if self.axes is not None:
            letters = sorted(self.axes.lower())
            if "".join(letters) not in ("xyz", "cxyz", "txyz", "ctxyz"):
                raise InputError("--axes takes x, y and z once each, and for images c and t too")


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
