"""One way out for every format."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import vaa3d
from napari_gmfusion.io.export import result_columns, write_csv, write_workbook
from napari_gmfusion.io.paths import names_table
from napari_gmfusion.nuclei import Labelling

WRITE_FORMATS = {
    ".csv": "Table",
    ".xlsx": "Excel workbook",
    ".apo": "Vaa3D point cloud",
    ".marker": "Vaa3D markers",
    ".tif": "Label image with a table of names",
    ".png": "Picture of the labelled worm",
}


def write_labelling(
    labelling: Labelling, path: Path | str, *, labels: NDArray[Any] | None = None
) -> None:
    """Write named nuclei in the format of the path's suffix, one of `WRITE_FORMATS`.

    `labels` is the segmentation, in z, y, x order, for a label image. Without it the nuclei's own
    file serves if that is a segmentation, and otherwise each nucleus is drawn as a ball.
    """
    path = Path(path)
    if not len(labelling.nuclei):
        raise InputError(f"{path.name}: there are no nuclei to write")
    _spare_input(labelling, path)
    match path.suffix.lower():
        case ".csv":
            write_csv(result_columns(labelling), path)
        case ".xlsx":
            write_workbook(result_columns(labelling), path)
        case ".apo":
            vaa3d.write_points(labelling, path, vaa3d.APO)
        case ".marker":
            vaa3d.write_points(labelling, path, vaa3d.MARKER)
        case ".tif" | ".tiff":
            # The libraries for images are slow to import, and tables need none of them.
            from napari_gmfusion.io.images import source_grid
            from napari_gmfusion.io.label_image import write_label_image

            _spare_input(labelling, names_table(path))
            grid = source_grid(labelling.nuclei) if labels is None else (labels, None)
            write_label_image(labelling, path, *grid)
        case ".png":
            from napari_gmfusion.io.picture import write_picture

            write_picture(labelling, path)
        case _:
            raise InputError(f"{path.name}: the name must end in one of {' '.join(WRITE_FORMATS)}")


def _spare_input(labelling: Labelling, path: Path) -> None:
    source = labelling.nuclei.source
    for given in [] if source is None else [source, *vaa3d.links_of(source).values()]:
        with suppress(OSError):
            if path.samefile(given):
                raise InputError(
                    f"{path}: is an input, which is never replaced; choose another name"
                )
