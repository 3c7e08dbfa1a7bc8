"""One way out for every format."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import spare_inputs
from napari_gmfusion.io import vaa3d
from napari_gmfusion.io.export import result_columns, write_csv, write_workbook
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.paths import names_table
from napari_gmfusion.io.reading import companions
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
    labelling: Labelling, path: Path | str, *, labels: NDArray[Any] | None = None, **options: Any
) -> None:
    """Write named nuclei in the format of the path's suffix, one of `WRITE_FORMATS`.

    `labels` is the segmentation, in z, y, x order, for a label image. Without it the nuclei's own
    image gives the outlines, read with the `options` of `read_nuclei`. Points become balls.
    """
    path, reading = Path(path), ReadOptions(**options)
    if not len(labelling.nuclei):
        raise InputError(f"{path.name}: there are no nuclei to write")
    source = labelling.nuclei.source
    inputs = [] if source is None else [source, *companions(source, reading.encoding)]
    inputs += filter(None, [reading.image])
    spare_inputs(path, inputs)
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

            spare_inputs(names_table(path), inputs)
            grid = source_grid(labelling.nuclei, reading) if labels is None else (labels, None)
            write_label_image(labelling, path, *grid)
        case ".png":
            from napari_gmfusion.io.picture import write_picture

            write_picture(labelling, path)
        case _:
            raise InputError(f"{path.name}: the name must end in one of {' '.join(WRITE_FORMATS)}")
