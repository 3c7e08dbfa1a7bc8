"""One way out for every format."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import spare_inputs
from napari_gmfusion.io.export.table import has_cell_facts, with_cell_facts
from napari_gmfusion.io.formats import WRITE_FORMATS, format_of, function, names_table
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.parts import companions
from napari_gmfusion.nuclei import Labelling


def write_labelling(
    labelling: Labelling,
    path: Path | str,
    *,
    labels: NDArray[Any] | None = None,
    cell_facts: bool = False,
    **options: Any,
) -> None:
    """Write named nuclei in the format of the path's suffix.

    Args:
        labelling: The nuclei and their names, as from `Annotation.labelling()`.
        path: The file to write, which must not be one of the nuclei's own inputs.
        labels: For a label image, the segmentation in z, y, x order. Without it the nuclei's own
            image gives the outlines, and mere points become balls.
        cell_facts: Add columns to a table, or to a label image's, that say what each cell is: its
            standard name, class, tissue, type, lineage, left-right partner and transmitter. Nuclei
            that were read with these columns keep them anyway.
        **options: Those of `read_nuclei` with which the nuclei's own image is read.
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
    if cell_facts or has_cell_facts(labelling.nuclei):
        labelling = with_cell_facts(labelling)
    function(kind.write)(labelling, path, labels, reading)
