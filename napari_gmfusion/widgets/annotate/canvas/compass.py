"""Anterior, dorsal and left, marked in a corner of the canvas."""

import numpy as np
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QPainter, QPen

from napari_gmfusion.widgets.annotate.canvas.camera import Array, View
from napari_gmfusion.widgets.annotate.canvas.marks import font, ink, write

AREA = QRectF(0, 0, 176, 104)
ARM_PIXELS = 26
END_ON = 0.85
"""An axis that points this much at the eye, or away, is a dot or a cross in a circle."""
AXES = ("anterior", "dorsal", "left")
SIDES = (("the front", "behind"), ("above", "below"), ("the left", "the right"))
UNKNOWN = "Axes unknown:\nsee the View tab"


def seen_from(body: Array | None, axes: Array) -> str:
    """The side of the body that faces a view with these axes, and which way is up."""
    if body is None:
        return ""
    _, up, away = axes @ body.T
    upright, facing = int(np.abs(up).argmax()), int(np.abs(away).argmax())
    arrow = "↑" if up[upright] > 0 else "↓"
    return f"from {SIDES[facing][int(away[facing] > 0)]} · {AXES[upright]} {arrow}"


def paint_compass(
    painter: QPainter, body: Array | None, view: View, colour: Array, background: Array
) -> None:
    area = AREA.translated(*view.corner)
    if body is None:
        corner = Qt.AlignmentFlag.AlignLeft
        write(painter, area.adjusted(8, 6, 0, 0), UNKNOWN, colour, background, font(), corner)
        return
    middle = np.array([area.center().x(), area.center().y()])
    on_screen = body @ view.axes.T * [1, -1, 1]
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for name, (*step, away) in zip(AXES, on_screen.tolist(), strict=True):
        painter.setPen(QPen(ink(colour), 1.5))
        if abs(away) < END_ON:
            tip, heading = middle + ARM_PIXELS * np.array(step), step / np.linalg.norm(step)
            painter.drawLine(QLineF(*(middle + 5 * heading), *tip))
            for side in (-1, 1):
                barb = tip - 6 * heading + 3 * side * heading[::-1] * [1, -1]
                painter.drawLine(QLineF(*tip, *barb))
        else:
            name += " (far side)" if away > 0 else " (near side)"
            others = on_screen[np.abs(on_screen[:, 2]) < END_ON, 1].sum()
            tip, heading = middle, np.array([0.0, -1.0 if others > 0 else 1.0]) * 1.7
            for radius in (5, 1) if away < 0 else (5,):
                painter.drawEllipse(QPointF(*middle), radius, radius)
            for side in (-3, 3) if away > 0 else ():
                painter.drawLine(QLineF(*(middle - [side, 3]), *(middle + np.array([side, 3]))))
        room = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(name) + 8, 16)
        room.moveCenter(QPointF(*(tip + heading * [room.width() / 2, room.height() / 2 + 1])))
        room.moveLeft(max(room.left(), area.left()))
        write(painter, room.adjusted(-20, 0, 20, 0), name, colour, background, font())
