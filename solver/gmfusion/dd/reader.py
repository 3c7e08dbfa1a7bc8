"""Reading `.dd` files."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gmfusion.checks import MAX_ASSIGNMENTS, MAX_COST, MAX_POINTS
from gmfusion.dd.scanner import ASSIGNMENT, EDGE, OTHER, Records, scan
from gmfusion.dd.streams import read_lines
from gmfusion.errors import FormatError, ProblemError
from gmfusion.jit import Flags
from gmfusion.problem import Problem

MAX_EDGES = 25_000_000
"""The most `e` lines in a file."""
MAX_BLOCKS = 20_000

# Text beyond this much, and so much for each line read, is taken for a decompression bomb.
_SPARE_BYTES, _BYTES_A_LINE = 2**26, 256

_FIELDS = {
    "p": "nodes labels assignments edges",
    "a": "id node label cost",
    "e": "first second cost",
    "gm": "first second",
}


def read_dd(path: str | os.PathLike[str], *, block: tuple[int, int] | None = None) -> Problem:
    """Read a problem from a `.dd` file, plain or compressed with xz, gzip or bzip2.

    Args:
        path: the file. Its suffix need not tell its compression.
        block: in a file of several problems, the numbers on the `gm` line of the one to read.

    Raises:
        FormatError: if the file is malformed or above the limits.
        OSError: if it cannot be read.
    """
    reader = _Reader(Path(path))
    for text in read_lines(reader.path):
        reader.feed(text)
    return reader.problem(block)


@dataclass
class _Header:
    line: int
    block: tuple[int, ...] | None
    nodes: int
    labels: int
    assignments: int
    edges: int


class _Reader:
    """Memory follows the lines that have come, never what a header says will come."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.headers: list[_Header] = []
        self.parts: list[Records] = []
        self.block: tuple[int, ...] | None = None
        self.lines = self.bytes = self.records = self.directives = 0
        self.assignments = self.edges = 0  # as promised by the headers

    def feed(self, text: bytes) -> None:
        records, others = scan(text, self.lines + 1)
        for row, line in others.items():
            self._parse(line, records, row)
        self.parts.append(records.where(records.kind != OTHER))
        self.lines += text.count(b"\n")
        self.bytes += len(text)

        lines = self.parts[-1].line
        if len(lines) and not (self.headers and self.headers[0].line < lines[0]):
            raise self._error(lines[0], "the `p` line must come before all `a` and `e` lines")
        allowed = self.assignments + self.edges - self.records
        if len(lines) > allowed:
            raise self._error(lines[allowed], "more `a` and `e` lines than the `p` line promises")
        self.records += len(lines)
        if self.bytes > (limit := _SPARE_BYTES + _BYTES_A_LINE * self.records):
            raise self._error(self.lines, f"more than the limit of {limit:,} bytes of text")

    def problem(self, block: tuple[int, int] | None) -> Problem:
        header, end = self._select(block)
        records = Records(*map(np.concatenate, zip(*self.parts, strict=True)))
        self.parts.clear()
        within = (header.line < records.line) & (records.line < end)
        a = self._take(records, within & (records.kind == ASSIGNMENT), "a", header.assignments, end)
        e = self._take(records, within & (records.kind == EDGE), "e", header.edges, end)
        del records
        for part, column, name, limit in (
            (a, 0, "assignment", header.assignments),
            (a, 1, "node", header.nodes),
            (a, 2, "label", header.labels),
            (e, 0, "assignment", header.assignments),
            (e, 1, "assignment", header.assignments),
        ):
            if (wrong := np.flatnonzero(part.numbers[:, column] >= limit)).size:
                number = part.numbers[wrong[0], column]
                cause = f"{name} {number} is out of range, as there are {limit} {name}s"
                raise self._error(part.line[wrong[0]], cause)
        self._refuse_repeats(a, a.numbers[:, 1] * header.labels + a.numbers[:, 2], "node and label")
        order = self._refuse_repeats(a, a.numbers[:, 0], "assignment id")
        try:
            return Problem(
                a.numbers[order, 1:],
                a.cost[order],
                e.numbers[:, :2],
                e.cost,
                n_nodes=header.nodes,
                n_labels=header.labels,
            )
        except ProblemError as error:
            raise FormatError(f"{self.path}: {error}") from None

    def _parse(self, text: bytes, records: Records, row: int) -> None:
        """Read one line that the scanner left."""
        line = int(records.line[row])
        kind, *fields = text.decode(errors="replace").split() or [""]
        if kind not in ("a", "e"):
            self.directives += 1
            if self.directives > 2 * MAX_BLOCKS:
                raise self._error(line, f"more than the limit of {MAX_BLOCKS:,} `gm` blocks")
        if not kind:
            return
        if kind not in _FIELDS:
            raise self._error(line, f"not a line of a .dd file: {text[:30].decode('latin-1')!a}")
        names = _FIELDS[kind].split()
        if len(fields) != len(names):
            found = f"{len(fields)} of {len(names)} numbers"
            raise self._error(line, f"expected `{kind} {_FIELDS[kind]}`, found {found}")
        numbers = [self._number(line, *pair) for pair in zip(names, fields, strict=True)]
        if kind == "gm":
            self.block = tuple(map(int, numbers))
        elif kind == "p":
            self._open(_Header(line, self.block, *map(int, numbers)))
        else:
            records.kind[row], records.cost[row] = ord(kind), numbers.pop()
            records.numbers[row, : len(numbers)] = numbers

    def _number(self, line: int, name: str, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise self._error(line, f"{name} is {text[:30]!a}, not a number") from None
        if name != "cost" and not (0 <= value < 2**63 and value.is_integer()):
            raise self._error(line, f"{name} is {text[:30]}, not a whole number from 0 up")
        return value

    def _open(self, header: _Header) -> None:
        if self.headers and self.headers[-1].block == header.block:
            raise self._error(header.line, "a second `p` line, with no `gm` line before it")
        self.headers.append(header)
        self.assignments += header.assignments
        self.edges += header.edges
        for name, count, limit in (
            ("nodes", header.nodes, MAX_POINTS),
            ("labels", header.labels, MAX_POINTS),
            ("assignments", self.assignments, MAX_ASSIGNMENTS),
            ("edges", self.edges, MAX_EDGES),
        ):
            if count > limit:
                raise self._error(header.line, f"{count:,} {name} are above the limit of {limit:,}")

    def _select(self, block: tuple[int, int] | None) -> tuple[_Header, int]:
        """Return the header of the wanted problem, and the line after its last."""
        if not self.headers:
            raise FormatError(f"{self.path}: holds no problem, as it has no `p` line")
        ends = [header.line for header in self.headers[1:]] + [self.lines + 1]
        if block is None and len(ends) == 1:
            return self.headers[0], ends[0]
        if block is None:
            cause = (
                f"the file holds {len(ends)} problems: choose one by its `gm` numbers, as block="
            )
            raise self._error(ends[0], f"{cause}{self.headers[1].block}")
        for header, end in zip(self.headers, ends, strict=True):
            if header.block == tuple(block):
                return header, end
        raise FormatError(f"{self.path}: has no line `gm {block[0]} {block[1]}`")

    def _take(self, records: Records, rows: Flags, kind: str, promised: int, end: int) -> Records:
        part, found = records.where(rows), np.count_nonzero(rows)
        if found > promised:
            raise self._error(
                part.line[promised], f"more `{kind}` lines than the {promised} promised"
            )
        if found < promised:
            cause = f"truncated: only {found:,} of the {promised:,} `{kind}` lines promised"
            raise self._error(end - 1, cause)
        if (wrong := np.flatnonzero(~(np.abs(part.cost) <= MAX_COST))).size:
            cause = f"cost is {part.cost[wrong[0]]}: costs must be finite and within ±{MAX_COST:g}"
            raise self._error(part.line[wrong[0]], cause)
        return part

    def _refuse_repeats(self, part: Records, keys: np.ndarray, name: str) -> np.ndarray:
        """Return the order that sorts the keys, which must be distinct."""
        order = np.argsort(keys, kind="stable")
        if (repeats := np.flatnonzero(np.diff(keys[order]) == 0)).size:
            first, second = part.line[order[repeats[0] : repeats[0] + 2]]
            raise self._error(second, f"the same {name} as on line {first}")
        return order

    def _error(self, line: int, cause: str) -> FormatError:
        return FormatError(f"{self.path}, line {line}: {cause}")
