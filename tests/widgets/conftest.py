"""A real napari window, which needs a display with OpenGL: Xvfb with Mesa will do."""

import gc

import napari
import pytest
from napari.qt import get_qapp
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from napari_gmfusion.widgets.annotate.dock import dock
from napari_gmfusion.widgets.qt.gl_guard import guard_layer_removal
from widgets.user import User, main_window


@pytest.fixture(autouse=True)
def autosaves(tmp_path, monkeypatch):
    folder = tmp_path / "autosave"
    monkeypatch.setenv("GMFUSION_AUTOSAVE_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def qapp():
    """napari's own application, which knows where the icons are."""
    return get_qapp()


@pytest.fixture(scope="session")
def _window(qapp):
    """One window for all tests, since making it takes longer than most of them."""
    made = napari.Viewer()
    guard_layer_removal(made, main_window(made))
    gc.freeze()  # napari collects all garbage for each layer that is removed
    yield made
    gc.unfreeze()
    made.close()


@pytest.fixture
def viewer(_window, qtbot):
    """Empty, and shown at the size of a small laptop's screen."""
    _window.window.set_geometry(0, 0, 1280, 720)
    qtbot.waitExposed(main_window(_window))
    yield _window
    while dock_widget := next(iter(_window.window.dock_widgets.values()), None):
        _window.window.remove_dock_widget(getattr(dock_widget, "native", dock_widget))
        getattr(dock_widget, "native", dock_widget).deleteLater()
    _window.layers.clear()
    _window.dims.ndisplay = 2
    _window.scene.camera.angles = (0, 0, 0)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    QApplication.processEvents()


@pytest.fixture
def widget(viewer):
    return dock(viewer)


@pytest.fixture
def user(widget):
    return User(widget)
