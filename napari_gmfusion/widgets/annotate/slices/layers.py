"""From the layers under a worm to its `Pixels`, and from its review back to the segmentation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points
from napari.viewer import Viewer
from numpy.typing import NDArray

from napari_gmfusion.imaging.measure import Box
from napari_gmfusion.imaging.stain import finite
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.model.geometry import fit_affine
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review import Review
from napari_gmfusion.review.pixels import Pixels
from napari_gmfusion.review.relabelling import Relabelling, catch_up, follow
from napari_gmfusion.widgets.layers import axes_of, by_grid, channel_name, on_voxels

MOST_GAIN = 4.0
"""A dim neighbourhood is brightened up to this much, all channels alike so that hues stay."""
TRIED_NUCLEI = 32


def segmentation_under(
    viewer: Viewer, layer: Points, source: Layer | None, nuclei: Nuclei
) -> Labels | None:
    """The worm's own Labels layer, or with no source, as in a cohort, one that has its ids."""
    if source is not None:
        return source if isinstance(source, Labels) and source.ndim == 3 else None
    rows = range(0, len(nuclei), max(len(nuclei) // TRIED_NUCLEI, 1))
    for labels in viewer.layers:
        if (
            isinstance(labels, Labels)
            and labels.ndim == 3
            and np.allclose(labels.scale, layer.scale)
        ):
            data = _zyx(labels)
            voxels = nuclei.points[:, ::-1].round().astype(int).clip(0, np.array(data.shape) - 1)
            own = sum(str(int(data[tuple(voxels[row])])) == nuclei.ids[row] for row in rows)
            if 2 * own > len(rows):
                return labels
    return None


def one_image(images: Sequence[Image]) -> list[Image]:
    """The channels of one of these: of one that is shown, if there is any."""
    return max(by_grid(images), key=lambda group: any(each.visible for each in group), default=[])


def shown_of(images: Sequence[Image]) -> list[Image]:
    return [image for image in images if image.visible] or list(images)


def pixels_of(
    layer: Points, labels: Labels | None, images: Sequence[Image], nuclei: Nuclei, frame: int
) -> Pixels | None:
    if labels is None and not images:
        return None
    grid = images[0] if labels is None else labels
    plain = [image for image in images if not image.rgb]
    channels = Volume(
        [_zyx(image, frame) for image in plain], [channel_name(image) for image in plain]
    )
    placement = np.eye(4, 3)
    if labels is None and len(nuclei):
        voxels = on_voxels(nuclei, layer, images[0]).points
        if not np.array_equal(voxels, nuclei.points):
            placement = fit_affine(nuclei.points, voxels)
    return Pixels(
        sides=np.abs(axes_of(grid).voxel_size[::-1]),
        stains=[stain for image in shown_of(images) for stain in _stains(image, frame)],
        channels=channels.intensities(),
        labels=None if labels is None else _zyx(labels),
        placement=placement[:, ::-1],
    )


def colours(images: Sequence[Image], frame: int, boxes: Sequence[Box]) -> list[NDArray[np.uint8]]:
    """Each box in red, green and blue, by the layers' own colours and contrast."""
    levels = []
    for image in images:
        voxels, (low, high) = _zyx(image, frame), image.contrast_limits
        levels.append([(finite(voxels[box]) - low) / ((high - low) or 1) for box in boxes])
    brightest = max(level.max(initial=0) for each in levels for level in each)
    gain = 1 / np.clip(brightest, 1 / MOST_GAIN, 1)
    painted = []
    for parts in zip(*levels, strict=True):
        total: Any = 0
        for image, level in zip(images, parts, strict=True):
            level = np.clip(gain * level, 0, 1) ** image.gamma
            if not image.rgb and level.size:
                level = image.colormap.map(level.ravel()).reshape(*level.shape, 4)
            total = total + (level[..., :3] if level.ndim == 4 else np.zeros((*level.shape, 3)))
        painted.append((255 * np.clip(total, 0, 1)).astype(np.uint8))
    return painted


class LabelFollower:
    """Keeps a Labels layer at the review's present moment."""

    def __init__(self, layer: Labels) -> None:
        self.layer = layer
        self._made: tuple[Relabelling, ...] | None = None

    def follow(self, review: Review) -> bool:
        """Say whether the labels changed."""
        made, wanted = self._made, review.state.relabellings
        self._made = wanted
        furthest = review.history.future[0][0].relabellings if review.history.future else ()
        if made == wanted or (made is None and not (wanted or furthest)):
            return False
        if made is None:
            changed = catch_up(self._own_copy(), wanted, furthest[len(wanted) :])
        else:
            changed = follow(self._own_copy(), made, wanted)
        if changed:
            self.layer.refresh()
        return changed

    def _own_copy(self) -> NDArray[Any]:
        """Labels that are mapped from their file, or read lazily, are never written back to it."""
        data = base = self.layer.data
        while type(base) is np.ndarray and base.base is not None:
            base = base.base
        if not (type(base) is np.ndarray and data.flags.writeable):
            with self.layer.events.data.blocker():
                self.layer.data = np.array(data)
        return _zyx(self.layer)


def _stains(image: Image, frame: int) -> list[Any]:
    voxels = _zyx(image, frame)
    return [voxels[..., hue] for hue in range(3)] if image.rgb else [voxels]


def _zyx(layer: Image | Labels, frame: int = 0) -> Any:
    """At full resolution, and still lazy if it is. Of a movie, one frame."""
    data = layer.data[0] if layer.multiscale else layer.data
    order = tuple(axis - (layer.ndim - 3) for axis in axes_of(layer).places[::-1])
    data = data[frame] if layer.ndim == 4 else data
    return data if order == (0, 1, 2) else np.transpose(data, (*order, *range(3, data.ndim)))
