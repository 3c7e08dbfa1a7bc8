"""A real napari window, which needs a display with OpenGL: Xvfb with Mesa will do."""

import napari
import pytest
from qtpy.QtWidgets import QApplication, QWidget

from napari_gmfusion.widgets.annotate import dock
from napari_gmfusion.widgets.gl_guard import guard_layer_removal
from widgets.user import User, main_window


@pytest.fixture(autouse=True)
def autosaves(tmp_path, monkeypatch):
    folder = tmp_path / "autosave"
    monkeypatch.setenv("GMFUSION_AUTOSAVE_DIR", str(folder))
    return folder


@pytest.fixture
def viewer(qtbot):
    """Shown at the size of a small laptop's screen."""
    made = napari.Viewer(show=False)
    window: QWidget = main_window(made)
    made.show()
    made.window.set_geometry(0, 0, 1280, 720)
    qtbot.waitExposed(window)
    guard_layer_removal(made, window)
    yield made
    made.close()
    QApplication.processEvents()


@pytest.fixture
def widget(viewer):
    return dock(viewer)


@pytest.fixture
def user(widget):
    return User(widget)
