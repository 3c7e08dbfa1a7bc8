"""Follow the nuclei of one animal through a recording, and name them. Cells do not divide."""

from napari_gmfusion.tracking.export import write_tracking
from napari_gmfusion.tracking.recording import Recording, read_recording
from napari_gmfusion.tracking.result import Traces, Tracking
from napari_gmfusion.tracking.run import TrackProgress, iter_track, track
from napari_gmfusion.tracking.saved import load_tracking, save_tracking

__all__ = [
    "Recording",
    "Traces",
    "TrackProgress",
    "Tracking",
    "iter_track",
    "load_tracking",
    "read_recording",
    "save_tracking",
    "track",
    "write_tracking",
]
