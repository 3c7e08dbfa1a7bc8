"""The spots in TrackMate's XML."""

from pathlib import Path
from xml.etree.ElementTree import Element

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.choices import Frames
from napari_gmfusion.io.options import ReadOptions
from napari_gmfusion.io.tables.dialects import TRACKMATE
from napari_gmfusion.io.tables.frames import table_frames
from napari_gmfusion.io.tables.header import table_of
from napari_gmfusion.io.tables.roles import titled_roles

_TITLES = {"ID": "id", "name": "name", "FRAME": "frame"}
_TITLES |= {f"POSITION_{axis.upper()}": axis for axis in "xyz"}


def read(root: Element, path: Path, options: ReadOptions) -> Frames:
    model = root.find("Model")
    spots = [] if model is None else model.findall("AllSpots/SpotsInFrame/Spot")
    if model is None or not spots:
        raise InputError(f"{path.name}: holds no spots; save it once TrackMate has found them")
    features = dict.fromkeys([*_TITLES, *spots[0].attrib])
    columns = {_TITLES.get(f, f): [spot.get(f, "") for spot in spots] for f in features}
    table = table_of(path, columns | {"unit": [model.get("spatialunits", "")] * len(spots)})
    return table_frames(table, titled_roles(table, TRACKMATE), options)
