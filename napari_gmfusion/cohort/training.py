"""The worms that an atlas is to be fitted to."""

from collections.abc import Iterable
from pathlib import Path

from napari_gmfusion.cohort.images import options_for, without_images
from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.errors import InputError
from napari_gmfusion.io import ReadOptions, read_nuclei
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.progress import Report


def read_worms(
    paths: Iterable[Path], reading: ReadOptions, report: Report
) -> tuple[list[Nuclei], list[str]]:
    """The worms in these files and folders, and a line for each file that could not be read."""
    inputs = find_worms(paths)
    worms, problems = [], list(inputs.problems)
    files = without_images(inputs.files, reading)
    for done, file in enumerate(files):
        report(f"Reading {file.name}", done / len(files))
        try:
            worms.append(read_nuclei(file, **vars(options_for(file, reading))))
        except InputError as error:
            problems.append(str(error))
    if not worms:
        raise InputError(problems[0])
    return worms, problems
