"""Take the pictures of the guides and the README again, by walking through the guides.

xvfb-run -s "-screen 0 1440x900x24" python docs/review_pictures.py
"""

import os
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import napari
from PIL import Image
from qtpy.QtCore import QBuffer, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_gmfusion.widgets.annotate.dock import AnnotateWidget, dock
from napari_gmfusion.widgets.detect.dock import DetectWidget
from napari_gmfusion.widgets.qt.docks import open_dock

IMAGES = Path(__file__).parent / "images"
LEFT_DOCKS = 300


def wait(widget: AnnotateWidget) -> None:
    for _ in range(3):
        while not widget.at_rest:
            QTest.qWait(50)
        QTest.qWait(200)


def press(widget: AnnotateWidget, key: Qt.Key) -> None:
    QTest.keyClick(widget, key)
    wait(widget)


def shoot(widget: AnnotateWidget, name: str, *, left: int = LEFT_DOCKS) -> None:
    wait(widget)
    buffer = QBuffer()
    QApplication.primaryScreen().grabWindow(widget.window().winId()).save(buffer, "PNG")
    picture = Image.open(BytesIO(bytes(buffer.data()))).convert("RGB")
    picture = picture.crop((left, 0, *picture.size))
    picture.save(IMAGES / f"{name}.png", optimize=True)


def walk_through_a_stain(widget: AnnotateWidget) -> None:
    viewer = widget.viewer
    viewer.dims.ndisplay = 2
    viewer.open_sample("napari-gmfusion", "simulated-volume")
    detector = open_dock(viewer, DetectWidget, "Detect nuclei")
    wait(widget)
    detector.detect()
    while detector.task.running:
        QTest.qWait(50)
    shoot(widget, "detect")
    detector.annotate_button.click()
    wait(widget)
    press(widget, Qt.Key.Key_Return)
    shoot(widget, "slices")


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 740)
    widget = dock(viewer)
    widget.activateWindow()
    wait(widget)

    viewer.open_sample("napari-gmfusion", "simulated-worm-1")
    widget.form.annotate.click()
    shoot(widget, "annotate-result")
    press(widget, Qt.Key.Key_Return)
    shoot(widget, "annotate-check")
    press(widget, Qt.Key.Key_V)
    shoot(widget, "annotate-preview")
    press(widget, Qt.Key.Key_K)
    shoot(widget, "screenshot", left=0)

    viewer.layers.clear()
    widget.recovery.hide()
    for key in ("simulated-worm-2", "simulated-worm-1"):
        viewer.open_sample("napari-gmfusion", key)
    widget.form.reference.native.setCurrentText("Another worm")
    widget.form.annotate.click()
    shoot(widget, "match-result")
    press(widget, Qt.Key.Key_Return)
    shoot(widget, "match-check")

    viewer.layers.clear()
    widget.recovery.hide()
    walk_through_a_stain(widget)
    viewer.close()


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        os.environ["GMFUSION_AUTOSAVE_DIR"] = folder
        main()
