"""Text, which is a table unless its name or its first lines tell of another tool's layout."""

from pathlib import Path

from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.repair import noted
from napari_gmfusion.io.sources import acetree, vaa3d, xml
from napari_gmfusion.io.tables.cells import text_sheet
from napari_gmfusion.io.tables.frames import sheet_frames
from napari_gmfusion.io.text import read_text


def read(path: Path, options: ReadOptions) -> Frames:
    text, notes = read_text(path, options.encoding)
    if xml.is_xml(text):
        frames = xml.read(path, options)
    elif layout := vaa3d.layout_of(path, text):
        frames = vaa3d.read_points(text, path, layout, options)
    elif acetree.is_nuclei_file(text) and not options.columns:
        frames = acetree.read(path, options)
    else:
        frames = sheet_frames(text_sheet(text, path.name), path, options)
        if acetree.is_table(text):
            frames = acetree.scaled(frames, path)
    return frames.then(lambda nuclei: noted(nuclei, *notes))
