"""Text in columns: any table, or Vaa3D's points by their name or header."""

from dataclasses import replace
from pathlib import Path

from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.sources import vaa3d
from napari_gmfusion.io.tables.cells import text_sheet
from napari_gmfusion.io.tables.rows import read_sheet
from napari_gmfusion.io.text import read_text
from napari_gmfusion.nuclei import Nuclei


def read(path: Path, options: ReadOptions) -> Nuclei:
    text, notes = read_text(path, options.encoding)
    if dialect := vaa3d.dialect_of(path, text):
        nuclei = vaa3d.read_points(text, path, dialect, options)
    else:
        nuclei = read_sheet(text_sheet(text, path.name), path, options)
    return replace(nuclei, notes=(*notes, *nuclei.notes))
