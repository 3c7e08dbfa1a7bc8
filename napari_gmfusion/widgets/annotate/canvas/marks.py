"""What is painted over napari's canvas: balls, rings, spreads, lines and captions."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import (
    QBrush,
    QColor,
    QFont,
    QFontMetricsF,
    QGradient,
    QPainter,
    QPen,
    QPolygonF,
    QRadialGradient,
)
from scipy.spatial.distance import cdist

from napari_gmfusion.widgets.annotate.canvas.camera import Array, View
from napari_gmfusion.widgets.annotate.canvas.captions import place_captions

FONT_PIXELS = 12
LEAST_RADIUS_PIXELS = 3
DEPTH_RADII = 7
"""How far behind or before the middle of a picture a ball looks farthest or nearest."""
DEPTH_GROWTH, DEPTH_SHADE = 0.3, 0.3
"""The nearest ball is so much larger than napari's, and the farthest so much darker."""
SPREAD_OPACITY = 0.1
LEADER_PIXELS = 7
"""An urgent caption that stands farther from its ball has a line to it."""
LUMA = np.array([0.3, 0.59, 0.11, 0])

_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_OUTLINES = {
    "square": [(-0.85, -0.85), (0.85, -0.85), (0.85, 0.85), (-0.85, 0.85)],
    "diamond": [(0, -1.2), (1.2, 0), (0, 1.2), (-1.2, 0)],
    "triangle_up": [(0, -1.2), (1.1, 0.8), (-1.1, 0.8)],
}


@dataclass(frozen=True)
class Ball:
    place: Array
    colour: Array
    scale: float = 1.0
    """Its size against a nucleus's."""
    symbol: str = "disc"
    ring: float = 0.0
    """The width in pixels of its outline, if that is all that is drawn."""
    text: str = ""
    """Written on its face."""


@dataclass(frozen=True)
class Spread:
    """The outline of an ellipsoid."""

    place: Array
    shape: Array
    """The matrix whose eigenvalues are the squares of its half axes."""
    colour: Array


@dataclass(frozen=True)
class Line:
    start: Array
    end: Array
    colour: Array
    width: float = 1.5
    short: float = 0.0
    """It stops so many radii of a nucleus before its end."""


@dataclass(frozen=True)
class Caption:
    place: Array
    colour: Array
    text: str
    urgent: bool = False
    """Whether it is written even where it covers a nucleus."""
    scale: float = 1.0
    """The size of what it stands beside."""
    italic: bool = False


