"""One way in for every kind of file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import vaa3d
from napari_gmfusion.io.grid import text_grid
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.paths import IMAGE_SUFFIXES, READ_SUFFIXES, names_table
from napari_gmfusion.io.repair import repair
from napari_gmfusion.io.tabular import choose_sheet, read_grid
from napari_gmfusion.io.text import check_file, read_text
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.progress import Report

_SAVE_AS = {
    ".xls": "save it as .xlsx or .csv",
    ".ods": "save it as .xlsx or .csv",
    ".npy": "have Cellpose save its masks as TIFF",
    ".mat": "have NeuroPAL_ID save its neurons as CSV",
    **dict.fromkeys([".czi", ".lif", ".nd2", ".ims"], "save it as TIFF, with Fiji for one"),
}


def read_nuclei(path: Path | str, *, progress: Report | None = None, **options: Any) -> Nuclei:
    """Read the nuclei of one worm from a table, a point file, a segmentation or a raw stain.

    `options` are the fields of `ReadOptions`. `progress` hears of each stage of an image and the
    fraction done, and may raise to cancel. What was repaired or skipped is in the result's
    `notes`; what cannot be read raises `InputError`.
    """
    path, settings = Path(path), ReadOptions(**options)
    try:
        return repair(_read(path, settings, progress))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def _read(path: Path, options: ReadOptions, progress: Report | None) -> Nuclei:
    check_file(path)
    suffix = path.suffix.lower()
    if suffix in _SAVE_AS:
        raise InputError(f"{path.name}: {suffix} files are not read; {_SAVE_AS[suffix]}")
    if suffix == ".ano":
        links = vaa3d.linked_files(path, options.encoding)
        linked = links.get("points") or links["mask"]
        if linked.suffix.lower() == ".ano":
            raise InputError(f"{path.name}: links to another .ano file, not to points")
        if "points" not in links:
            options = replace(options, kind="labels", image=options.image or links.get("image"))
        return replace(_read(linked, options, progress), source=path)
    # The libraries for images are slow to import, and tables need none of them.
    if suffix in IMAGE_SUFFIXES:
        from napari_gmfusion.io.images import read_image

        return read_image(path, options, progress)
    if suffix == ".nwb":
        from napari_gmfusion.io.nwb import read_nwb

        return read_nwb(path, options)[0]
    nuclei = _read_table(path, options)
    if options.image is None:
        return nuclei
    from napari_gmfusion.io.images import with_intensities

    return with_intensities(nuclei, options.image, options)


def _read_table(path: Path, options: ReadOptions) -> Nuclei:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return read_grid(choose_sheet(path, options), path, options)
    text, notes = read_text(path, options.encoding)
    if dialect := vaa3d.dialect_of(path, text):
        nuclei = vaa3d.read_points(text, path, dialect, options)
    else:
        nuclei = read_grid(text_grid(text, path.name), path, options)
    return replace(nuclei, notes=(*notes, *nuclei.notes))


def worm_files(folder: Path | str) -> list[Path]:
    """The files in a folder that may each hold a worm, less those that belong to another."""
    files = [
        path
        for path in sorted(Path(folder).iterdir())
        if path.suffix.lower() in READ_SUFFIXES
        and not path.name.startswith((".", "~$"))
        and not path.is_dir()
    ]
    others = {other for path in files for other in companions(path)}
    return [path for path in files if path not in others]


def companions(path: Path, encoding: str | None = None) -> list[Path]:
    """What is read along with a worm's file: those it links to, and a label image's names."""
    linked = [link for link in vaa3d.links_of(path, encoding).values() if link != path]
    images = [file for file in (path, *linked) if file.suffix.lower() in IMAGE_SUFFIXES]
    return linked + [table for table in map(names_table, images) if table.is_file()]
