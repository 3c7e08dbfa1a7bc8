"""The review's keys, which hold wherever the focus is, except in fields that take text."""

from functools import partial

from napari.layers import Labels, Points, Shapes
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.commands import ACCEPT, COMMANDS, Command
from napari_gmfusion.widgets.annotate.coordinator import Coordinator
from napari_gmfusion.widgets.qt.listening import Listening

_TEXT_FIELDS = (QLineEdit, QAbstractSpinBox, QTextEdit, QPlainTextEdit)


class Keys(QObject):
    """Qt shortcuts, which come before napari's layer keys (where 1 deletes the selected point).

    They rest while no review is open, the panel is hidden, or another layer is being edited.
    While the user's own segmentation or points are selected, their tools keep their keys.
    """

    def __init__(
        self, panel: QWidget, viewer: Viewer, coordinator: Coordinator, listening: Listening
    ) -> None:
        super().__init__(panel)
        self._panel, self._viewer = panel, viewer
        self._coordinator = coordinator
        self._shortcuts: dict[str, QShortcut] = {}
        self._held: set[int] = set()
        self._own_layer: object = None
        self._active_layer = listening.enter_context(Listening())
        for command in COMMANDS:
            for key in command.keys:
                shortcut = QShortcut(QKeySequence(key), panel)
                shortcut.setAutoRepeat(False)  # a held key must not decide unseen
                shortcut.activated.connect(partial(self._on_key, command, key))
                self._shortcuts[key] = shortcut
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        listening.to(application.focusChanged, self._update)
        listening.to(viewer.layers.selection.events.active, self._follow_active_layer)
        self._follow_active_layer()

    def serve(self, layer: object) -> None:
        """Take the keys for the review that is drawn on `layer`, or with None give them back."""
        self._own_layer = layer
        self._update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.KeyRelease or event.key() not in self._held:
            return False
        if not event.isAutoRepeat():
            self._held.discard(event.key())
            watched.removeEventFilter(self)
        return True

    def _on_key(self, command: Command, key: str) -> None:
        # napari would take the release for the end of a held tool key, and change the tool back.
        if command is not ACCEPT:
            self._held.add(ord(key[-1]))
            (QApplication.focusWidget() or self._panel.window()).installEventFilter(self)
        command(self._coordinator)

    def _tool_keys(self) -> set[str]:
        layer = self._viewer.layers.selection.active
        editable = isinstance(layer, Labels | Points | Shapes) and layer.visible
        if not editable or layer is self._own_layer or HELPER in layer.metadata:
            return set()
        return set(map(str, layer.class_keymap)) - set(ACCEPT.keys)

    def _follow_active_layer(self) -> None:
        self._active_layer.close()
        if (layer := self._viewer.layers.selection.active) is not None:
            self._active_layer.to(layer.events.mode, self._update)
            self._active_layer.to(layer.events.visible, self._update)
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
        serving = self._own_layer is not None and not (typing or editing_other)
        tool_keys = self._tool_keys()
        for key, shortcut in self._shortcuts.items():
            shortcut.setContext(context.ApplicationShortcut if beyond else context.WindowShortcut)
            shortcut.setEnabled(serving and key not in tool_keys)
