"""The three slices and their buttons, which follow the flow's selection."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QCheckBox, QWidget

from napari_gmfusion.imaging.measure import typical_spacing
from napari_gmfusion.review import mending
from napari_gmfusion.review.flow import Flow
from napari_gmfusion.review.pixels import Floats, Pixels
from napari_gmfusion.widgets.annotate import commands
from napari_gmfusion.widgets.annotate.canvas.focus import Focus
from napari_gmfusion.widgets.annotate.canvas.palette import inks
from napari_gmfusion.widgets.annotate.panel.key_button import RIGHT, KeyButton
from napari_gmfusion.widgets.annotate.slices.cuts import PLANES, Neighbourhood
from napari_gmfusion.widgets.annotate.slices.layers import colours, shown_of
from napari_gmfusion.widgets.annotate.slices.pane import Look, Pane
from napari_gmfusion.widgets.qt.colours import ORANGE
from napari_gmfusion.widgets.qt.listening import Soon
from napari_gmfusion.widgets.qt.parts import plain_label, plain_tip, row, stack

REACH = 1.6
"""From the middle of a slice to its nearer edge, in spacings between nuclei."""
WIDEST = 4.0
"""To its farther edge, if the nuclei in question need that much."""
BUTTON_WIDTH = 145
HELP = (
    "Scroll over a slice to go through the planes. Click a nucleus to select it, or Shift-click it "
    "to merge it with the selected one. Double-click a missed nucleus to add it."
)


class SlicesView(QWidget):
    def __init__(self, flow: Flow, focus: Callable[[], Focus | None]) -> None:
        """`focus` is the canvas's, so that a name has one colour here and there."""
        super().__init__()
        self._flow, self._focus = flow, focus
        self.images: Sequence[Image] = ()
        self.pixels: Pixels | None = None
        self.frame = 0
        """Of images that are movies."""
        self._scrolled = np.zeros(3)
        self._partner_shown = False
        self.redraw = Soon(self, self._draw)
        self.panes = [Pane(title) for title in PLANES]
        self.merge, self.split, self.add = (KeyButton(each, flow) for each in commands.MENDING)
        self.outlines = QCheckBox("Outlines")
        self.outlines.setChecked(True)
        self.outlines.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.note = plain_label(wrap=False)
        self.note.setAlignment(RIGHT)
        for button in (self.merge, self.split, self.add):
            button.setFixedWidth(BUTTON_WIDTH)
        bar = row(self.merge, self.split, self.add, self.outlines, self.note, stretch=4)
        bar.setToolTip(plain_tip(HELP))
        stack(self, row(*self.panes), bar).setStretch(0, 1)
        for pane in self.panes:
            pane.chosen.connect(self._on_chosen)
            pane.pointed.connect(self._on_pointed)
            pane.scrolled.connect(self._on_scrolled)
            pane.resized.connect(self.redraw.ask)
        self.outlines.toggled.connect(self.redraw.ask)
        self.merge.installEventFilter(self)

    def recentre(self) -> None:
        self._scrolled = np.zeros(3)
        self.redraw.ask()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Enter, QEvent.Type.Leave):
            self._partner_shown = event.type() == QEvent.Type.Enter
            self.redraw.ask()
        return False

    def _draw(self) -> None:
        flow = self._flow
        partner = commands.merge_partner(flow)
        for button in (self.merge, self.split, self.add):
            button.setVisible(commands.pixels_under(flow) is not None)
            button.setEnabled(button.command.possible(flow))
        if flow.going_on:  # the next question comes in a moment
            return
        looks = self._looks(partner)
        review, pixels = flow.review, self.pixels
        merged = review and partner and looks[review.state.rows[partner]].name
        self.merge.show_choice(f"Merge with {merged}" if merged else commands.MERGE.label)
        self.add.show_choice(f"Add {flow.cell}" if self.add.isEnabled() else commands.ADD.label)
        place = self._place()
        if review is None or pixels is None or place is None or not self.images:
            self.note.setText("Select a nucleus")
            for pane in self.panes:
                pane.show_cut(None, {}, 1.0)
            return
        voxels, centre = pixels.voxels(review.nuclei.points), pixels.voxels(place)
        spacing, area = typical_spacing(voxels * pixels.sides), self.panes[0].frame
        half = np.maximum([area.width() / 2, area.height() / 2], 1)
        wanted = [at for at, look in looks.items() if look.colour and at is not None]
        farthest = np.abs((voxels[wanted] - centre) * pixels.sides).max(initial=0) / spacing
        zoom = min(half.min() / REACH, half.max() / min(farthest + 1, WIDEST)) / spacing
        around = Neighbourhood(
            pixels=pixels,
            ids=review.nuclei.ids,
            voxels=voxels,
            radius=mending.RADIUS * spacing,
            wanted=wanted,
            expected=centre if None in looks else None,
        )
        middle = centre + self._scrolled
        cuts = around.cuts(middle, half / zoom, partial(colours, shown_of(self.images), self.frame))
        for pane, cut in zip(self.panes, cuts, strict=True):
            pane.bare = not self.outlines.isChecked()
            pane.show_cut(cut, looks, zoom)
        z, y, x = middle.round().astype(int)
        self.note.setText(f"x {x}, y {y}, z {z}" if pixels.holds(middle) else "Outside the image")

    def _place(self) -> Floats | None:
        """Where the cell that is looked for is expected, or else the selected nucleus."""
        flow, annotation = self._flow, self._flow.annotation
        if annotation is not None and (cell := commands.missing_cell(flow)):
            return annotation.expected[annotation.cells.index(cell)]
        return (
            None if annotation is None or flow.row is None else annotation.nuclei.points[flow.row]
        )

    def _looks(self, partner: str | None) -> dict[int | None, Look]:
        flow, annotation = self._flow, self._flow.annotation
        if annotation is None:
            return {}
        focus = self._focus()
        on_black = inks(np.zeros(4)).hues(focus.labels if focus else ())
        hues = {name: QColor.fromRgbF(*ink) for name, ink in on_black.items()}
        looks: dict[int | None, Look] = {}
        for place, nucleus in enumerate(annotation.nuclei.ids):
            name, hue = flow.preview.get(nucleus, annotation.names[place]), None
            if nucleus == partner and self._partner_shown:
                hue = QColor(ORANGE)
            elif nucleus == flow.nucleus or nucleus in flow.group:
                hue = hues.get(name, QColor(Qt.GlobalColor.white))
            looks[place] = Look(name or f"no. {nucleus}", hue)
        if cell := commands.missing_cell(flow):
            looks[None] = Look(f"{cell}?", hues.get(cell, QColor(Qt.GlobalColor.white)))
        return looks

    def _on_chosen(self, place: int, shift: bool) -> None:
        flow = self._flow
        if flow.review is None or place >= len(flow.review.nuclei):
            return
        nucleus = flow.review.nuclei.ids[place]
        if not shift:
            flow.select(nucleus, show=True)
        elif nucleus != flow.nucleus and commands.SPLIT.possible(flow):
            commands.mend(flow, mending.merge, nucleus=flow.nucleus, other=nucleus)

    def _on_pointed(self, voxel: Floats) -> None:
        flow = self._flow
        if (pixels := commands.pixels_under(flow)) is not None and commands.has_names(flow):
            place, name = pixels.points(voxel), commands.missing_cell(flow)
            commands.mend(flow, mending.add, place=place, name=name)

    def _on_scrolled(self, axis: int, planes: int) -> None:
        self._scrolled[axis] += planes
        self.redraw.ask()
