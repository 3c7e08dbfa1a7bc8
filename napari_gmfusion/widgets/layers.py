"""Between napari's layers, whose axes run z, y, x, and nuclei, whose axes run x, y, z."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_count, check_voxels
from napari_gmfusion.imaging.measure import measure_labels, measure_points, typical_spacing
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.io import worm_stem
from napari_gmfusion.io.images.evidence import weigh
from napari_gmfusion.io.images.names import by_label
from napari_gmfusion.io.repair import noted, repair
from napari_gmfusion.io.tables.numbers import cell_text, id_text, typed_column
from napari_gmfusion.io.tables.titles import places_of
from napari_gmfusion.io.units import CUBES, first_voxel, is_calibrated, micrometres
from napari_gmfusion.nuclei import COLOURS, Nuclei, Unit

LayerData = tuple[Any, dict[str, Any], str]

ORIGIN = "gmfusion"
"""The key in a layer's metadata of what its file held besides the nuclei."""

_POINT_SIZE = 0.75
"""As a share of the distance between neighbours."""


@dataclass(frozen=True)
class LayerAxes:
    """Where x, y and z lie among a layer's axes, and how long a step on each is."""

    places: tuple[int, int, int]
    voxel_size: VoxelSize
    notes: tuple[str, ...] = ()
    calibrated: bool = False
    """Whether the layer has units of length, so that the voxel size is in micrometres."""

    def others(self, ndim: int) -> list[int]:
        return [axis for axis in range(ndim) if axis not in self.places]


def axes_of(layer: Layer) -> LayerAxes:
    """The last three axes are z, y and x, unless the layer's axis labels say otherwise."""
    if layer.ndim < 3:
        raise InputError(f"{layer.name}: is a 2D layer, and nuclei are needed in 3D")
    labels = [str(label).lower() for label in layer.axis_labels]
    labelled = all(labels.count(axis) == 1 for axis in "xyz")
    x, y, z = map(labels.index, "xyz") if labelled else range(layer.ndim - 1, layer.ndim - 4, -1)
    steps = _to_world(layer)[np.ix_([x, y, z], [x, y, z])]
    sides = np.linalg.norm(steps, axis=1)
    if not (np.isfinite(sides).all() and sides.all()):
        raise InputError(f"{layer.name}: the layer's scale must not be zero")
    directions = steps / sides[:, None]
    sheared = not np.allclose(directions @ directions.T, np.eye(3), atol=0.01)
    if np.linalg.det(steps) < 0:  # A turn changes no name, but a reflection does.
        sides[np.argmin(directions.diagonal())] *= -1
    dx, dy, dz = (float(f"{side:.10g}") for side in sides)
    notes = ("The layer's shear is not applied to the nuclei.",) if sheared else ()
    return LayerAxes((x, y, z), (dx, dy, dz), notes, bool(_micrometres(layer)[[x, y, z]].all()))


def nuclei_from_layer(
    layer: Layer,
    *,
    images: Iterable[Image] = (),
    frame: int | None = None,
    features: Mapping[str, NDArray[Any]] | None = None,
) -> Nuclei:
    """The nuclei of a Points or a Labels layer, in that layer's own coordinates.

    `images` are measured at each nucleus. `frame` picks a time point of a layer that has several.
    Its `features_of`, read once, serve for all of them.
    """
    if not isinstance(layer, Points | Labels):
        raise InputError(f"{layer.name}: nuclei come from a Points or a Labels layer")
    axes = axes_of(layer)
    images = list(images)
    if isinstance(layer, Labels):
        channels = Volume([volume_of(i, frame) for i in images], [channel_name(i) for i in images])
        nuclei = _segments(layer, axes, channels.intensities(), frame)
    else:
        nuclei = _points(layer, axes, frame, features_of(layer) if features is None else features)
        nuclei = _measured(nuclei, layer, images, frame) if len(nuclei) else nuclei
    origin = layer.metadata.get(ORIGIN, {})
    source = origin.get("source") or layer.source.path
    return repair(
        replace(
            nuclei,
            source=Path(source) if source else None,
            notes=(*origin.get("notes", ()), *axes.notes, *nuclei.notes),
            skipped=tuple(origin.get("skipped", ())),
        )
    )


