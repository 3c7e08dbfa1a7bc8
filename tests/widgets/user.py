"""Someone at the window: real key and mouse events, and reading of what is shown."""

import time
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPoint, Qt, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_gmfusion.widgets.annotate.commands import COMMANDS

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier


def main_window(viewer):
    return viewer.window._qt_window


def wait_until(condition, seconds=120):
    """The first run may have to compile."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        QApplication.processEvents()
        time.sleep(0.002)


class User:
    def __init__(self, widget):
        self.widget, self.viewer = widget, widget.viewer
        self.window = main_window(self.viewer)
        self.canvas = self.viewer.window._qt_viewer.canvas
        self.window.activateWindow()
        wait_until(self.window.isActiveWindow, 10)

    @property
    def review(self):
        return self.widget.review

    @property
    def selected(self):
        return self.widget.flow.nucleus

    @property
    def layer(self):
        return self.widget.workspace.canvas.layer

    @property
    def news(self):
        return self.widget.messages.news.text()

    @property
    def framing(self):
        return self.widget.workspace.canvas.framing

    @property
    def bar(self):
        return self.widget.workspace.canvas.bar

    @property
    def pictures(self):
        return self.widget.workspace.canvas.overlay.pictures

    def shown(self, nucleus, feature="name"):
        """What the layer says of a nucleus."""
        return self.layer.features.set_index("id").loc[nucleus, feature]

    def captions(self):
        """Those written on the worm, each also without the id that may stand before it."""
        texts = {caption.text for caption, _ in self.pictures[0].written}
        return texts | {text.partition(" · ")[2] for text in texts} - {""}

    def wait(self):
        """Until all is solved and drawn."""
        for _ in range(2):
            QApplication.processEvents()
            wait_until(lambda: self.widget.at_rest)

    def press(self, keys, *, wait=True):
        combination = QKeySequence(keys)[0]
        target = QApplication.activePopupWidget() or QApplication.focusWidget() or self.window
        QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
        if wait:
            self.wait()

    def type(self, text):
        for letter in text:
            QTest.keyClicks(QApplication.activePopupWidget() or QApplication.focusWidget(), letter)

    def push(self, button, *, wait=True):
        """Click a button, or that of the command with this label."""
        if isinstance(button, str):
            button = self.widget.card.buttons[next(c for c in COMMANDS if c.label == button)]
        QApplication.processEvents()
        assert button.isVisible()
        assert button.isEnabled()
        QTest.mouseClick(button, LEFT, PLAIN, QPoint(8, button.height() // 2))
        if wait:
            self.wait()

    def proposed_by(self, button):
        """The file that a button's dialog would take if one pressed Enter."""
        seen = []

        def look():
            dialog = QApplication.activeModalWidget()
            seen.extend(dialog.selectedFiles())
            dialog.reject()

        QTimer.singleShot(0, look)
        QTest.mouseClick(button, LEFT)
        self.window.activateWindow()
        return Path(*seen)

    def click_row(self, table, row):
        QTest.mouseClick(
            table.viewport(), LEFT, PLAIN, table.visualRect(table.model().index(row, 1)).center()
        )
        self.wait()

    def pixels(self, layer, points):
        """Where vispy draws points of a layer: found without the plugin's own projection."""
        return self.pixels_of(np.array([layer.data_to_world(point) for point in points]))

    def pixels_of(self, world):
        self.canvas.native.repaint()
        scene = self.canvas.layer_to_visual[self.layer].node.parent
        dims = self.viewer.dims
        to_canvas = scene.node_transform(self.canvas._scene_canvas.scene)
        mapped = to_canvas.map(world[:, np.subtract(dims.displayed[::-1], dims.ndim)])
        return mapped[:, :2] / mapped[:, 3:]

    def pixel(self, layer, point):
        return QPoint(*map(round, self.pixels(layer, [point])[0]))

    def uncrowded(self, layer=None, *, world=None):
        """The rows of a layer, those farthest from any other on the screen first."""
        pixels = self.pixels_of(world) if layer is None else self.pixels(layer, layer.data)
        room = np.sort(np.linalg.norm(pixels - pixels[:, None], axis=-1))[:, 1]
        return np.argsort(-room).tolist()

    def sees_close_up(self, point):
        """Whether a point is on the canvas, above the panels of a close-up."""
        x, y = self.pixels(self.layer, [point])[0]
        return 0 < x < self.canvas.native.width() and 0 < y < self.pictures[1].view.corner[1]

    def click(self, layer, point):
        QTest.mouseClick(self.canvas.native, LEFT, PLAIN, self.pixel(layer, point))
        self.wait()

    def click_place(self, world):
        pixel = QPoint(*map(round, self.pixels_of(np.array([world]))[0]))
        QTest.mouseClick(self.canvas.native, LEFT, PLAIN, pixel)
        self.wait()

    def click_nucleus(self, nucleus):
        self.click(self.layer, self.layer.data[self.review.state.rows[nucleus]])

    def drag(self, start, end):
        native = self.canvas.native
        QTest.mousePress(native, LEFT, PLAIN, start)
        for share in (0.3, 0.6, 1.0):
            QTest.qWait(20)  # napari drops moves that follow each other closely
            QTest.mouseMove(native, start + (end - start) * share)
        QTest.qWait(20)
        QTest.mouseRelease(native, LEFT, PLAIN, end)
        self.wait()
