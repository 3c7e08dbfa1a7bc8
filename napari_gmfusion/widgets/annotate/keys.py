"""The review's keys, which hold wherever the focus is, except in fields that take text."""

from functools import partial

from napari.layers import Labels, Layer, Points, Shapes
from napari.viewer import Viewer
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtGui import QKeySequence, QShortcut
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate.canvas.drawing import HELPER
from napari_gmfusion.widgets.annotate.canvas.view_bar import VIEWS
from napari_gmfusion.widgets.annotate.commands import ACCEPT, COMMANDS, WITHOUT_CARD, Command
from napari_gmfusion.widgets.qt.listening import Listening

_TEXT_FIELDS = (QLineEdit, QAbstractSpinBox, QTextEdit, QPlainTextEdit)


class Keys(QObject):
    """Qt shortcuts, which come before napari's layer keys (where 1 deletes the selected point).

    They rest while the dock or the worm is out of sight, or another layer is being edited, and
    those that decide rest unless the card is shown. While the user's own segmentation or points
    are selected, their tools keep their keys.
    """

    card_wanted = Signal()
    view_wanted = Signal(str)

    def __init__(self, card: QWidget, dock: QWidget, viewer: Viewer, flow: Flow) -> None:
        super().__init__(dock)
        self._card, self._panel, self._viewer, self._flow = card, dock, viewer, flow
        self._shortcuts: list[QShortcut] = []
        self._held: set[int] = set()
        self._own_layer: Layer | None = None
        self.listening = Listening()
        self._layer_events = self.listening.enter_context(Listening())
        commands = {key: command for command in COMMANDS for key in command.keys}
        for key, command in (commands | dict.fromkeys(VIEWS)).items():
            shortcut = QShortcut(QKeySequence(key), dock)
            shortcut.setAutoRepeat(False)  # a held key must not decide unseen
            shortcut.activated.connect(partial(self._on_key, command, key))
            self._shortcuts.append(shortcut)
        self.listening.to(QApplication.instance().focusChanged, self._update)
        self.listening.to(viewer.layers.selection.events.active, self._follow_layers)
        self._follow_layers()

    def serve(self, layer: Layer | None) -> None:
        """Take the keys for the review that is drawn on `layer`, or with None give them back."""
        self._own_layer = layer
        self._follow_layers()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.KeyRelease or event.key() not in self._held:
            return False
        if not event.isAutoRepeat():
            self._held.discard(event.key())
            watched.removeEventFilter(self)
        return True

    def _on_key(self, command: Command | None, key: str) -> None:
        # napari would take the release for the end of a held tool key, and change the tool back.
        if command is not ACCEPT:
            self._held.add(ord(key[-1]))
            (QApplication.focusWidget() or self._panel.window()).installEventFilter(self)
        if self._panel.visibleRegion().isEmpty():  # Qt counts a dock behind another as visible
            return
        if command is None:
            self.view_wanted.emit(key)
        elif self._card.isVisible() or command in WITHOUT_CARD:
            command(self._flow)
        elif command is ACCEPT:
            self.card_wanted.emit()

    def _tool_keys(self) -> list[QKeySequence]:
        layer = self._viewer.layers.selection.active
        editable = isinstance(layer, Labels | Points | Shapes) and layer.visible
        if not editable or layer is self._own_layer or HELPER in layer.metadata:
            return []
        # The Cmd key of a Mac is Meta to napari, and Ctrl to Qt.
        keys = {str(key).replace("Meta", "Ctrl") for key in layer.class_keymap} - set(ACCEPT.keys)
        return [QKeySequence(key) for key in keys]

    def _follow_layers(self) -> None:
        self._layer_events.close()
        for layer in set(filter(None, [self._viewer.layers.selection.active, self._own_layer])):
            self._layer_events.to(layer.events.mode, self._update)
            self._layer_events.to(layer.events.visible, self._update)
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
        in_sight = self._own_layer is not None and self._own_layer.visible
        serving = in_sight and not (typing or editing_other)
        tool_keys = self._tool_keys()
        for shortcut in self._shortcuts:
            shortcut.setContext(context.ApplicationShortcut if beyond else context.WindowShortcut)
            shortcut.setEnabled(serving and shortcut.key() not in tool_keys)
