"""Where the nuclei of a table lie in an image, by their unit and by what the image shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_gmfusion.errors import WARNING, InputError
from napari_gmfusion.imaging.measure import measure_points
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io.images.evidence import likely_slip, weigh
from napari_gmfusion.io.images.stack import Snapshot
from napari_gmfusion.io.options import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.repair import noted
from napari_gmfusion.io.units import CUBES, in_voxels
from napari_gmfusion.nuclei import Nuclei, Unit

_WORDS = {Unit.VOXEL: "voxels", Unit.MICROMETRE: "µm"}


class Placement(NamedTuple):
    """One way to read the coordinates."""

    nuclei: Nuclei
    """With the unit and the voxel size that it gives them."""
    voxel_size: VoxelSize
    """The image's."""
    words: str
    needs_asking: bool = False
    """Whether nothing but the image speaks for it."""

    @property
    def voxels(self) -> Nuclei:
        return in_voxels(self.nuclei, self.voxel_size)


def with_intensities(nuclei: Nuclei, image: Snapshot, options: ReadOptions) -> Nuclei:
    """Add what an image shows at each nucleus."""
    placement = place(nuclei, image, options)
    measured = measure_points(placement.voxels, image.intensities(image.colours))
    outside = int(np.isnan(next(iter(measured.values()))).sum())
    notes = [f"Nuclei outside {image.label}, and so not measured: {outside}."] if outside else []
    earlier = {(f"input_{t}" if t in measured else t): c for t, c in nuclei.columns.items()}
    return noted(replace(placement.nuclei, columns=earlier | measured), *notes, *image.notes)


def place(nuclei: Nuclei, image: Volume, options: ReadOptions) -> Placement:
    """The reading that the nuclei's unit calls for, unless the image clearly shows another.

    Nuclei that land on background are refused. Only a unit that the user gave overrules that.
    """
    expected, *others = placements = _placements(nuclei, image, options)
    evidence = [weigh(placement.voxels, image.channels) for placement in placements]
    first = evidence[0]
    better = [(e.contrast, n) for n, e in enumerate(evidence[1:]) if e.beats(first)]
    lying = f"{nuclei.label}: read as {expected.words}, the nuclei lie"
    if better and options.unit is None:
        best = others[max(better)[1]]
        if not best.needs_asking:
            return _taken(best, image)
        raise AmbiguousInputError(
            f"{lying} on the background of {image.label}, while as {best.words} they fit it",
            f"if that is their unit, give --unit {best.nuclei.unit}",
            option="unit",
            choices=[best.nuclei.unit, expected.nuclei.unit],
        )
    if first.inside < 0.5:
        raise InputError(
            f"{lying} mostly outside the voxels of {image.label}; check that it is their image, "
            "and their unit (--unit, --voxel-size)"
        )
    slip = likely_slip(expected.voxels, image.channels)
    if first.on_background and options.unit is None:
        raise InputError(
            f"{lying} on the background of {image.label}; {_advice(slip)}; "
            f"if all is right, confirm it with --unit {expected.nuclei.unit}"
        )
    if not (slip or first.unexplained or better):
        return expected
    doubt = (
        "The nuclei miss the bright spots" if slip else "Few nuclei stand out from the background"
    )
    warning = f"{WARNING}{doubt} of {image.label}, in which they are measured; {_advice(slip)}."
    return expected._replace(nuclei=noted(expected.nuclei, warning))


def _advice(slip: str) -> str:
    if slip:
        return f"it looks as if their coordinates {slip}, so check the table"
    return "check that it is their image, and their unit and --voxel-size"


def best_fit(nuclei: Nuclei, image: Volume) -> Nuclei | None:
    """The nuclei as they clearly fit an image that may as well be another worm's."""
    weighed = [
        (weigh(p.voxels, image.channels), p) for p in _placements(nuclei, image, ReadOptions())
    ]
    evidence, best = max(weighed, key=lambda pair: pair[0].contrast)
    return _taken(best, image).nuclei if evidence.is_clear else None


def _taken(placement: Placement, image: Volume) -> Placement:
    note = f"Read the coordinates as {placement.words}, as which they fit {image.label}."
    return placement._replace(nuclei=noted(placement.nuclei, note))


def image_voxel_size(
    nuclei: Nuclei, own: VoxelSize | None, options: ReadOptions
) -> VoxelSize | None:
    """The user's size overrides the image's, unless it served to make lengths of the table."""
    given = options.voxel_size
    spent = given and (given[:2] == CUBES[:2] or given == nuclei.voxel_size)
    return (own or given) if spent else (given or own)


def _placements(nuclei: Nuclei, image: Volume, options: ReadOptions) -> Sequence[Placement]:
    """The expected one first."""
    given, own, steps = options.voxel_size, image.voxel_size, nuclei.voxel_size
    if nuclei.unit == Unit.MICROMETRE:
        if (size := image_voxel_size(nuclei, own, options)) is None:
            raise AmbiguousInputError(
                f"{image.label}: states no voxel size, and {nuclei.label} is in µm",
                "give it with --voxel-size X Y Z",
                option="voxel_size",
            )
        return [Placement(nuclei, size, "µm"), _reading(nuclei, Unit.VOXEL, size, own, True)]
    found = [_reading(nuclei, Unit.VOXEL, steps if steps != CUBES else given or own, own, False)]
    if own is None or own == CUBES:
        return found
    unknown = nuclei.unit == Unit.UNKNOWN
    if unknown and not (nuclei.points[:, 2] % 1).any():  # As Fiji measures a calibrated stack.
        sides = (1.0, 1.0, own[2]) if given else (steps[0], steps[1], own[2])
        planes = _reading(nuclei, Unit.MICROMETRE, sides, own, own[2] == 1 and not given)
        found.append(planes._replace(words="µm in x and y, and planes in z"))
    lengths = _reading(nuclei, Unit.MICROMETRE, steps, own, not (unknown and given))
    return [*found, lengths]


def _reading(
    nuclei: Nuclei, unit: Unit, steps: VoxelSize | None, own: VoxelSize | None, needs_asking: bool
) -> Placement:
    read = replace(nuclei, unit=unit, voxel_size=steps or CUBES)
    return Placement(read, own or CUBES, _WORDS[unit], needs_asking)
