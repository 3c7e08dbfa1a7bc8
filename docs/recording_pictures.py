"""Take the pictures of the guide to recordings again.

xvfb-run -s "-screen 0 1440x900x24" python docs/recording_pictures.py
"""

import os
from tempfile import TemporaryDirectory

import napari
from qtpy.QtCore import Qt
from review_pictures import press, shoot, wait

from napari_gmfusion.widgets.annotate.dock import dock
from napari_gmfusion.widgets.hooks.samples import recording


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    widget = dock(viewer)
    widget.activateWindow()
    data, settings, _ = recording()[0]
    viewer.add_points(data, **settings)
    widget.form.annotate.click()
    wait(widget)
    viewer.dims.set_current_step(0, 40)
    shoot(widget, "recording-tracked", left=0)
    press(widget, Qt.Key.Key_Return)
    shoot(widget, "recording-check")
    viewer.close()


if __name__ == "__main__":
    with TemporaryDirectory() as os.environ["GMFUSION_AUTOSAVE_DIR"]:
        main()
