"""A layer with several time points as a recording: noted on the GUI thread, and read elsewhere."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging.detect import detect_nuclei
from napari_gmfusion.imaging.measure import measure_labels
from napari_gmfusion.imaging.volume import Volume, VoxelSize
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import Atlas, Progress, Settings
from napari_gmfusion.tracking import Recording, Tracking
from napari_gmfusion.tracking.review.work import RecordingWork, Retrack
from napari_gmfusion.tracking.saved import Saved, View
from napari_gmfusion.widgets.annotate.canvas.drawing import transform_of
from napari_gmfusion.widgets.annotate.recording.layers import path_of, times_of
from napari_gmfusion.widgets.layers import (
    ORIGIN,
    axes_of,
    channel_name,
    features_of,
    nuclei_from_layer,
    volume_of,
)


@dataclass(frozen=True, kw_only=True)
class RecordingRequest:
    layer: Layer | None
    """None where `again` was opened from a file, and has its nuclei itself."""
    movies: list[Image]
    atlas: Callable[[], Atlas] | None
    template: Layer | None
    settings: Settings
    voxel_size: VoxelSize | None
    again: RecordingWork | None
    """The work on this recording, if it is the open one."""

    def steps(self, _stop: threading.Event) -> Iterator[Progress | RecordingWork | Retrack]:
        layer, again, atlas, first = self.layer, self.again, self.atlas() if self.atlas else None, 1
        if layer is None or (again and self._unchanged(again)):
            assert again is not None
            recording = again.tracking.recording
        else:
            origin = layer.metadata.get(ORIGIN, {})
            first = origin.get("first_frame", 0 if isinstance(layer, Points) else 1)
            frames, problems, times, read = {}, {}, times_of(layer), self._reader(layer)
            for done, time in enumerate(times):
                try:
                    frames[time + first] = read(time)
                except InputError as error:
                    problems[time + first] = str(error).removeprefix(f"{layer.name}: ")
                yield Progress(stage="Reading the frames", fraction=done / len(times))
            if not frames:
                raise InputError(f"{layer.name}: {problems[min(problems)]}")
            recording = Recording(frames, problems, path_of(layer))
        if self.voxel_size is not None:
            sized = {n: replace(f, voxel_size=self.voxel_size) for n, f in recording.frames.items()}
            recording = replace(recording, frames=sized)
        if again is not None:
            yield Retrack(
                work=again,
                recording=recording,
                atlas=atlas,
                settings=self.settings,
                template=self.template,
            )
            return
        tracking = Tracking(recording=recording, atlas=atlas, settings=self.settings)
        # A stain is no source of nuclei that could be edited, and must stay in view.
        source, stain = (None, layer) if isinstance(layer, Image) else (layer, None)
        placed = transform_of(stain) | {"units": [*map(str, stain.units[-3:])]} if stain else {}
        view = View(first=first, placement={k: np.asarray(v).tolist() for k, v in placed.items()})
        work = RecordingWork(Saved(tracking, view=view), source)
        work.template, work.stain = self.template, stain
        yield work

    def _unchanged(self, work: RecordingWork) -> bool:
        """Whether the nuclei of a movie, which are slow to find, would come out as they are."""
        some = next(iter(work.tracking.recording.frames.values()))
        if isinstance(self.layer, Image):
            return (self.voxel_size or axes_of(self.layer).voxel_size) == some.voxel_size
        return isinstance(self.layer, Labels) and not work.repainted

    def _reader(self, layer: Layer) -> Callable[[int], Nuclei]:
        if isinstance(layer, Image):
            return partial(
                self._detected, layer, [layer.metadata.get(ORIGIN, {}).get("nucleus_size")]
            )
        features = features_of(layer)
        return lambda time: nuclei_from_layer(
            layer, images=self.movies, frame=time, features=features
        )

    def _detected(self, stain: Image, sizes: list[float | None], time: int) -> Nuclei:
        """The size of nucleus that the first frame shows holds for all."""
        voxel_size = self.voxel_size or axes_of(stain).voxel_size
        found = detect_nuclei(volume_of(stain, time), voxel_size, sizes[0], stain.name)
        sizes[0] = found.nucleus_size
        channels = [volume_of(movie, time) for movie in self.movies]
        intensities = Volume(channels, list(map(channel_name, self.movies))).intensities()
        nuclei = measure_labels(found.labels, voxel_size, intensities, stain.name)
        return replace(nuclei, notes=found.warnings, source=path_of(stain))
