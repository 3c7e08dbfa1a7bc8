"""One dock of each kind in a window, whether the menu or the plugin itself opens it."""

from typing import TypeVar

from napari.viewer import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication, QDockWidget, QMainWindow, QOpenGLWidget, QWidget

from napari_gmfusion.widgets.qt.listening import Soon

Panel = TypeVar("Panel", bound=QWidget)

DISPLAY_NAME = "GM Fusion"
PACKAGE = "napari_gmfusion."


def unwrapped(viewer: Viewer) -> Viewer:
    """The viewer itself. napari hands plugins a proxy, through which no layer `is` another."""
    return getattr(viewer, "__wrapped__", viewer)


def open_dock(viewer: Viewer, kind: type[Panel], title: str) -> Panel:
    """The viewer's widget of this kind, made if need be and brought to the front."""
    viewer = unwrapped(viewer)
    docked = viewer.window.dock_widgets.values()
    widget = next((widget for widget in docked if isinstance(widget, kind)), None)
    if widget is None:
        widget = kind(viewer)
        # The name that the Plugins menu looks for, which `add_plugin_dock_widget` does not give.
        viewer.window.add_dock_widget(widget, name=f"{title} ({DISPLAY_NAME})", tabify=True)
    _bring_forward(widget)
    return widget


def tuck_behind(widget: QWidget, front: QWidget) -> None:
    """Make tabs of two docks that share a side of the window, so that `front` has its height."""
    back, ahead = _holder(widget), _holder(front)
    if back is None or ahead is None or back.isFloating() or ahead.isFloating():
        return
    window = ahead.parentWidget()
    assert isinstance(window, QMainWindow)
    if window.dockWidgetArea(back) == window.dockWidgetArea(ahead):
        window.tabifyDockWidget(ahead, back)
        ahead.raise_()


def take_turns(viewer: Viewer, widget: QWidget) -> None:
    """Once napari has docked the widget, put our other docks behind it, which it would squeeze.

    `napari -w` and the menu know a dock by different names. The second of a kind gives way.
    """
    viewer = unwrapped(viewer)

    def arrange() -> None:
        docked = list(viewer.window.dock_widgets.values())
        first = next((other for other in docked if type(other) is type(widget)), widget)
        if first is not widget and widget in docked:
            viewer.window.remove_dock_widget(widget)
            _bring_forward(first)
        for other in docked:
            if type(other).__module__.startswith(PACKAGE) and type(other) is not type(widget):
                tuck_behind(other, first)

    Soon(widget, arrange).ask()


def canvas_of(viewer: Viewer, widget: QWidget) -> QOpenGLWidget | None:
    """napari's canvas, also for a widget in a floating dock, or in none."""
    while parent := widget.parentWidget():
        widget = parent
    for window in (widget, *QApplication.topLevelWidgets()):
        ours = window is widget or window.geometry().getRect() == tuple(viewer.window.geometry())
        if ours and isinstance(window, QMainWindow) and (centre := window.centralWidget()):
            return centre.findChild(QOpenGLWidget)
    return None


def _bring_forward(widget: QWidget) -> None:
    if holder := _holder(widget):
        holder.show()
        holder.raise_()


def is_closing(widget: QWidget, event: QEvent | None) -> bool:
    """napari closes a dock by taking its widget out, with no close event."""
    kind = event and event.type()
    return kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and not widget.parent())


def _holder(widget: QWidget | None) -> QDockWidget | None:
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parentWidget()
    return widget
