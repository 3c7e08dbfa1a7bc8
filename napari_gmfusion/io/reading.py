"""One way in for every kind of file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_gmfusion.io.formats import FORMATS, format_of, function
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.parts import parts_of
from napari_gmfusion.io.repair import repair
from napari_gmfusion.io.text import check_file, naming_errors
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.progress import Report


def read_nuclei(path: Path | str, *, progress: Report | None = None, **options: Any) -> Nuclei:
    """Read the nuclei of one worm from a table, a point file, a segmentation or a raw stain.

    `options` are the fields of `ReadOptions`. `progress` hears of each stage of an image and the
    fraction done, and may raise to cancel. What was repaired or skipped is in the result's
    `notes`; what cannot be read raises `InputError`.
    """
    path, settings = Path(path), ReadOptions(**options)
    with naming_errors(path):
        check_file(path)
        return repair(replace(_read(path, settings, progress), source=path))


def _read(path: Path, options: ReadOptions, progress: Report | None) -> Nuclei:
    points, mask, image = parts_of(path, options.encoding)
    if points is not None:
        nuclei = function(format_of(points).points or FORMATS[0].points)(points, options)
        if options.image is None:
            return nuclei
    # The libraries for images are slow to import, and tables need none of them.
    from napari_gmfusion.io.images.nuclei import read_image, with_intensities

    if points and options.image:
        return with_intensities(nuclei, options.image, options)
    if mask:
        options = replace(options, kind="labels", image=options.image or image)
    return read_image(mask or path, options, progress)
