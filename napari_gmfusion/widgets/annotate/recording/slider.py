"""Keeps the frame in view in step with napari's time slider, and draws the tracks as a layer."""

from functools import partial

import numpy as np
from napari.layers import Layer, Tracks
from napari.viewer import Viewer
from qtpy.QtCore import QObject, QTimer

from napari_gmfusion.tracking.review.flow import RecordingFlow
from napari_gmfusion.tracking.review.work import RecordingWork
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER, transform_of
from napari_gmfusion.widgets.annotate.canvas.nuclei_layer import NAME_ENDING
from napari_gmfusion.widgets.annotate.recording.movies import shown_movies
from napari_gmfusion.widgets.annotate.workspace import Workspace
from napari_gmfusion.widgets.layers import axes_of
from napari_gmfusion.widgets.qt.listening import Listening, Soon

TAIL = 2
"""Frames. The longer tails of a crawling worm's nuclei would hide them."""
REDRAW_MILLISECONDS = 1000
"""A long recording's layer is slow to fill, so it waits until the decisions pause."""
TIME = -4


class Slider(Listening):
    def __init__(
        self, owner: QObject, viewer: Viewer, flow: RecordingFlow, workspace: Workspace
    ) -> None:
        super().__init__()
        self.tracks: Tracks | None = None
        self._viewer, self._flow, self._workspace = viewer, flow, workspace
        self._drawn: tuple[RecordingWork, np.ndarray] | None = None
        self._moving = False
        self._redraw = Soon(owner, self._draw, REDRAW_MILLISECONDS)
        # A drag sends many places, and adding a layer moves the slider only for a moment.
        self._follow = Soon(owner, self._follow_slider)
        self.to(viewer.dims.events.point, self._on_slider)
        self.to(flow.opened, self._on_opened)
        self.to(flow.turned, self._move_slider)
        self.to(flow.surveyed, self._on_surveyed)
        self.callback(self._remove)

    def _movie(self, work: RecordingWork) -> Layer | None:
        return work.source or work.stain or next(iter(shown_movies(self._viewer, work)), None)

    def _clock(self, work: RecordingWork) -> tuple[float, float]:
        """The length of a frame on the slider, and the place there of the first."""
        layer = self._movie(work)
        return (float(layer.scale[0]), float(layer.translate[0])) if layer else (1.0, 0.0)

    def _on_opened(self) -> None:
        work = self._flow.recording
        if self._drawn and (self._drawn[0] is not work or work.overview is None):
            self._remove()
        self._move_slider()
        self._on_surveyed()

    def _on_slider(self) -> None:
        if not self._moving:
            self._follow.ask()

    def _follow_slider(self) -> None:
        work, dims = self._flow.recording, self._viewer.dims
        if work is not None and dims.ndim >= -TIME:
            length, start = self._clock(work)
            self._flow.turn_to(round((dims.point[TIME] - start) / length) + work.first)

    def _move_slider(self) -> None:
        work, dims = self._flow.recording, self._viewer.dims
        if work is not None and dims.ndim >= -TIME:
            length, start = self._clock(work)
            self._follow.stop()
            self._moving = True
            try:
                dims.set_point(dims.ndim + TIME, (work.frame - work.first) * length + start)
            finally:
                self._moving = False

    def _on_surveyed(self) -> None:
        self._redraw.ask() if self._drawn else self._draw()

    def _draw(self) -> None:
        work, nuclei, layers = self._flow.recording, self._workspace.layer, self._viewer.layers
        if work is None or nuclei is None or work.overview is None or not len(work.overview.paths):
            return
        paths = work.overview.paths
        # A layer that the user removed stays away.
        if self._drawn and (self.tracks not in layers or np.array_equal(paths, self._drawn[1])):
            return
        self._drawn = work, paths
        data = np.c_[
            paths[:, :2] - (0, work.first), paths[:, 2 + np.argsort(axes_of(nuclei).places)]
        ]
        if self.tracks is not None:
            self.tracks.data = data
        else:
            (length, start), placed = self._clock(work), transform_of(nuclei)
            movie = self._movie(work)
            self.tracks = Tracks(
                data,
                name=nuclei.name.removesuffix(NAME_ENDING) + " (tracks)",
                scale=(length, *placed["scale"]),
                translate=(start, *placed["translate"]),
                units=(movie.units[0] if movie else "pixel", *placed["units"]),
                tail_length=TAIL,
                tail_width=1,
                opacity=0.5,
                colormap="hsv",
                metadata={HELPER: True},
            )
            active = layers.selection.active
            self._viewer.add_layer(self.tracks)
            layers.selection.active = active or nuclei
        self._move_slider()

    def _remove(self) -> None:
        tracks, self.tracks, self._drawn = self.tracks, None, None
        if tracks is not None:  # Not now: napari may be in the middle of removing layers itself.
            QTimer.singleShot(0, partial(_discard, self._viewer, tracks))


def _discard(viewer: Viewer, layer: Tracks) -> None:
    if layer in viewer.layers:
        viewer.layers.remove(layer)
