"""What lay under a worm's nuclei, so that saved work comes back as it was left.

A segmentation may have been painted, so it is kept whole. An image is found again in its file.
"""

import base64
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.limits import check_voxels
from napari_gmfusion.io import AmbiguousInputError, ReadOptions
from napari_gmfusion.io.parts import parts_of, read_volume

FINGERPRINT_SAMPLES = 16
"""Along each axis."""


@dataclass(frozen=True, kw_only=True)
class ImageLink:
    path: str
    fingerprint: str
    """Tells the channel and the time point, and whether the file still holds them."""
    reader: str = ""
    """The plugin that opened it, if that was another."""
    sample: str = ""
    """In place of a path, the key of one of our samples."""
    channel: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Its layer's name, place and look."""


@dataclass(frozen=True, kw_only=True)
class Segmentation:
    shape: tuple[int, ...]
    dtype: str
    voxels: str
    """Compressed by zlib, in Base64."""
    name: str
    repainted: bool = False
    """Whether it has changed since the nuclei were measured in it."""

    @classmethod
    def of(cls, labels: NDArray[Any], name: str, *, repainted: bool) -> "Segmentation":
        packed = zlib.compress(np.ascontiguousarray(labels).data, level=1)
        voxels = base64.b64encode(packed).decode()
        how: dict[str, Any] = {"name": name, "repainted": repainted}
        return cls(shape=labels.shape, dtype=labels.dtype.str, voxels=voxels, **how)

    def labels(self) -> NDArray[Any]:
        dtype = np.dtype(self.dtype)
        if dtype.kind not in "biu" or len(self.shape) != 3 or min(self.shape) < 1:
            raise ValueError("the segmentation is no volume of whole numbers")
        check_voxels(self.shape, dtype.itemsize, self.name)
        size = math.prod(self.shape) * dtype.itemsize
        try:
            content = zlib.decompressobj().decompress(base64.b64decode(self.voxels), size + 1)
        except zlib.error as error:
            raise ValueError(str(error)) from error
        return np.frombuffer(bytearray(content), dtype).reshape(self.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class Backdrop:
    placement: Mapping[str, Any] = field(default_factory=dict)
    """The scale, shift, rotation and axes of the nuclei's layer, which a segmentation shares."""
    segmentation: Segmentation | None = None
    images: tuple[ImageLink, ...] = ()

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Backdrop":
        segmentation = saved["segmentation"]
        return cls(
            placement=dict(saved["placement"]),
            segmentation=Segmentation(**segmentation) if segmentation else None,
            images=tuple(
                ImageLink(
                    **{key: str(value) for key, value in image.items() if key != "settings"},
                    settings=dict(image["settings"]),
                )
                for image in saved["images"]
            ),
        )


def fingerprint(image: Any) -> str:
    steps = tuple(slice(None, None, max(side // FINGERPRINT_SAMPLES, 1)) for side in image.shape)
    sample = np.ascontiguousarray(image[steps], dtype="<f4")
    return f"{'x'.join(map(str, image.shape))}-{zlib.crc32(sample.data):08x}"


def find_images(links: tuple[ImageLink, ...], work: Path) -> dict[str, NDArray[Any]]:
    """The voxels by fingerprint, from where each file was, or else from beside the saved work."""
    wanted = {link.fingerprint for link in links}
    found: dict[str, NDArray[Any]] = {}
    for path in dict.fromkeys(link.path for link in links if link.path):
        for place in (Path(path), work.parent / path.replace("\\", "/").rpartition("/")[2]):
            missed = {link.fingerprint for link in links if link.path == path} - set(found)
            for channel in _channels(place, ReadOptions()) if missed else ():
                if (mark := fingerprint(channel)) in wanted:
                    found[mark] = channel
                if missed <= set(found):
                    break
    return found


def _channels(path: Path, options: ReadOptions) -> Iterator[NDArray[Any]]:
    """By every answer to the questions that the user was asked on opening the file."""
    try:
        yield from read_volume(parts_of(path).image or path, options).channels
    except AmbiguousInputError as question:
        for choice in question.choices if getattr(options, question.option, "") is None else ():
            answer: dict[str, Any] = {
                question.option: int(choice) if choice.isdecimal() else choice
            }
            with suppress(InputError):
                yield from _channels(path, replace(options, **answer))
    except InputError:
        return