def channel_name(image: Image) -> str:
    """What an image's column of mean intensities is called after."""
    if image.name.lower() in COLOURS:
        return image.name.lower()
    return str(image.metadata.get(ORIGIN, {}).get("channel", image.name))


def _points(
    layer: Points, axes: LayerAxes, frame: int | None, features: Mapping[str, NDArray[Any]]
) -> Nuclei:
    data = np.asarray(layer.data, dtype=np.float64)
    rows = np.arange(len(data))
    others = axes.others(layer.ndim)
    if others and (data[:, others] != data[:1, others]).any():
        if frame is None or len(others) > 1:
            raise InputError(f"{layer.name}: has several time points; keep the points of one")
        rows = np.flatnonzero(np.round(data[:, others[0]]) == frame)
    check_count(len(rows), layer.name)
    points = data[rows][:, axes.places]
    if not np.isfinite(points).all():
        raise InputError(f"{layer.name}: a point has a missing or infinite coordinate")
    columns = {title: column[rows] for title, column in features.items()}
    names = _take_names(columns) or [""] * len(rows)
    ids = [id_text(value) for value in columns.pop("id", [""] * len(rows))]
    # napari gives a new point the features of the point last selected.
    taken = {*ids, *(row.get("id") for row in layer.metadata.get(ORIGIN, {}).get("skipped", ()))}
    fresh = (str(number) for number in count(1) if str(number) not in taken)
    seen: dict[str, str] = {}
    for row, given in enumerate(ids):
        if not given or given in seen:
            ids[row] = next(fresh)
            names[row] = "" if given and names[row] == seen[given] else names[row]
        seen.setdefault(given, names[row])
    unit = layer.metadata.get(ORIGIN, {}).get("unit", Unit.MICROMETRE if axes.calibrated else "")
    return Nuclei(points, tuple(names), tuple(ids), columns, axes.voxel_size, unit=unit)


def _measured(nuclei: Nuclei, layer: Points, images: list[Image], frame: int | None) -> Nuclei:
    """With what the images show where napari draws each nucleus, unless that is background."""
    measured: dict[str, NDArray[Any]] = {}
    missed: list[Image] = []
    for group in by_grid(images):
        volume = Volume([volume_of(i, frame) for i in group], [channel_name(i) for i in group])
        voxels = on_voxels(nuclei, layer, group[0])
        if weigh(voxels, volume.channels).on_background:
            missed += group
        else:
            measured |= measure_points(voxels, volume.intensities())
    nuclei = replace(nuclei, columns=measured | dict(nuclei.columns))
    if not missed:
        return nuclei
    cause = f"the nuclei lie on the background of {missed[0].name}"
    if set(COLOURS) <= set(map(channel_name, missed)) - set(nuclei.columns):
        remedy = "correct the voxel size in Detect nuclei, or close that image"
        raise InputError(f"{layer.name}: {cause}, and would get its colours; {remedy}")
    return noted(nuclei, f"Not measured, since {cause}.")


def on_voxels(nuclei: Nuclei, layer: Points, image: Image) -> Nuclei:
    """A layer's nuclei in the voxels of an image, where napari draws them."""
    theirs, ours = axes_of(image), axes_of(layer)
    points = nuclei.points
    if layer.ndim == image.ndim == 3 and not np.allclose(_to_world(layer), _to_world(image)):
        points = _carried(points[:, np.argsort(ours.places)], layer, image)[:, theirs.places]
        points = points - (nuclei.unit == Unit.MICROMETRE) * first_voxel(nuclei)
    return Nuclei(points, voxel_size=theirs.voxel_size)


