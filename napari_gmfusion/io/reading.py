"""One way in for every kind of file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_gmfusion.io.choices import Frames, choose_frame
from napari_gmfusion.io.formats import TABLE, format_of, function
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.parts import parts_of, read_volume
from napari_gmfusion.io.repair import repair
from napari_gmfusion.io.text import naming_errors
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.progress import Report


def read_nuclei(path: Path | str, *, progress: Report | None = None, **options: Any) -> Nuclei:
    """Read the nuclei of one worm from a table, a point file, a segmentation or a raw stain.

    Args:
        path: The file. Its name tells its format.
        progress: Hears of each stage of an image and the fraction done. It may raise to cancel.
        **options: Answers to what the file leaves open, named as the command line's flags are:
            `voxel_size`, `unit`, `columns`, `axes`, `frame`, `stack`, `sheet`, `encoding`,
            `decimal`, `kind`, `nucleus_size`, `channel`, `colours` and `image`.

    Returns:
        The nuclei. What was repaired or skipped is in their `notes`.

    Raises:
        InputError: The file cannot be read, or can be read in more than one way.
    """
    frames = open_frames(path, progress=progress, **options)
    wanted = options.get("frame")
    return frames.read(choose_frame(frames.numbers, wanted, Path(path).name, frames.column))


def open_frames(path: Path | str, *, progress: Report | None = None, **answers: Any) -> Frames:
    """The time points of a file, to be read one at a time. See `read_nuclei`.

    A table is parsed once, and of an image only the frame that is asked for is loaded.
    """
    path, options = Path(path), ReadOptions(**answers)
    points, mask, image = parts_of(path, options.encoding)
    with naming_errors(path):
        if points is None:
            # The libraries for images are slow to import, and tables need none of them.
            from napari_gmfusion.io.images.nuclei import image_frames

            if mask:
                options = replace(options, kind="labels", image=options.image or image)
            frames = image_frames(mask or path, options, progress)
        else:
            frames = function(format_of(points).points or TABLE.points)(points, options)

    def read(number: int) -> Nuclei:
        with naming_errors(path):
            nuclei = replace(frames.read(number), source=path)
        if points and options.image:
            from napari_gmfusion.io.images.placing import with_intensities

            frame = number - frames.first + 1 if frames.numbers else options.frame
            volume = read_volume(options.image, replace(options, frame=frame))
            nuclei = with_intensities(nuclei, volume, options)
        return repair(nuclei)

    return frames._replace(read=read)
