"""Open napari for the command line."""

from pathlib import Path

import napari
from qtpy.QtCore import QTimer

from napari_gmfusion.widgets.annotate.dock import annotate_layer
from napari_gmfusion.widgets.cohort.dock import CohortWidget
from napari_gmfusion.widgets.qt.docks import open_dock

PLUGIN = "napari-gmfusion"


def show_demo() -> None:
    """Name a simulated worm in a new window, and return when that is closed."""
    viewer = _new_viewer()
    [layer] = viewer.open_sample(PLUGIN, "simulated-worm-1")
    QTimer.singleShot(0, lambda: annotate_layer(viewer, layer))
    napari.run()


def show_cohort(folder: Path) -> None:
    """List a folder of results in a new window, and return when that is closed."""
    viewer = _new_viewer()
    open_dock(viewer, CohortWidget, "Review a cohort").open(folder)
    napari.run()


def _new_viewer() -> napari.Viewer:
    viewer = napari.Viewer(title="GM Fusion", ndisplay=3)
    # napari's first window is too small for a worm between two docks.
    _, _, width, height = viewer.window.geometry()
    viewer.window.resize(max(width, 1280), max(height, 720))
    return viewer
