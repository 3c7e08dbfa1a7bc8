"""The worms that an atlas is made from, and the options of fitting it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from napari_gmfusion.cohort.images import options_for, without_images
from napari_gmfusion.cohort.inputs import Inputs, expanded, find_worms
from napari_gmfusion.errors import InputError, warnings_in
from napari_gmfusion.io import ReadOptions, is_store, read_nuclei
from napari_gmfusion.io.text import listed
from napari_gmfusion.model.features import USUAL_FEATURES, usable_features
from napari_gmfusion.nuclei import Nuclei, Status
from napari_gmfusion.parameters import About
from napari_gmfusion.progress import Report


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    name: Annotated[
        str, About("Name", "what to call the atlas (default: its file's stem)", "NAME")
    ] = ""
    credit: Annotated[str, About("Credit", "whose worms these are", "TEXT")] = ""
    features: Annotated[
        tuple[str, ...],
        About(
            "Features",
            "a measured column that helps to tell cells apart, or 'none' "
            f"(default: {', '.join(USUAL_FEATURES)}, where the worms have them; in a refit, "
            "those of the old atlas)",
            "COLUMN",
            flag="--feature",
        ),
    ] = ()

    def features_of(self, worms: Sequence[Nuclei]) -> Sequence[str] | None:
        """The columns to fit, or None for the usual ones. One that was asked for must be there."""
        asked = [title for title in self.features if title != "none"]
        for title in asked:
            if not any(usable_features(worm, [title]) for worm in worms):
                raise InputError(f"--feature: no worm has a column '{title}' of varied numbers")
        return asked if self.features else None


def read_template(
    path: Path, reading: ReadOptions, report: Report | None = None
) -> tuple[Nuclei, list[Path]]:
    """The worm to match others to, and its files, which are then none of theirs."""
    path, *others = expanded(path)
    if others:
        raise InputError(f"{path.name}: is one of {len(others) + 1} files given as the template")
    # A single image is the other worm's. A folder of images may hold one of the template.
    own = replace(reading, image=None)
    if reading.image and reading.image.is_dir() and not is_store(reading.image):
        with suppress(InputError):
            own = options_for(path, reading)
    return read_nuclei(path, progress=report, **vars(own)), [path, *filter(None, [own.image])]


def read_worms(
    paths: Iterable[Path], reading: ReadOptions, report: Report
) -> tuple[list[Nuclei], Inputs]:
    """The worms in these files and folders. A file that cannot be read is one more problem."""
    inputs, worms = find_worms(paths), []
    files = without_images(inputs.files, reading)
    for done, file in enumerate(files):
        report(f"Reading {file.name}", done / len(files))
        try:
            worms.append(read_nuclei(file, **vars(options_for(file, reading))))
        except InputError as error:
            inputs.problems.append(str(error))
    if not worms:
        raise InputError(inputs.problems[0])
    return worms, inputs


def cautions(worms: Sequence[Nuclei]) -> list[str]:
    """What speaks against taking these worms and their names for the truth."""
    lines = [f"{worm.label}: {line}" for worm in worms for line in warnings_in(worm.notes)]
    guessed = [(w.label, len(w.rows_marked(Status.PREDICTED) & w.pins.keys())) for w in worms]
    if total := sum(count for _, count in guessed):
        where = listed((label for label, count in guessed if count), 3)
        lines.append(f"{where}: {total} names are marked as predicted, but are taken as true")
    return lines
