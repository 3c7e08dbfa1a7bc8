"""A group of nuclei as one question: a row for each nucleus, and a column for each arrangement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qtpy.QtCore import QRectF, QSize
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from napari_gmfusion.model.groups import MOST_ARRANGEMENTS
from napari_gmfusion.pipeline.question import Question
from napari_gmfusion.review import wording
from napari_gmfusion.review.evidence import MEANINGS, Evidence
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.canvas import palette
from napari_gmfusion.widgets.annotate.canvas.focus import candidates
from napari_gmfusion.widgets.annotate.panel.key_button import (
    BAR,
    PADDING,
    RIGHT,
    ChoiceButton,
    KeyButton,
    confidence_colour,
    draw_swatches,
    draw_text,
)
from napari_gmfusion.widgets.annotate.panel.swatches import Swatches
from napari_gmfusion.widgets.qt.parts import GAP, percent, plain_tip, stack

HEAD_LINES = 2
FAINT = 0.6
"""The opacity of what matters less."""


@dataclass(frozen=True)
class Entry:
    """One cell of the table."""

    text: str
    stressed: bool = False
    faint: bool = False
    swatches: tuple[QColor, ...] = ()
    hue: int | None = None
    """A name's place among the canvas's candidates, whose colour it shares."""


class Lines:
    """The entries of one column, at the same heights as those of the others."""

    def __init__(self, owner: QWidget, model: QWidget) -> None:
        """All columns take their font from one `model`, as the theme gives buttons their own."""
        self._owner, self._model = owner, model
        self.names: Sequence[Entry] = ()
        self.evidence: Sequence[Entry] = ()

    def area(self, line: int) -> QRectF:
        """The lines of the head have negative numbers."""
        step = self._model.fontMetrics().height() + 1
        top = PADDING + (HEAD_LINES + line) * step + (BAR + 2) * (line >= 0)
        top += PADDING * (line >= len(self.names))
        return QRectF(PADDING, top, self._owner.width() - 2 * PADDING, step)

    def height(self) -> int:
        return int(self.area(len(self.names) + len(self.evidence) - 1).bottom()) + PADDING

    def paint(self, painter: QPainter) -> None:
        painter.setFont(self._model.font())
        hues = palette.inks(1 - np.array(painter.pen().color().getRgbF())).candidates
        for line, entry in enumerate([*self.names, *self.evidence]):
            painter.save()
            area, font = self.area(line), painter.font()
            if line == len(self.names):
                painter.setOpacity(0.25)
                rule = area.translated(0, -PADDING / 2)
                painter.drawLine(rule.topLeft(), rule.topRight())
                painter.setOpacity(1.0)
            draw_swatches(painter, area, entry.swatches)
            font.setBold(entry.stressed)
            painter.setFont(font)
            painter.setOpacity(FAINT if entry.faint else 1.0)
            if entry.hue is not None:
                painter.setPen(QColor.fromRgbF(*hues[entry.hue % len(hues)]))
            draw_text(painter, area, entry.text)
            painter.restore()


class ArrangementButton(ChoiceButton):
    def __init__(self, choice: int, flow: Flow) -> None:
        super().__init__(choice, flow)
        self.lines = Lines(self, self)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def _paint(self, painter: QPainter) -> None:
        title, share = self.lines.area(-1), percent(self.probability or 0.0)
        top = self.lines.area(-2).adjusted(-1, 0, 0, 0)
        self._paint_cap(painter, top)
        draw_text(painter, top.adjusted(-PADDING, 0, 0, 0), share, RIGHT)
        self._paint_bar(painter, title.adjusted(0, 0, 0, BAR))
        draw_text(painter, title, self.caption)
        self.lines.paint(painter)


class NucleusColumn(QWidget):
    """The heads of the rows. A click on a nucleus puts it on the card alone."""

    def __init__(self, flow: Flow, model: QWidget) -> None:
        super().__init__()
        self._flow, self.lines = flow, Lines(self, model)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(max(MEANINGS, key=len)) + 2 * PADDING
        return QSize(width, self.lines.height())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.setPen(self.palette().text().color())
        self.lines.paint(painter)
        painter.setOpacity(FAINT)
        coloured = any(entry.swatches for entry in self.lines.names)
        for line, words in enumerate(("Nucleus,", "as seen") if coloured else ("", "Nucleus"), -2):
            draw_text(painter, self.lines.area(line), words)
        painter.end()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        for line, nucleus in enumerate(self._flow.group):
            if event is not None and self.lines.area(line).toRect().contains(event.pos()):
                self._flow.select(nucleus, show=True)


class GroupView(QWidget):
    def __init__(self, flow: Flow) -> None:
        super().__init__()
        self._flow = flow
        self.choices = [ArrangementButton(choice, flow) for choice in range(MOST_ARRANGEMENTS)]
        self.nuclei = NucleusColumn(flow, self.choices[0])
        self.other = KeyButton(commands.APART, flow)
        table = QWidget()
        layout = QHBoxLayout(table)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(GAP)
        layout.addWidget(self.nuclei)
        for column in self.choices:
            layout.addWidget(column, 1)
        table.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        stack(self, table, self.other)

    def show_question(self, question: Question, evidence: Evidence, swatches: Swatches) -> None:
        factors, present = evidence.factors(question), question.arrangements[0].names
        *shares, other = wording.rounded_shares(question)
        offered = filter(None, candidates(self._flow, list(present)))
        hues = {name: place for place, name in enumerate(offered)}
        self.nuclei.lines.names = [
            Entry(nucleus, swatches=swatches.measured(nucleus)) for nucleus in question.nuclei
        ]
        self.nuclei.lines.evidence = [Entry(kind, faint=True) for kind in factors]
        meanings = "".join(plain_tip(f"{kind}: {MEANINGS[kind]}.") for kind in factors)
        self.nuclei.setToolTip(plain_tip("Click a nucleus to decide on it alone.") + meanings)
        self.nuclei.updateGeometry()
        self.nuclei.update()
        for choice, column in enumerate(self.choices):
            column.setVisible(choice < len(shares))
            if choice >= len(shares):
                continue
            names = question.arrangements[choice].names
            column.lines.names = [
                Entry(
                    name or wording.NO_NAME,
                    stressed=name != old,
                    faint=choice > 0 and name == old,
                    swatches=swatches.expected(name),
                    hue=hues.get(name),
                )
                for name, old in zip(names, present, strict=True)
            ]
            verdicts = (wording.standing_by(worse, choice) for worse in factors.values())
            column.lines.evidence = [Entry(words, faint=words != "best") for words in verdicts]
            column.show_choice(
                wording.kind_of_change(question, choice),
                shares[choice],
                QColor(palette.PINK) if choice else confidence_colour(shares[0]),
                note=" ".join(map(wording.what_it_is, names)),
            )
        self.other.show_choice("Other: one nucleus at a time", other, QColor(palette.GREY))
