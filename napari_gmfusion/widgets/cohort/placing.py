"""Keeping the list of worms in sight beside the Annotate dock."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

LEFT_SHARE = 0.6
"""Of the window's height, for the list above napari's list of layers."""


def stay_in_sight(widget: QWidget, rival: QWidget) -> None:
    """If the rival's dock has covered the widget's, move that over napari's layer controls."""
    window, holder = widget.window(), widget.parent()
    if not (isinstance(window, QMainWindow) and isinstance(holder, QDockWidget)):
        return
    if rival.parent() not in window.tabifiedDockWidgets(holder):
        return
    left = Qt.DockWidgetArea.LeftDockWidgetArea
    docks = [dock for dock in window.findChildren(QDockWidget) if dock.isVisible()]
    on_the_left = [dock for dock in docks if window.dockWidgetArea(dock) == left]
    window.addDockWidget(left, holder)
    if on_the_left:
        window.tabifyDockWidget(min(on_the_left, key=QDockWidget.y), holder)
    holder.show()
    holder.raise_()
    window.resizeDocks([holder], [round(LEFT_SHARE * window.height())], Qt.Orientation.Vertical)
