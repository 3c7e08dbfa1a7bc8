"""A fast path for the millions of plain `a` and `e` lines. Any other line is left to Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmfusion.jit import Doubles, Flags, Longs, inline, ix, kernel, wide

Bytes = NDArray[np.uint8]

ASSIGNMENT, EDGE, OTHER = b"ae?"

_SILENT = tuple(b"\nc#")  # blank lines and comments
_OPTIONAL = tuple(b"in")  # with 0 or 1: coordinates and neighbours
_NEWLINE, _SPACE, _TAB = b"\n \t"
_ZERO, _NINE, _POINT, _MINUS = b"09.-"


class Records(NamedTuple):
    """The lines that matter."""

    kind: Bytes
    line: Longs  # counted from 1
    numbers: Longs  # (records, 3): `id node label`, or `first second` and a blank
    cost: Doubles

    def where(self, mask: Flags) -> "Records":
        rows = np.flatnonzero(mask)
        return Records._make(column.take(rows, axis=0) for column in self)


def scan(text: bytes, first_line: int) -> tuple[Records, dict[int, bytes]]:
    """Return the records of some whole lines, and the text of those of kind OTHER by their row."""
    room = text.count(b"\n")
    records = Records(
        np.empty(room, np.uint8),
        np.empty(room, np.int64),
        np.empty((room, 3), np.int64),
        np.empty(room),
    )
    spans = np.empty((room, 3), np.int64)
    count = _scan(np.frombuffer(text, np.uint8), first_line, records, spans)
    records, spans = Records._make(column[:count] for column in records), spans[:count]

    rows = np.flatnonzero(np.isnan(records.cost) & (records.kind != OTHER))
    ends = spans[rows, 1].tolist(), spans[rows, 2].tolist()
    try:
        records.cost[rows] = [float(text[start:stop]) for start, stop in zip(*ends, strict=True)]
    except ValueError:
        records.kind[rows] = OTHER
    others = np.flatnonzero(records.kind == OTHER).tolist()
    return records, {row: text[spans[row, 0] : spans[row, 2]] for row in others}


@inline
def _skip_blanks(text: Bytes, i: int) -> int:
    while text[ix(i)] == _SPACE or text[ix(i)] == _TAB:
        i += 1
    return i


@inline
def _digits(text: Bytes, i: int, value: int) -> tuple[int, int]:
    """Append the digits at i to a value. Return where they end, and the value."""
    while _ZERO <= text[ix(i)] <= _NINE:
        value = 10 * value + (wide(text[ix(i)]) - _ZERO)
        i += 1
    return i, value


@inline
def _decimal(text: Bytes, start: int) -> tuple[int, float]:
    """Read a number of up to 15 digits, for which one division rounds rightly. Else give NaN."""
    negative = text[ix(start)] == _MINUS
    point, digits = _digits(text, start + negative, wide(0))
    end, count, scale = point, point - start - negative, 1.0
    if text[ix(point)] == _POINT:
        end, digits = _digits(text, point + 1, digits)
        for _ in range(end - point - 1):
            count, scale = count + 1, scale * 10
    return end, (-digits if negative else digits) / scale if 0 < count <= 15 else np.nan


@kernel
def _scan(text: Bytes, line: int, records: Records, spans: Longs) -> int:
    """Fill in the records, and where each line, its cost and its end are. Return their count."""
    count = i = 0
    while i < len(text):
        spans[count, 0] = i = _skip_blanks(text, i)
        kind, cost = wide(text[i]), np.nan
        silent = kind in _SILENT or (kind in _OPTIONAL and _ZERO <= text[i + 1] <= _ZERO + 1)
        if kind in (ASSIGNMENT, EDGE):
            i += 1
            for field in range(3 if kind == ASSIGNMENT else 2):
                start = _skip_blanks(text, i)
                end, records.numbers[count, field] = _digits(text, start, wide(0))
                if start == i or not 0 < end - start <= 15:
                    kind = OTHER
                i = end
            spans[count, 1] = start = _skip_blanks(text, i)
            if start == i:
                kind = OTHER
            i, cost = _decimal(text, start)
            i = _skip_blanks(text, i)
        else:
            kind = OTHER
        while text[ix(i)] != _NEWLINE:
            i, cost = i + 1, np.nan
        records.kind[count], records.line[count], records.cost[count] = kind, line, cost
        spans[count, 2] = i
        count, i, line = count + (not silent), i + 1, line + 1
    return count
