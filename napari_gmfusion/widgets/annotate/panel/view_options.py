"""The choices of what the canvas shows, and the legend."""

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from napari_gmfusion.nuclei import COLOURS, Nuclei, Status
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.qt.forms import OptionsForm
from napari_gmfusion.widgets.qt.parts import stack

GLYPHS = {"disc": "●", "square": "■", "triangle_up": "▲", "diamond": "◆", "x": "✕"}
OF_PAIRS = ("layout", "lines", "click_to_pair")
"""The choices that only matter worm to worm."""


def legend(colouring: palette.Colouring, *, whole: bool, paired: bool = False) -> str:
    """Rich text; one line of it unless `whole`."""

    def entry(glyph: str, colour: str, words: str) -> str:
        return f'<span style="color: {colour}">{glyph}</span>&nbsp;{words.replace(" ", "&nbsp;")}'

    def of_status(status: Status) -> str:
        own = colouring is palette.Colouring.STATUS or status not in palette.SOLVERS_WORD
        own = own and colouring in (palette.Colouring.CONFIDENCE, palette.Colouring.STATUS)
        colour = palette.STATUS_COLOURS[status] if own else palette.GREY
        return entry(GLYPHS[palette.STATUS_SYMBOLS[status]], colour, status)

    entries = [of_status(Status.PREDICTED)]
    if colouring is palette.Colouring.CONFIDENCE:
        entries = [
            entry("●", hue, f"&lt;{limit:.0%}" if limit < 1 else "sure")
            for limit, hue in palette.CONFIDENCE_BANDS.items()
        ]
    elif scheme := palette.FACT_SCHEMES.get(colouring):
        entries = [entry("●", hue, kind) for kind, hue in scheme.legend.items()]
    entries.append(of_status(Status.CONFIRMED))
    if not whole:
        return f"<small>{' &nbsp;'.join(entries)}</small>"
    entries += map(of_status, (Status.UNSURE, Status.UNNAMED, Status.NOT_A_NUCLEUS))
    entries.append(entry("◯", palette.ORANGE, "renamed after your last decision"))
    if paired:
        entries += [entry("◯", palette.PINK, "an alternative partner"), "◯&nbsp;the partner"]
    else:
        entries.append(entry("✚", palette.PINK, "where an alternative is expected"))
        entries.append("✚&nbsp;where the present name is expected")
    return "<br>".join(entries)


class ViewOptions(QWidget):
    changed = Signal()
    rearranged = Signal()

    def __init__(self, style: palette.Style) -> None:
        super().__init__()
        self._style = style
        self.fields, self._legend = OptionsForm(palette.Style), QLabel()
        self.fields.fill(style)
        self.fields.changed.connect(self._on_change)
        stack(self, self.fields.native, self._legend)
        self.show_pair_options(False)

    def need_colours(self, nuclei: Nuclei) -> None:
        """A worm with no colours of its own would be all grey."""
        if not set(COLOURS) <= set(nuclei.columns):
            self.fields.colouring.value = palette.Colouring.CONFIDENCE

    def show_pair_options(self, shown: bool) -> None:
        self._paired = shown
        self._show_legend()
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
        self._legend.setText(legend(self._style.colouring, whole=True, paired=self._paired))
