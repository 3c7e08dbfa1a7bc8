"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "none", "null", "-", "--", "\N{EN DASH}"}
_INFINITE = {"inf", "-inf", "+inf", "infinity", "-infinity"}
_GROUP_GAP = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_SPELLINGS = {
    ".": re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d+)?|,\d+)([eE][+-]?\d+)?"),
}
_ORDINARY = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,30})?")
_OTHER = {".": ",", ",": "."}
# Leading zeros and very long runs of digits mark a code, which a float would alter.
_CODE = re.compile(r"0\d+|[+-]?\d{16,}")
_LONGEST = 64
_GAPS = re.compile(r"[\d.)][,;\s]")
_WRAPPING = re.compile(r"np\.\w+\(|\)(?=,)")  # As NumPy prints the numbers of a tuple.


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no usable number."""
    return text.lower() in _MISSING or text.lower() in _INFINITE


def _read_as(text: str, decimal: str) -> float | None:
    if len(text) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    text = _GROUP_GAP.sub("", text).removeprefix("'")
    if not _SPELLINGS[decimal].fullmatch(text):
        return None
    return float(text.replace(_OTHER[decimal], "").replace(decimal, "."))


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The cell's number, or None. `decimal` decides only spellings such as 1,234."""
    if _ORDINARY.fullmatch(text) and (decimal == "." or "." not in text):
        return float(text)
    number = _read_as(text, decimal)
    return _read_as(text, _OTHER[decimal]) if number is None else number


def three_numbers(text: str) -> list[str] | None:
    """The numbers of a cell such as `13,15,4`, `(1.5, 2, 3)`, `[1 2 3]` or `1,5; 2; 3`."""
    if len(text) > 3 * _LONGEST or not 2 <= len(_GAPS.findall(text)) <= 5:  # With decimal commas.
        return None
    inner = _WRAPPING.sub("", text).strip("()[]{} ")
    for separator in (";", r",\s+", ",", r"\s+"):
        parts = [part.strip() for part in re.split(separator, inner)]
        if len(parts) == 3 and all(parse_number(part) is not None for part in parts):
            return parts
    return None


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark that the cells show, or None if it could as well group thousands."""
    open_marks = set()
    bare = False
    for cell in cells:
        point, comma = _read_as(cell, "."), _read_as(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        if point != comma:
            open_marks.add("," if "," in cell else ".")
        elif point:
            bare = True
    if not open_marks:
        return "."
    # Three decimals on every number are a format. Beside whole numbers they may be thousands.
    return None if bare or len(open_marks) > 1 else open_marks.pop()


def typed_column(cells: Sequence[str], decimal: str = ".") -> NDArray[Any]:
    """Whole numbers, numbers with NaN for gaps, or else the text as it stands."""
    numbers = []
    for cell in cells:
        number = math.nan if is_missing(cell) else parse_number(cell, decimal)
        if number is None or _CODE.fullmatch(cell):
            return np.array(cells, dtype=str)
        numbers.append(float(cell) if cell.lower() in _INFINITE else number)
    values = np.array(numbers, dtype=np.float64)
    if np.isnan(values).all():
        return np.array(cells, dtype=str)
    whole = all(cell.lstrip("+-").isdecimal() for cell in cells)
    return values.astype(np.int64) if whole else values


def cell_text(value: Any) -> str:
    """A value as the shortest text that reads back the same. A gap is empty text."""
    if value is None or (isinstance(value, float | np.floating) and math.isnan(value)):
        return ""
    return str(value)


def id_text(value: Any) -> str:
    """An id as text, also one that a column with gaps has turned into a float."""
    return cell_text(value).removesuffix("" if isinstance(value, str) else ".0")