def _carried(data: NDArray[Any], layer: Layer, image: Image) -> NDArray[np.float64]:
    """A layer's coordinates as those of an image, by way of the world."""
    ours, theirs = _to_world(layer), _to_world(image)
    return (data @ ours[:-1] + ours[-1] - theirs[-1]) @ np.linalg.pinv(theirs[:-1])


def by_grid(images: Iterable[Image]) -> list[list[Image]]:
    """The images that share their voxels, and so are channels of one another, together."""
    groups = defaultdict(list)
    for image in images:
        grid = (_to_world(image).round(9).tobytes(), image.extent.data.tobytes())
        groups[grid].append(image)
    return list(groups.values())


def _segments(
    layer: Labels, axes: LayerAxes, intensities: Mapping[str, NDArray[Any]], frame: int | None
) -> Nuclei:
    nuclei = measure_labels(volume_of(layer, frame), axes.voxel_size, intensities, layer.name)
    nuclei = replace(nuclei, unit=Unit.VOXEL)
    features = features_of(layer)
    if not features:
        return nuclei
    # As in napari: features go by their `index` column, or else row n is label n.
    values = features.pop("index", np.arange(len(layer.features)))
    features.pop("id", None)
    columns = by_label(features, values, nuclei.ids)
    names = _take_names(columns)
    return replace(nuclei, names=tuple(names), columns=columns | dict(nuclei.columns))


def features_of(layer: Points | Labels) -> dict[str, NDArray[Any]]:
    """The layer's features as plain arrays of numbers or of text."""
    columns = {}
    for title, series in layer.features.items():
        values = series.to_numpy()
        if values.dtype.kind not in "iuf":
            cells = ["" if gap else str(v) for v, gap in zip(values, series.isna(), strict=True)]
            text = all(isinstance(value, str) for value in series.dropna())
            values = np.array(cells, dtype=str) if text else typed_column(cells)
        lower = str(title).lower()
        columns[lower if lower in (*COLOURS, "id") else str(title)] = values.copy()
    return columns


def _take_names(columns: dict[str, NDArray[Any]]) -> list[str]:
    titles = list(columns)
    found = [titles[place] for place in places_of("name", titles)]
    found = [t for t in found if t.lower() == "name" or columns[t].dtype.kind == "U"]
    return [cell_text(value).strip() for value in columns.pop(found[0])] if found else []


def volume_of(layer: Image | Labels, frame: int | None = None) -> NDArray[Any]:
    """One time point of a layer at full resolution, in z, y, x order."""
    axes = axes_of(layer)
    data = layer.data[0] if layer.multiscale else layer.data
    index: list[int | slice] = [slice(None)] * layer.ndim
    for axis in axes.others(layer.ndim):
        if data.shape[axis] > 1 and (frame is None or not 0 <= frame < data.shape[axis]):
            raise InputError(f"{layer.name}: has several time points or channels; split it first")
        index[axis] = frame or 0 if data.shape[axis] > 1 else 0
    shape = [data.shape[axis] for axis in axes.places]
    if min(shape) < 2:
        raise InputError(f"{layer.name}: is a 2D image, and nuclei are needed in 3D")
    check_voxels(shape, np.dtype(data.dtype).itemsize, layer.name)
    volume = np.asarray(data[tuple(index)])
    if volume.ndim > 3:  # The colours of an RGB image.
        volume = volume[..., :3].mean(axis=-1, dtype=np.float32)
    return volume.transpose(np.argsort(np.argsort(axes.places))[::-1])


def images_under(viewer: ViewerModel, layer: Layer) -> list[Image]:
    """The Image layers that can be measured at a layer's nuclei."""
    return [image for image in viewer.layers if isinstance(image, Image) and shows(image, layer)]


def shows(image: Image, layer: Layer) -> bool:
    """Whether a layer lies on an image's voxels, or is points that lie in it by their lengths."""
    if lies_on(layer, image):
        return True
    if not (isinstance(layer, Points) and image.ndim == layer.ndim == 3):
        return False
    in_lengths = _micrometres(layer).all() and _micrometres(image).all()
    return bool(in_lengths) and _are_inside(_carried(layer.data, layer, image), image)


