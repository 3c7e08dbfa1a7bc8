"""The review's keys, which hold wherever the focus is, except in fields that take text."""

from functools import partial

from napari.viewer import Viewer
from qtpy.QtCore import QObject, Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

from napari_gmfusion.widgets.commands import COMMANDS
from napari_gmfusion.widgets.coordinator import Coordinator
from napari_gmfusion.widgets.listening import Listening

_TEXT_FIELDS = (QLineEdit, QAbstractSpinBox, QTextEdit, QPlainTextEdit)


class Keys(QObject):
    """Qt shortcuts, which come before napari's layer keys (where 1 deletes the selected point).

    They rest while no review is open, the panel is hidden, or another layer is being edited.
    """

    def __init__(
        self, panel: QWidget, viewer: Viewer, coordinator: Coordinator, listening: Listening
    ) -> None:
        super().__init__(panel)
        self._panel, self._viewer = panel, viewer
        self._shortcuts = []
        self._own_layer: object = None
        self._active_layer = listening.enter_context(Listening())
        for command in COMMANDS:
            for key in command.keys:
                shortcut = QShortcut(QKeySequence(key), panel)
                shortcut.setAutoRepeat(False)  # a held key must not decide unseen
                shortcut.activated.connect(partial(command, coordinator))
                self._shortcuts.append(shortcut)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        listening.to(application.focusChanged, self._update)
        listening.to(viewer.layers.selection.events.active, self._follow_active_layer)
        self._follow_active_layer()

    def serve(self, layer: object) -> None:
        """Take the keys for the review that is drawn on `layer`, or with None give them back."""
        self._own_layer = layer
        self._update()

    def _follow_active_layer(self) -> None:
        self._active_layer.close()
        if (layer := self._viewer.layers.selection.active) is not None:
            self._active_layer.to(layer.events.mode, self._update)
        self._update()

    def _update(self) -> None:
        layer = self._viewer.layers.selection.active
        editing_other = layer not in (None, self._own_layer) and layer.mode != "pan_zoom"
        typing = isinstance(QApplication.focusWidget(), _TEXT_FIELDS)
        # A floating panel is a window of its own, whose keys must work in napari's too.
        window = self._panel.window()
        afloat = window.parentWidget() is not None and not QApplication.activePopupWidget()
        beyond = afloat and QApplication.activeWindow() is window.parentWidget()
        context = Qt.ShortcutContext
        for shortcut in self._shortcuts:
            shortcut.setContext(context.ApplicationShortcut if beyond else context.WindowShortcut)
            shortcut.setEnabled(self._own_layer is not None and not (typing or editing_other))
