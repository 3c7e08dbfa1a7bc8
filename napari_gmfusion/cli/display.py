"""Whether napari can open a window. Qt aborts the process when it cannot, so a child asks."""

import os
import subprocess
import sys

_PROBE = """
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QApplication
application = QApplication([])
raise SystemExit(0 if QOpenGLContext().create() else "NoOpenGL")
"""


def why_no_window() -> str:
    """What stands in the way of a window, or empty text if nothing does."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        return "there is no display"
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, check=False)
    if probe.returncode == 0:
        return ""
    if b"QtBindingsNotFoundError" in probe.stderr:
        return "Qt is not installed (pip install 'napari[pyqt6]')"
    if b"NoOpenGL" in probe.stderr:
        return "the display has no OpenGL"
    return "Qt cannot open the display, or lacks its system libraries"