@dataclass
class Picture:
    """Marks in world coordinates, as one `view` shows them."""

    view: View
    radius: float
    """A nucleus's, in pixels."""
    background: Array
    veil: float = 0.0
    """How far it hides what napari drew."""
    title: str = ""
    middle: Array | None = None
    """Balls that lie behind this place look smaller and darker."""
    backdrop: list[Ball] = field(default_factory=list)
    neighbours: list[Ball] = field(default_factory=list)
    balls: list[Ball] = field(default_factory=list)
    """Each of these three lies over the one before, whatever their depths."""
    spreads: list[Spread] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    """Earlier ones have the first claim to room."""
    obstacles: list[Array] = field(default_factory=list)
    """Places besides the balls that a caption should not cover."""
    written: list[tuple[Caption, QRectF]] = field(default_factory=list)

    def write_captions(self, reserved: list[QRectF]) -> None:
        """Find room for as many captions as can be read."""
        if not self.captions:
            return
        view, captions = self.view, self.captions
        sizes = np.array([_size(each.text, each.urgent, each.italic) for each in captions])
        anchors = view.pixels(np.array([caption.place for caption in captions]))
        places = [*(ball.place for ball in (*self.balls, *self.neighbours)), *self.obstacles]
        offsets = place_captions(
            anchors,
            sizes,
            np.array([caption.urgent for caption in captions]),
            obstacles=view.pixels(np.reshape(places, (-1, 3))),
            radius=self.radius,
            scales=np.array([caption.scale for caption in captions]),
            size=view.size,
            reserved=np.reshape([area.getCoords() for area in reserved], (-1, 4)),
        )
        self.written = [
            (captions[at], QRectF(*(anchors[at] + offset - sizes[at] / 2), *sizes[at]))
            for at, offset in offsets.items()
        ]

    def has_room_for(self, text: str) -> bool:
        """Whether it can be written on a ball."""
        return _size(text, False, False)[0] <= 2.5 * self.radius

    def hidden(self, places: Array, others: Array, *, by_depth: bool) -> NDArray[np.bool_]:
        """Whose balls are mostly covered by those of the others, or by the nearer of those."""
        view = self.view
        covers = cdist(view.pixels(places), view.pixels(others)) < self.radius
        if by_depth:
            covers &= view.depth(others) < view.depth(places)[:, None] - 1e-9
        return np.asarray(covers.any(axis=1))

    def paint(self, painter: QPainter) -> None:
        area = QRectF(0, 0, *self.view.size)
        painter.save()
        painter.translate(*self.view.corner)
        painter.setClipRect(area)
        if self.veil:
            painter.fillRect(area, ink(self.background, self.veil))
        self._paint_balls(painter, self.backdrop)
        self._paint_balls(painter, self.neighbours)
        for spread in self.spreads:
            self._paint_spread(painter, spread)
        ends = self.view.pixels(
            np.reshape([(each.start, each.end) for each in self.lines], (-1, 3))
        )
        for line, pixels in zip(self.lines, ends.reshape(-1, 4).tolist(), strict=True):
            painter.setPen(QPen(ink(line.colour), line.width))
            drawn = QLineF(*pixels)
            if (length := drawn.length() - line.short * self.radius) > 0:
                drawn.setLength(length)
                painter.drawLine(drawn)
        self._paint_balls(painter, [ball for ball in self.balls if not ball.ring])
        self._paint_balls(painter, [ball for ball in self.balls if ball.ring])
        for caption, room in self.written:
            if caption.urgent and caption.scale:
                self._paint_leader(painter, caption, room)
            style = font(bold=caption.urgent and not caption.italic, italic=caption.italic)
            write(painter, room, caption.text, caption.colour, self.background, style)
        painter.restore()

    def _paint_balls(self, painter: QPainter, balls: list[Ball]) -> None:
        if not balls:
            return
        view, places = self.view, np.array([ball.place for ball in balls])
        depth = view.depth(places)
        growth = shades = np.zeros(len(balls))
        if self.middle is not None and not view.flat:
            reach = DEPTH_RADII * self.radius / view.zoom
            away = np.clip((depth - view.depth(self.middle)) / reach, -1, 1)
            growth, shades = DEPTH_GROWTH * (1 - away) / 2, DEPTH_SHADE * (1 + away) / 2
        radii = self.radius * (1 + growth) * [ball.scale for ball in balls]
        colours = np.array([ball.colour for ball in balls])
        shaded = colours + shades[:, None] * (self.background - colours)
        pixels, edge = view.pixels(places).tolist(), QPen(ink(self.background), 1)
        for at in np.argsort(-depth, kind="stable").tolist():
            ball, (x, y), radius = balls[at], pixels[at], float(radii[at])
            crossed = ball.symbol == "x"
            painter.setPen(QPen(ink(ball.colour), ball.ring or 2) if ball.ring or crossed else edge)
            painter.setBrush(QBrush() if ball.ring else _lit(ink(shaded[at]).rgb()))
            if crossed:
                for side in (-radius, radius):
                    painter.drawLine(QLineF(x - side, y - radius, x + side, y + radius))
            elif corners := _OUTLINES.get(ball.symbol):
                outline = [QPointF(x + radius * dx, y + radius * dy) for dx, dy in corners]
                painter.drawPolygon(QPolygonF(outline))
            else:
                painter.drawEllipse(QPointF(x, y), radius, radius)
            if ball.text:
                painter.setPen(QColor("black" if shaded[at] @ LUMA > 0.4 else "white"))
                painter.setFont(font())
                face = QRectF(x - 2 * radius, y - radius, 4 * radius, 2 * radius)
                painter.drawText(face, Qt.AlignmentFlag.AlignCenter, ball.text)

    def _paint_leader(self, painter: QPainter, caption: Caption, room: QRectF) -> None:
        anchor = self.view.pixels(caption.place)
        leader = QLineF(*np.clip(anchor, *np.reshape(room.getCoords(), (2, 2))), *anchor)
        if (gap := leader.length() - caption.scale * self.radius) > LEADER_PIXELS:
            leader.setLength(gap)
            painter.setPen(QPen(ink(caption.colour), 1))
            painter.drawLine(leader)

    def _paint_spread(self, painter: QPainter, spread: Spread) -> None:
        to_screen = self.view.axes[:2] * [[1], [-1]] * self.view.zoom
        squares, directions = np.linalg.eigh(to_screen @ spread.shape @ to_screen.T)
        painter.save()
        painter.translate(*self.view.pixels(spread.place))
        painter.rotate(np.degrees(np.arctan2(directions[1, 0], directions[0, 0])))
        painter.setPen(QPen(ink(spread.colour, 0.9), 1.3, Qt.PenStyle.DashLine))
        painter.setBrush(ink(spread.colour, SPREAD_OPACITY * bool(self.veil)))
        painter.drawEllipse(QPointF(), *np.sqrt(np.maximum(squares, 1)))
        painter.restore()


def ink(colour: Array, opacity: float = 1.0) -> QColor:
    red, green, blue = colour[:3].tolist()
    return QColor.fromRgbF(red, green, blue, opacity)


@lru_cache
def font(*, bold: bool = False, italic: bool = False) -> QFont:
    made = QFont()
    made.setPixelSize(FONT_PIXELS)
    made.setBold(bold)
    made.setItalic(italic)
    return made


def write(
    painter: QPainter,
    room: QRectF,
    text: str,
    colour: Array,
    background: Array,
    style: QFont,
    align: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignCenter,
) -> None:
    """A halo sets the text off from what lies beneath."""
    painter.setFont(style)
    painter.setPen(ink(background))
    for step in _CORNERS:
        painter.drawText(room.translated(*step), align, text)
    painter.setPen(ink(colour))
    painter.drawText(room, align, text)


@lru_cache(maxsize=4096)
def _size(text: str, urgent: bool, italic: bool) -> tuple[float, float]:
    metrics = QFontMetricsF(font(bold=urgent and not italic, italic=italic))
    return metrics.horizontalAdvance(text) + 6, metrics.height()


@lru_cache(maxsize=1024)
def _lit(rgb: int) -> QBrush:
    """A ball's face, lit from the upper left."""
    colour, shine = QColor(rgb), QRadialGradient(0.4, 0.36, 0.68)
    shine.setCoordinateMode(QGradient.CoordinateMode.ObjectMode)
    shine.setStops([(0, colour.lighter(135)), (0.5, colour), (1, colour.darker(210))])
    return QBrush(shine)
