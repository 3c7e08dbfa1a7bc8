"""The fields that magicgui lacks: numbers side by side, names, a layer and an atlas."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, FileEdit, FloatSpinBox, LineEdit, PushButton, SpinBox
from magicgui.widgets.bases import ValuedContainerWidget
from napari.layers import Layer
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QAbstractSpinBox

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.cell_lists import cells_in, read_cells
from napari_gmfusion.pipeline import SHIPPED_ATLASES
from napari_gmfusion.widgets.qt.dialogs import ATLAS_FILES, ask_for_file
from napari_gmfusion.widgets.qt.parts import GAP

LARVA, HEAD = "l1", "neuropal-head"
ATLAS_TITLES = {LARVA: "Atlas: L1 larva", HEAD: "Atlas: NeuroPAL head"}
OTHER_WORM, FROM_FILE = "Another worm", "Atlas from a file…"
BROWSE_WIDTH = 28


def path_field(hint: str = "", *, label: str = "", **options: Any) -> FileEdit:
    """A path to type or to browse for, which is None while it is empty."""
    field = FileEdit(nullable=True, label=label, **options)
    field.choose_btn.text, field.choose_btn.max_width = "…", BROWSE_WIDTH
    field.line_edit.native.setPlaceholderText(hint)
    field.native.layout().setSpacing(GAP)
    return field


class _Row(ValuedContainerWidget[Any]):
    def __init__(self, *widgets: Any, labels: bool = False) -> None:
        super().__init__(widgets=widgets, layout="horizontal", labels=labels)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(GAP)

    def _tell(self) -> None:
        self.changed.emit(self.value)


class NumbersField(_Row):
    """Numbers side by side, each behind its letter, as the x, y and z of a voxel."""

    def __init__(self, boxes: Mapping[str, SpinBox | FloatSpinBox]) -> None:
        self.boxes = list(boxes.values())
        super().__init__(*self.boxes, labels=True)
        self.native.setStyleSheet("QLabel, QAbstractSpinBox { min-width: 0; padding: 1px 3px; }")
        for letter, box in boxes.items():
            box.label = letter.lower()
            box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
            box.changed.connect(self._tell)

    def get_value(self) -> tuple[Any, ...]:
        return tuple(box.value for box in self.boxes)

    def set_value(self, value: Sequence[Any]) -> None:
        for box, number in zip(self.boxes, value, strict=True):
            box.value = min(max(number, box.min), box.max)


class NamesField(_Row):
    """Any number of names, typed with commas or taken from a file."""

    def __init__(self) -> None:
        self.line, self.browse = LineEdit(), PushButton(text="…", tooltip="Take them from a file")
        super().__init__(self.line, self.browse)
        self.browse.max_width = BROWSE_WIDTH
        self.line.native.setPlaceholderText("Optional, apart by commas")
        self.line.changed.connect(self._tell)
        self.browse.clicked.connect(self._load)

    def get_value(self) -> tuple[str, ...]:
        return cells_in(self.line.value)

    def set_value(self, value: Sequence[str]) -> None:
        self.line.value = ", ".join(value)

    def _load(self) -> None:
        if path := ask_for_file(self.native, "A list, with one name on each line", ""):
            try:
                self.value = read_cells(path)
            except InputError as error:
                show_warning(str(error))


class PairsField(_Row):
    """Values by key, typed as `key=value, key=value`."""

    def __init__(self, form: str) -> None:
        self.line = LineEdit()
        super().__init__(self.line)
        self.line.native.setPlaceholderText(f"{form}, …".lower())
        self.line.changed.connect(self._tell)

    def get_value(self) -> dict[str, str] | None:
        pairs = [pair.partition("=") for pair in self.line.value.split(",") if pair.strip()]
        return {key.strip().lower(): value.strip() for key, _, value in pairs} or None

    def set_value(self, value: Mapping[str, object] | None) -> None:
        self.line.value = ", ".join(f"{key}={one}" for key, one in (value or {}).items())


class LayerChoice(ComboBox):
    """One of some layers. With words for `none`, it can be None as well."""

    def __init__(self, none: str = "", **options: Any) -> None:
        self.layers: list[Layer] = []
        self.none = none
        super().__init__(choices=self._entries, **options)

    def offer(self, layers: Sequence[Layer], chosen: Layer | None) -> None:
        """Replace the choices. The signal is sent only if the chosen layer is another."""
        before, self.layers = self.value, list(layers)
        with self.changed.blocked():
            self.native.clear()  # or new layers would be listed last, whatever their order
            self.reset_choices()
            self.choose(chosen)
        if self.value is not before:
            self.changed.emit(self.value)

    def choose(self, layer: Layer | None) -> None:
        if layer in self.choices:
            self.value = layer

    def _entries(self, _: object) -> list[tuple[str, Layer | None]]:
        entries: list[tuple[str, Layer | None]] = [(self.none, None)] if self.none else []
        return entries + [(layer.name, layer) for layer in self.layers]


class AtlasChoice(ComboBox):
    """What to name by: a shipped atlas, one from a file, or another worm."""

    def __init__(self) -> None:
        self._atlases = {ATLAS_TITLES.get(name, name): name for name in SHIPPED_ATLASES}
        self._last = LARVA
        super().__init__(choices=self._entries, label="Name by")
        self.changed.connect(self._on_change)

    @property
    def source(self) -> str | None:
        """The shipped name or the path, or None for another worm."""
        return None if self.value == OTHER_WORM else self.value

    def choose(self, source: str | None) -> None:
        if source is not None and source not in self.choices:
            title = f"Atlas: {Path(source).name}"
            self._atlases[f"Atlas: {source}" if title in self._atlases else title] = source
            with self.changed.blocked():
                self.native.clear()
                self.reset_choices()
        self.value = OTHER_WORM if source is None else source

    def _entries(self, _: object) -> list[tuple[str, str]]:
        return [*self._atlases.items(), (OTHER_WORM, OTHER_WORM), (FROM_FILE, FROM_FILE)]

    def _on_change(self) -> None:
        if self.value == FROM_FILE:
            self.value = self._last
            if path := ask_for_file(self.native, "Open an atlas", ATLAS_FILES):
                self.choose(str(path))
        self._last = self.value
