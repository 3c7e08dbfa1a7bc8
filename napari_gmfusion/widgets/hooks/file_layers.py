"""The layers that show a worm's file: its image, its segmentation and its points."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_gmfusion.imaging.measure import label_ids
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io import (
    ROW_COLUMN,
    AmbiguousInputError,
    Frames,
    ReadOptions,
    open_frames,
    read_nuclei,
    worm_stem,
)
from napari_gmfusion.io.images.names import saved_names
from napari_gmfusion.io.images.nuclei import segmentation_of
from napari_gmfusion.io.images.stack import Snapshot, TooLargeError
from napari_gmfusion.io.parts import NoImageError, open_stack, parts_of, read_volume
from napari_gmfusion.io.units import CUBES
from napari_gmfusion.nuclei import COLOURS, Nuclei
from napari_gmfusion.widgets.layers import ORIGIN, LayerData, calibration, layer_data, origin_of

Tell = Callable[[str], None]

_TINTS = ("gray", "green", "magenta", "cyan", "yellow", "red", "blue")
_BLACK_AND_WHITE = (50, 99.99)
"""As percentiles of the intensities."""


def file_layers(
    path: Path,
    options: ReadOptions,
    tell: Tell,
    fit: Callable[[Nuclei], Nuclei],
    *,
    every_frame: bool = False,
) -> list[LayerData]:
    """`tell` hears of each file's notes, and `fit` may scale the points to an open image."""
    points, mask, image = parts_of(path)
    kinds: dict[Path | None, Any] = {image: "stain" if points or mask else None, mask: "labels"}
    layers = []
    for file in filter(None, kinds):
        reading = replace(options, kind=kinds[file] or options.kind)
        try:
            layers += (_movie if every_frame else _still)(file, reading, tell)
        except NoImageError:
            pass
        except TooLargeError as error:
            if points is None and options.channel is None:
                raise AmbiguousInputError(str(error), option="channel") from error
            if points is None:
                raise
            tell(f"The image is too large to show. ({file.name})")
    if points is None:
        return layers
    if every_frame:
        return [*layers, recording_layer(open_frames(path, **vars(options)), fit)]
    nuclei = read_nuclei(path, **vars(options))
    if layers and nuclei.voxel_size == CUBES:
        nuclei = replace(nuclei, voxel_size=layers[0][1]["scale"][::-1])
    nuclei = nuclei if layers else fit(nuclei)
    if nuclei.notes:
        tell(f"{' '.join(nuclei.notes)} ({nuclei.label})")
    return [*layers, layer_data(nuclei)]


def _still(path: Path, options: ReadOptions, tell: Tell) -> list[LayerData]:
    volume = read_volume(path, options)
    volume = replace(volume, voxel_size=options.voxel_size or volume.voxel_size)
    unscaled = [] if volume.voxel_size else ["No voxel size is known: set it in Detect nuclei."]
    if notes := [*volume.notes, *unscaled]:
        tell(f"{' '.join(notes)} ({path.name})")
    labels = segmentation_of(volume, options)
    if labels is None:
        return image_layers(volume, worm_stem(path))
    if labels.dtype.kind == "f":
        label_ids(labels, path.name)  # Refuses what are not whole numbers.
        labels = labels.astype(np.int64)
    settings = {"name": worm_stem(path), **calibration(volume.voxel_size)}
    if saved := saved_names(volume, path, options):
        nuclei, values = saved
        rows = [row for row, value in enumerate(values) if value.isdecimal()]
        columns = {"index": np.array(values), "name": np.array(nuclei.names), **nuclei.columns}
        settings["features"] = {title: column[rows] for title, column in columns.items()}
        settings["features"]["index"] = settings["features"]["index"].astype(np.int64)
        settings["metadata"] = origin_of(replace(nuclei, source=path))
    return [(labels, settings, "labels")]


def image_layers(volume: Volume, name: str) -> list[LayerData]:
    """An Image layer for each channel, blended."""
    several, titles = len(volume.channels) > 1, list(volume.names)
    if isinstance(volume, Snapshot):
        for colour, number in zip(COLOURS, volume.colours or (), strict=False):
            titles[number - 1] = colour
    layers: list[LayerData] = []
    for place, (channel, title) in enumerate(zip(volume.channels, titles, strict=True)):
        low, high = np.percentile(np.nan_to_num(channel[:, ::3, ::3]), _BLACK_AND_WHITE)
        settings = {
            "name": f"{name} {title}" if several else name,
            **calibration(volume.voxel_size),
            "colormap": title.lower() if title.lower() in COLOURS else _TINTS[place % len(_TINTS)],
            "blending": "additive" if several else "translucent_no_depth",
            "contrast_limits": (float(low), float(high)) if high > low else None,
            "rgb": False,
            "metadata": {ORIGIN: {"channel": title}},
        }
        layers.append((channel, settings, "image"))
    return layers


def _movie(path: Path, options: ReadOptions, tell: Tell) -> list[LayerData]:
    """The layers of the first frame, and behind each the others, read when they are looked at."""
    import dask.array

    @lru_cache(maxsize=2)
    def channels(frame: int) -> list[Any]:
        return [data for data, *_ in _still(path, replace(options, frame=frame), lambda _: None)]

    with open_stack(path, options) as stack:
        count = stack.length("t")
    first = _still(path, replace(options, frame=1), tell)
    # An empty frame would otherwise pass for a segmentation.
    options = replace(options, kind="labels" if first[0][2] == "labels" else "stain")
    layers: list[LayerData] = []
    for place, (data, settings, kind) in enumerate(first):

        def block(block_id: tuple[int, ...], place: int = place, dtype: Any = data.dtype) -> Any:
            return channels(block_id[0] + 1)[place][None].astype(dtype, copy=False)

        chunks, empty = ((1,) * count, *data.shape), np.empty((0,) * 4, data.dtype)
        frames = dask.array.map_blocks(block, chunks=chunks, meta=empty)
        layers.append((frames, _with_time(settings), kind))
    return layers


def recording_layer(frames: Frames, fit: Callable[[Nuclei], Nuclei] = lambda one: one) -> LayerData:
    """Points of t, z, y, x, where t counts a movie's frames from 0."""
    read = [frames.read(number) for number in frames.numbers]
    times = np.repeat(np.subtract(frames.numbers, frames.first), list(map(len, read)))
    titles = dict.fromkeys(title for one in read for title in one.columns if title != ROW_COLUMN)
    first = fit(read[0])
    whole = replace(
        first,
        points=np.vstack([one.points for one in read]),
        names=tuple(name for one in read for name in one.names),
        ids=tuple(text for one in read for text in one.ids),
        columns={
            title: np.concatenate([one.columns.get(title, np.full(len(one), "")) for one in read])
            for title in titles
        },
        skipped=(),
    )
    data, settings, kind = layer_data(whole)
    settings["size"] = layer_data(first)[1]["size"]
    settings["metadata"][ORIGIN]["first_frame"] = frames.first
    return np.column_stack([times, data]), _with_time(settings), kind


def _with_time(settings: dict[str, Any]) -> dict[str, Any]:
    return settings | {"scale": (1, *settings["scale"]), "units": ("pixel", *settings["units"])}
