"""Units as files spell them, and the one conversion from lengths to an image's voxels."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_gmfusion.imaging.volume import VoxelSize
from napari_gmfusion.io.text import quoted
from napari_gmfusion.nuclei import Nuclei, Unit

CUBES = (1.0, 1.0, 1.0)
VOXEL = 0.0
"""Stands for the micrometres in a unit that is no length, but counts voxels."""

_METRIC = {"pico": 1e-6, "nano": 1e-3, "micro": 1.0, "milli": 1e3, "centi": 1e4, "deci": 1e5}
_MICROMETRES = {
    **{f"{prefix}{m}": size for prefix, size in _METRIC.items() for m in ("meter", "metre")},
    **{"pm": 1e-6, "nm": 1e-3, "um": 1.0, "micron": 1.0, "mm": 1e3, "cm": 1e4, "dm": 1e5},
    **dict.fromkeys(["m", "meter", "metre"], 1e6),
    **dict.fromkeys(["å", "angstrom", "ångström"], 1e-4),
    **dict.fromkeys(["in", "inch", "inche", '"'], 25_400.0),
    **{"thou": 25.4, "pt": 25_400 / 72, "ft": 304_800.0},
    **dict.fromkeys(["px", "pix", "pixel", "voxel", "slice", "plane"], VOXEL),
}
# In micrometres. A screen's or a printer's resolution, even 1,200 dpi, is coarser.
_FINEST, _WIDEST, _DEEPEST = 0.001, 20.0, 50.0


def micrometres(unit: str) -> float | None:
    """The length of a unit, `VOXEL` if it counts voxels, or None if it is not known."""
    # ImageJ escapes what is beyond ASCII, and UTF-8 is often taken for Windows' code page.
    name = re.sub(r"\\u00b5|\\u03bc|[Âïî].?[µ¼]|\ufffd", "u", unit.strip(), flags=re.IGNORECASE)
    name = unicodedata.normalize("NFKC", name.replace("\\u00C5", "å")).lower()
    name = name.replace("\N{GREEK SMALL LETTER MU}", "u")
    return _MICROMETRES.get(name, _MICROMETRES.get(name.removesuffix("s")) if name[2:] else None)


def stated_voxel_size(
    sides: Sequence[float | None], units: Sequence[str]
) -> tuple[VoxelSize | None, tuple[str, ...]]:
    """A file's x, y and z of a voxel in micrometres, or else a note on why they are not used.

    Sides without a unit are taken as they stand, since their ratios give the worm its shape.
    """
    factors = [micrometres(unit) if unit else VOXEL for unit in units]
    if None in factors:
        unit = quoted(units[factors.index(None)])
        return None, (f"The file's voxel size is not used: its unit {unit} is not known.",)
    x, y, z = (
        float(f"{abs(side) * (factor or 1):.7g}") if side and math.isfinite(side) else 0.0
        for side, factor in zip(sides, factors, strict=True)
    )
    if not x or not y or (not any(factors) and {x, y, z} <= {0, 1}):
        return None, ()
    lengths = zip((x, y, z), factors, (_WIDEST, _WIDEST, _DEEPEST), strict=True)
    if any(side and factor and not _FINEST <= side <= most for side, factor, most in lengths):
        size = " x ".join(f"{side:.4g}" for side in (x, y, z) if side)
        return None, (f"The file's voxel size of {size} µm is no microscope's, and is not used.",)
    if not z:
        return None, (f"The file states pixels of {x:g} x {y:g}, but no distance between planes.",)
    return (x, y, z), ()


def in_voxels(nuclei: Nuclei, voxel_size: VoxelSize) -> Nuclei:
    """The nuclei with points that count an image's voxels. Only lengths need converting."""
    if nuclei.unit != Unit.MICROMETRE:
        return nuclei
    points = nuclei.points * np.abs(nuclei.voxel_size) / np.abs(voxel_size) - first_voxel(nuclei)
    x, y, z = np.copysign(voxel_size, nuclei.voxel_size)
    return replace(nuclei, points=points, voxel_size=(x, y, z), unit=Unit.VOXEL)


def first_voxel(nuclei: Nuclei) -> int:
    """How many steps from zero the first voxel lies. NeuroPAL_ID's lengths start at one."""
    titles = {re.sub(r"[\W_]", "", title.lower()) for title in nuclei.columns}
    return int({"userconfidence", "autoid"} <= titles)


def is_calibrated(nuclei: Nuclei) -> bool:
    """Whether the nuclei's positions are micrometres."""
    return nuclei.unit == Unit.MICROMETRE or tuple(np.abs(nuclei.voxel_size)) != CUBES
