"""magicgui forms, made from the same descriptions of settings as the command line's flags."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, LineEdit, SpinBox, Widget
from qtpy.QtWidgets import QAbstractSpinBox, QBoxLayout, QComboBox, QSizePolicy
from superqt import QCollapsible

from napari_gmfusion.parameters import Parameter, parameters
from napari_gmfusion.widgets.qt.fields import NamesField, NumbersField, PairsField, path_field
from napari_gmfusion.widgets.qt.parts import GAP

LARGEST = {int: 2**31 - 1, float: 100_000.0}
"""What a spin box can hold, and a length beyond any microscope's in any of its units."""
DECIMALS = 4
LETTER_WIDTH = 0.5
"""In ems, on average."""
PLAIN_FIELDS: dict[type, Callable[[], Any]] = {
    bool: CheckBox,
    str: LineEdit,
    list: NamesField,
    Path: path_field,
}


class Form(Container[Any]):
    """Labelled fields, one under another, that never widen a dock."""

    def __init__(self, *fields: Widget, labels: bool = True) -> None:
        super().__init__(widgets=fields, labels=labels)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(GAP)
        for combo in self.native.findChildren(QComboBox):
            combo.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
        for box in self.native.findChildren(QAbstractSpinBox):
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        for field in fields:
            if labels and isinstance(field, NumbersField):  # They need the whole width.
                row = field.native.parentWidget().layout()
                row.setDirection(QBoxLayout.Direction.TopToBottom)
                row.itemAt(0).widget().setHidden(field.label.isspace())
        # magicgui lines the labels up before napari's larger font applies.
        longest = max((len(f.label) for f in fields if not hasattr(f, "text")), default=0)
        self.native.setStyleSheet(f"QLabel {{ min-width: {LETTER_WIDTH * (longest + 1):.1f}em; }}")


class OptionsForm(Form):
    """The settings of a described dataclass, or some of them, between any other fields.

    A number that may be left unsaid has a tick box, named `give_` and the setting's name.
    """

    def __init__(self, options: type, rows: Sequence[str | Widget] | None = None) -> None:
        described, fields = parameters(options), []
        self._names = [row for row in rows or described if isinstance(row, str)]
        for row in rows or described:
            fields += _fields_of(described[row]) if isinstance(row, str) else [row]
        super().__init__(*fields)
        # Not `self[name]`, which gives a container's own `layout` or `name` before a field's.
        self._fields: dict[str, Any] = {field.name: field for field in fields}

    def field(self, name: str) -> Any:
        return self._fields[name]

    def values(self) -> dict[str, Any]:
        """Arguments for the dataclass. What is left unsaid is left out."""
        said = [name for name in self._names if (tick := self._tick(name)) is None or tick.value]
        return {
            name: value for name in said if (value := self._fields[name].value) not in (None, "")
        }

    def fill(self, options: object) -> None:
        """Show a dataclass's values, as no choice of the user's: no signal is sent."""
        for name in self._names:
            field, value = self._fields[name], getattr(options, name)
            if tick := self._tick(name):
                tick.value = value is not None
            if value is not None or not tick:
                # Work saved by a script may hold what a field cannot show.
                with suppress(ValueError), field.changed.blocked():
                    field.value = "" if value is None and isinstance(field, LineEdit) else value

    def _tick(self, name: str) -> Any:
        return self._fields.get(f"give_{name}")


def folded(title: str, *forms: Form) -> QCollapsible:
    """Settings that few will need, behind their title."""
    fold = QCollapsible(title)
    fold.layout().setContentsMargins(0, 0, 0, 0)
    fold.content().layout().setContentsMargins(0, 0, 0, 0)
    for form in forms:
        fold.addWidget(form.native)
    return fold


def field_for(parameter: Parameter) -> Any:
    """The magicgui widget for one setting, showing its default."""
    field = _bare_field(parameter)
    about = parameter.about
    field.name, field.tooltip = parameter.name, f"<p>{about.help[:1].upper()}{about.help[1:]}</p>"
    setattr(field, "text" if parameter.kind is bool else "label", about.label)
    if parameter.default is not None:
        field.value = parameter.default
    return field


def _fields_of(parameter: Parameter) -> list[Widget]:
    field = field_for(parameter)
    if parameter.default is not None or parameter.kind not in (int, float):
        return [field]
    tick = CheckBox(name=f"give_{field.name}", text=field.label, tooltip=field.tooltip)
    field.label, field.visible = " ", False
    tick.changed.connect_setattr(field, "visible", maxargs=1)
    return [tick, field]


def _bare_field(parameter: Parameter) -> Any:
    kind = parameter.kind
    if issubclass(kind, Enum):
        return ComboBox(choices=[(member.value, member) for member in kind])
    if kind is dict:
        return PairsField(parameter.about.metavar)
    if parameter.choices:
        unsaid = [("Find out", None)] * (parameter.default is None)
        return ComboBox(choices=unsaid + [(t, value) for value, t in parameter.choices.items()])
    if parameter.size > 1:
        return NumbersField({word: _number(parameter) for word in parameter.about.metavar.split()})
    if kind in (int, float):
        return _number(parameter)
    return PLAIN_FIELDS[kind]()


def _number(parameter: Parameter) -> SpinBox | FloatSpinBox:
    within, largest = parameter.about.within, LARGEST[parameter.kind]
    low, high = max(within.low, -largest), min(within.high, largest)
    if parameter.kind is int:
        return SpinBox(value=1, min=int(low), max=int(high), step=1)
    box = FloatSpinBox(value=1, max=high, step=None)
    box.native.setDecimals(DECIMALS)
    # Rounding must not make zero of a length.
    box.min = max(low, 10**-DECIMALS) if low > 0 else low
    return box
