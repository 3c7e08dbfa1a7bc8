"""Which image each worm of a batch is measured in."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_gmfusion.cohort.records import Record
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import IMAGE_SUFFIXES, ReadOptions, is_store, worm_stem

_SUFFIXES = (*IMAGE_SUFFIXES, ".TIF", ".TIFF")


def options_for(worm: Path, reading: ReadOptions) -> ReadOptions:
    """One worm's options, in which a folder of images has given way to the worm's own image."""
    if reading.image is None:
        return reading
    image = _image_of(worm, reading.image)
    if image is None:
        raise InputError(f"{worm.name}: has no image of its name in {reading.image}")
    return replace(reading, image=image)


def options_of(record: Record) -> ReadOptions:
    """The options that a worm was read with, less an image that has gone since."""
    reading = record.chosen(ReadOptions)
    return replace(reading, image=reading.image and _image_of(Path(record.source), reading.image))


def without_images(files: Sequence[Path], reading: ReadOptions) -> list[Path]:
    """The files that are worms, not the images of others. No two may share an image."""
    if reading.image is None:
        return list(files)
    if not reading.image.exists():
        raise InputError(f"{reading.image}: no such file or folder")
    images = {file: _image_of(file, reading.image) for file in files}
    used = {image for file, image in images.items() if image != file.resolve()}
    worms = [file for file in files if file.resolve() not in used]
    if not worms:
        raise InputError(f"{reading.image}: every file given is the image of another")
    owners: dict[Path, Path] = {}
    for worm in worms:
        if (image := images[worm]) and owners.setdefault(image, worm) != worm:
            raise InputError(
                f"{image.name}: cannot be the image of both {owners[image]} and {worm}; "
                "give --image a folder with an image for each"
            )
    return worms


def _image_of(worm: Path, given: Path) -> Path | None:
    """In a folder, `a_1.tif` is the image of `a_1.csv` and of `a_1_cp_masks.tif`."""
    if not given.is_dir() or is_store(given):
        return given.resolve()
    stem = worm_stem(worm)
    # Only words are cut off: `a_1` and `a_2` are different worms, and neither is `a`.
    ends = [len(stem), *reversed([cut.start() for cut in re.finditer(r"[-_. ](?=\D*$)", stem)])]
    candidates = ((given / (stem[:end] + suffix)).resolve() for end in ends for suffix in _SUFFIXES)
    return next(
        (
            path
            for path in candidates
            if (path.is_file() or is_store(path)) and path != worm.resolve()
        ),
        None,
    )
