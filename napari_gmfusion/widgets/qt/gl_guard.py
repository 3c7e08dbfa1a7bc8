"""A guard against a crash of napari 0.9 after layers are removed.

napari frees a removed layer's buffers in whichever OpenGL context is current. After a repaint of
the window that is Qt's own, and a later draw of points then ends the process (seen with Mesa).
"""

from contextlib import suppress

from napari.viewer import Viewer
from qtpy.QtWidgets import QWidget

from napari_gmfusion.widgets.qt.docks import canvas_of

_GUARDED = "gmfusionGuarded"


def guard_layer_removal(viewer: Viewer, inside: QWidget) -> None:
    """From now on, make the canvas's context current first. `inside` is in the viewer's window."""
    canvas = canvas_of(viewer, inside)
    if canvas is None or canvas.property(_GUARDED):
        return

    def make_current() -> None:
        with suppress(RuntimeError):  # the window is gone
            canvas.makeCurrent()

    canvas.setProperty(_GUARDED, True)
    viewer.layers.events.removing.connect(make_current)
