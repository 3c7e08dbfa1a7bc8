"""One way out for every format."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import spare_inputs
from napari_gmfusion.io.formats import WRITE_FORMATS, format_of, function, names_table
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.parts import companions
from napari_gmfusion.nuclei import Labelling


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
    kind = format_of(path)
    if not kind.write or path.suffix.lower() not in (*WRITE_FORMATS, ".tiff"):
        raise InputError(f"{path.name}: the name must end in one of {' '.join(WRITE_FORMATS)}")
    for written in (path, names_table(path)) if kind.image else (path,):
        spare_inputs(written, inputs)
    function(kind.write)(labelling, path, labels, reading)