def _are_inside(points: NDArray[Any], image: Image) -> bool:
    first, last = image.extent.data
    inside = ((points >= first - 1) & (points <= last + 1)).all(axis=1)
    return bool(2 * inside.sum() > len(inside))


def lies_on(layer: Layer, image: Image) -> bool:
    """Whether a 3D layer's coordinates count the voxels of an image."""
    if not image.ndim == layer.ndim == 3 or not np.allclose(_to_world(layer), _to_world(image)):
        return False
    if isinstance(layer, Points):
        return _are_inside(layer.data, image)
    return np.array_equal(image.extent.data[1], layer.extent.data[1])


def _to_world(layer: Layer) -> NDArray[np.float64]:
    """A row for the step that each axis makes in the world, and a last one for the origin."""
    corners = np.array([layer.data_to_world(at) for at in np.eye(layer.ndim + 1, layer.ndim)])
    corners[:-1] -= corners[-1]
    lengths = _micrometres(layer)
    return corners * np.where(lengths, lengths, 1)


def _micrometres(layer: Layer) -> NDArray[np.float64]:
    """The length of the unit of each axis, or 0 if it has none."""
    return np.array([micrometres(str(unit)) or 0.0 for unit in layer.units])


def calibration(voxel_size: VoxelSize | None, *, lengths: bool = False) -> dict[str, Any]:
    """A layer's scale and units. Cubes of 1 are micrometres only if they are known `lengths`."""
    lengths = lengths or tuple(np.abs(voxel_size or CUBES)) != CUBES
    return {"scale": (voxel_size or CUBES)[::-1], "units": ("um" if lengths else "pixel",) * 3}


def point_size(nuclei: Nuclei) -> float:
    """napari measures a point in data units, and stretches it by the scale of the last axis."""
    return _POINT_SIZE * typical_spacing(nuclei.positions) / abs(nuclei.voxel_size[0])


def layer_data(nuclei: Nuclei) -> LayerData:
    """A Points layer that `nuclei_from_layer` turns back into the same nuclei."""
    features = {"id": np.array(nuclei.ids, str), "name": np.array(nuclei.names, str)}
    features |= {title: column for title, column in nuclei.columns.items() if title not in features}
    settings = {
        "name": worm_stem(nuclei.source) if nuclei.source else "worm",
        **calibration(nuclei.voxel_size, lengths=is_calibrated(nuclei)),
        "features": features,
        "feature_defaults": {
            title: np.array([""]) if column.dtype.kind == "U" else np.zeros(1, column.dtype)
            for title, column in features.items()
        },
        "size": point_size(nuclei),
        "face_color": face_colours(nuclei),
        "border_width": 0,
        "shading": "spherical",
        "metadata": origin_of(nuclei),
    }
    return nuclei.points[:, ::-1].copy(), settings, "points"


def origin_of(nuclei: Nuclei) -> dict[str, Any]:
    """A layer's metadata, which keeps what the nuclei's file held besides them."""
    source = str(nuclei.source.absolute()) if nuclei.source else None
    kept = {"notes": nuclei.notes, "skipped": nuclei.skipped, "unit": nuclei.unit}
    return {ORIGIN: {"source": source, **kept}}


def face_colours(nuclei: Nuclei) -> NDArray[np.float64] | str:
    """A NeuroPAL worm's own colours, each channel stretched, and none too dark to see."""
    if not len(nuclei) or not set(COLOURS) <= set(nuclei.columns):
        return "#b8c4d0"
    colours = np.nan_to_num(np.column_stack([nuclei.columns[colour] for colour in COLOURS]))
    low, high = np.percentile(colours, [2, 95], axis=0)
    stretched = np.clip((colours - low) / np.where(high > low, high - low, 1), 0, 1)
    return 0.2 + 0.8 * stretched**0.7
