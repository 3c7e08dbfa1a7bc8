"""The choices of what the canvas shows, and the legend."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from napari_gmfusion.nuclei import COLOURS, Nuclei, Status
from napari_gmfusion.review.queue import UNCHECKED
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.qt.forms import OptionsForm
from napari_gmfusion.widgets.qt.parts import button, plain_label, row, stack

GLYPHS = {"disc": "●", "square": "■", "triangle_up": "▲", "diamond": "◆", "x": "✕"}
STATING_AXES = (
    "Axes unknown or wrong? Turn the worm until anterior is to the left and dorsal is up,"
    " and say which side faces you:"
)
OF_PAIRS = ("layout", "lines", "click_to_pair")
"""The choices that only matter worm to worm."""


def legend(colouring: palette.Colouring, *, whole: bool) -> str:
    """Rich text; one line of it unless `whole`."""

    def entry(glyph: str, colour: str, words: str) -> str:
        return f'<span style="color: {colour}">{glyph}</span>&nbsp;{words.replace(" ", "&nbsp;")}'

    def of_status(status: Status) -> str:
        own = colouring is palette.Colouring.STATUS or status not in UNCHECKED
        own = own and colouring in (palette.Colouring.CONFIDENCE, palette.Colouring.STATUS)
        colour = palette.STATUS_COLOURS[status] if own else palette.GREY
        return entry(GLYPHS[palette.STATUS_SYMBOLS[status]], colour, status)

    entries = [of_status(Status.PREDICTED)]
    if colouring is palette.Colouring.CONFIDENCE:
        entries = [
            entry("●", hue, f"&lt;{limit:.0%}" if limit < 1 else "sure")
            for limit, hue in palette.CONFIDENCE_BANDS.items()
        ]
    elif colouring is palette.Colouring.OWN:
        bands = list(palette.CONFIDENCE_BANDS.items())[:2]
        entries = [entry("◯", hue, f"&lt;{limit:.0%}") for limit, hue in bands]
    elif scheme := palette.FACT_SCHEMES.get(colouring):
        entries = [entry("●", hue, kind) for kind, hue in scheme.legend.items()]
    entries.append(of_status(Status.CONFIRMED))
    if not whole:
        return f"<small>{' &nbsp;'.join(entries)}</small>"
    entries += map(of_status, (Status.UNSURE, Status.UNNAMED, Status.NOT_A_NUCLEUS))
    entries.append(entry("◯", palette.ORANGE, "renamed after your last decision"))
    entries.append("◌&nbsp;where a name is expected, in 4 of 5 cases")
    return "<br>".join(entries)


class ViewOptions(QWidget):
    changed = Signal()
    rearranged = Signal()
    side_view_stated = Signal(object)
    """The view as it is shows the worm from the side; true if from the left. None takes it back."""

    def __init__(self, style: palette.Style) -> None:
        super().__init__()
        self._style = style
        self.fields, self._legend = OptionsForm(palette.Style), QLabel()
        self.fields.fill(style)
        self.fields.changed.connect(self._on_change)
        self.left_near, self.right_near = button("Left side"), button("Right side")
        self.left_near.clicked.connect(lambda: self.side_view_stated.emit(True))
        self.right_near.clicked.connect(lambda: self.side_view_stated.emit(False))
        self.reset_axes = button("Reset", "Let the atlas's names tell its axes again")
        self.reset_axes.clicked.connect(lambda: self.side_view_stated.emit(None))
        sides = row(self.left_near, self.right_near, self.reset_axes)
        stack(self, self.fields.native, self._legend, plain_label(STATING_AXES), sides)
        self._show_legend()
        self._chosen = False
        self.fields.colouring.native.activated.connect(self._on_colouring_picked)
        self.show_pair_options(False)

    def need_colours(self, nuclei: Nuclei) -> None:
        """A worm with no colours of its own would be all grey."""
        if not set(COLOURS) <= set(nuclei.columns):
            self.fields.colouring.value = palette.Colouring.CONFIDENCE

    def welcome(self, nuclei: Nuclei) -> None:
        """A NeuroPAL worm wears its own colours, until a person chooses otherwise."""
        if not self._chosen and set(COLOURS) <= set(nuclei.columns):
            self.fields.colouring.value = palette.Colouring.OWN

    def _on_colouring_picked(self) -> None:
        self._chosen = True

    def show_pair_options(self, shown: bool) -> None:
        for name in OF_PAIRS:
            self.fields.field(name).visible = shown

    def _on_change(self) -> None:
        layout = self._style.layout
        vars(self._style).update(self.fields.values())
        self._show_legend()
        self.changed.emit()
        if self._style.layout is not layout:
            self.rearranged.emit()

    def _show_legend(self) -> None:
        self._legend.setText(legend(self._style.colouring, whole=True))
