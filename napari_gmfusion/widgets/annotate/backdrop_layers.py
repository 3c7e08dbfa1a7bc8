"""Between the layers under a worm and the `Backdrop` that its saved work keeps of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points
from napari.viewer import Viewer

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.review.backdrop import Backdrop, ImageLink, Segmentation, fingerprint
from napari_gmfusion.review.work import Work
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER, transform_of
from napari_gmfusion.widgets.layers import ORIGIN, axes_of, channel_name, lies_on, origin_of

PLUGIN = "napari-gmfusion"
PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "axis_labels", "units")
LOOK = ("name", "colormap", "blending", "contrast_limits", "gamma", "opacity", "visible")
_UNUSABLE = (KeyError, IndexError, AttributeError, TypeError, ValueError, OSError)


@dataclass(frozen=True)
class LayersUnder:
    """Noted on the GUI thread. `read` is slow, and may run on any."""

    placement: Mapping[str, Any]
    labels: Labels | None
    repainted: bool
    images: list[tuple[Any, dict[str, Any]]]
    earlier: tuple[ImageLink, ...]

    @classmethod
    def of(cls, viewer: Viewer, layer: Points, work: Work) -> "LayersUnder":
        source, known = work.source, work.review.nuclei.source
        images = [
            (_voxels(image), _link(image, known))
            for image in viewer.layers
            if isinstance(image, Image) and image.ndim == 3 and _is_under(image, layer)
        ]
        labels = source if isinstance(source, Labels) and source.ndim == 3 else None
        return cls(_placement(layer), labels, work.repainted, images, work.review.backdrop.images)

    def read(self) -> Backdrop:
        labels, segmentation = self.labels, None
        if labels is not None:
            voxels = np.asarray(_voxels(labels))
            segmentation = Segmentation.of(voxels, labels.name, repainted=self.repainted)
        links = [ImageLink(fingerprint=fingerprint(data), **link) for data, link in self.images]
        shown = {link.fingerprint for link in links}
        # An image on a disk that is away today must not be forgotten.
        links += [link for link in self.earlier if link.fingerprint not in shown]
        return Backdrop(placement=self.placement, segmentation=segmentation, images=tuple(links))


def restore(viewer: Viewer, work: Work) -> str:
    """Put under work from a file what lay under it, and say what could not be found."""
    backdrop, nuclei = work.review.backdrop, work.review.nuclei
    inputs = [layer for layer in viewer.layers if _is_input(layer, nuclei)]
    images, labels, work.images, work.labels = work.images, work.labels, {}, None
    if images is None:
        return ""
    lost = [link for link in backdrop.images if not _restore_image(viewer, link, images)]
    if labels is not None and backdrop.segmentation is not None:
        same = (each for each in inputs if np.array_equal(_voxels(each), labels))
        work.source = next(same, None) or viewer.add_labels(
            labels,
            name=str(backdrop.segmentation.name),
            features=_label_features(nuclei),
            metadata=origin_of(nuclei),
            **placement_of(backdrop),
        )
    elif inputs:
        work.source = inputs[-1]
    for layer in inputs:
        layer.visible = layer is work.source
    names = dict.fromkeys(Path(link.path).name or str(link.settings.get("name")) for link in lost)
    return f"The image {', '.join(names)} was not found as it was: please open it." if lost else ""


def placement_of(backdrop: Backdrop) -> dict[str, Any]:
    """The arguments that put a layer where the work's was, if they are sound."""
    settings = {key: backdrop.placement[key] for key in PLACEMENT if key in backdrop.placement}
    try:
        if settings:
            axes_of(Points(ndim=3, **settings))
    except _UNUSABLE:
        return {}
    return settings


def _restore_image(viewer: Viewer, link: ImageLink, found: Mapping[str, Any]) -> bool:
    if _image_with(viewer, link) is not None:
        return True
    settings = {key: link.settings[key] for key in (*PLACEMENT, *LOOK) if key in link.settings}
    try:
        if link.fingerprint in found:
            metadata = {ORIGIN: {"channel": link.channel, "source": link.path}}
            viewer.add_image(found[link.fingerprint], rgb=False, metadata=metadata, **settings)
            return True
        if link.sample:
            viewer.open_sample(PLUGIN, link.sample)
        elif link.reader and Path(link.path).exists():
            viewer.open(link.path, plugin=link.reader)
        if (image := _image_with(viewer, link)) is not None:
            for key, value in settings.items():
                setattr(image, key, value)
    except _UNUSABLE:
        return False
    return image is not None


def _image_with(viewer: Viewer, link: ImageLink) -> Image | None:
    images = (layer for layer in viewer.layers if isinstance(layer, Image))
    return next((one for one in images if fingerprint(_voxels(one)) == link.fingerprint), None)


def _is_input(layer: Layer, nuclei: Nuclei) -> bool:
    """Whether a layer holds this worm as it came, and so would cover the named one."""
    if not isinstance(layer, Points | Labels) or layer.ndim != 3 or HELPER in layer.metadata:
        return False
    if "confidence" in layer.features and "status" in layer.features:
        return False
    if nuclei.source is not None and (path := _path(layer)):
        return Path(path) == nuclei.source.absolute()
    if isinstance(layer, Labels):
        return False
    shared = {point.tobytes() for point in layer.data[:, axes_of(layer).places].astype(float)}
    return 2 * sum(point.tobytes() in shared for point in nuclei.points) > len(nuclei)


def _is_under(image: Image, layer: Points) -> bool:
    if lies_on(layer, image):
        return True
    low, high = image.extent.world
    middle = layer.extent.world.mean(axis=0)
    return bool(image.visible and ((low <= middle) & (middle <= high)).all())


def _link(image: Image, worm: Path | None) -> dict[str, Any]:
    source, sample = image.source, image.source.sample or ("", "")
    look = {key: getattr(image, key) for key in LOOK} | {"colormap": image.colormap.name}
    look["contrast_limits"] = [float(limit) for limit in image.contrast_limits]
    return {
        "path": _path(image) or str(worm or ""),
        "reader": "" if source.reader_plugin == PLUGIN else source.reader_plugin or "",
        "sample": sample[1] if sample[0] == PLUGIN else "",
        "channel": channel_name(image),
        "settings": _placement(image) | look,
    }


def _path(layer: Layer) -> str:
    path = layer.metadata.get(ORIGIN, {}).get("source") or layer.source.path
    return str(Path(path).absolute()) if path else ""


def _placement(layer: Layer) -> dict[str, Any]:
    transform = transform_of(layer) | {"units": [str(unit) for unit in layer.units[-3:]]}
    return {key: np.asarray(transform[key]).tolist() for key in PLACEMENT if key in transform}


def _voxels(layer: Layer) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _label_features(nuclei: Nuclei) -> dict[str, Any]:
    rows = [row for row, nucleus in enumerate(nuclei.ids) if nucleus.isdecimal()]
    columns = {"name": np.array(nuclei.names, dtype=str), **nuclei.columns}
    index = np.array([int(nuclei.ids[row]) for row in rows])
    return {"index": index} | {title: column[rows] for title, column in columns.items()}
