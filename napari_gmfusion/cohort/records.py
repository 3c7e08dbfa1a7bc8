"""What a folder of results remembers of each worm."""

import json
from dataclasses import asdict, dataclass, field, fields
from importlib import metadata
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Any, Literal, TypeVar, get_origin

from napari_gmfusion.errors import InputError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Options = TypeVar("Options", bound="DataclassInstance")

FORMAT = "gmfusion cohort record"
VERSION = 2
RELEASE = metadata.version("napari-gmfusion")


@dataclass(frozen=True, kw_only=True)
class Record:
    """One worm of a cohort: where it came from, how it was named, and how well that went."""

    name: str
    """The stem of its results, which no other worm of the cohort has in any letter case."""
    source: str
    state: Literal["unfinished", "done", "failed"] = "unfinished"
    error: str = ""

    input_digest: str = ""
    """Of the input and of how it was read."""
    method_digest: str = ""
    """Of the atlas, the settings and the release."""
    review_digest: str = ""
    """Of the saved review that the results were last made from."""
    begun: bool = False
    """Whether a person has worked on that review."""
    reviewed: bool = False
    """Whether a person has said that the worm is done."""
    reviewed_in_version_1: bool = False
    """Version 1 took any change for that, and its reviews have no mark of their own."""
    formats: list[str] = field(default_factory=list)
    cell_facts: bool = False
    """Whether its tables say what each cell is. Like a format, it stays once asked for."""
    files: dict[str, str] = field(default_factory=dict)
    """The digest of each file of results as it was written, or empty text if that is not known."""

    fit: float = 0.0
    mirrored: bool = False
    mirror_odds: float = 0.0
    """What the worm alone said of its hand, when it was last free to find it."""
    nuclei: int = 0
    named: int = 0
    confirmed: int = 0
    doubts: int | None = None
    """The nuclei that are unchecked and in doubt. Version 1 did not count them."""
    mean_confidence: float = 0.0
    compared: int = 0
    """How many of the input's own names were set aside, and `top1` the share that came back."""
    top1: float = 0.0
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    method: dict[str, Any] = field(default_factory=dict)
    """The atlas, the settings, the reading options and the release, for the summary."""

    def chosen(self, kind: type[Options]) -> Options:
        """The worm's `Settings`, or its `ReadOptions`."""
        known = [entry.name for entry in fields(kind)]
        return kind(**{key: self.method[key] for key in known if key in self.method})

    def to_json(self) -> bytes:
        document = {"format": FORMAT, "version": VERSION, **asdict(self)}
        del document["name"]
        return json.dumps(document, indent=1, default=str).encode()


def read_record(path: Path) -> Record | None:
    """The record in a file, or None if it is missing or damaged, so that its worm is done again."""
    try:
        document = json.loads(path.read_bytes())
        if document["version"] > VERSION:
            raise InputError(f"{path}: was written by a newer napari-gmfusion; please upgrade")
        if document["version"] == 1:
            document["begun"] = document["reviewed_in_version_1"] = document.get("reviewed", False)
        kinds = {entry.name: entry.type for entry in fields(Record)}
        values = {key: value for key, value in document.items() if key in kinds}
        if not all(_is_a(value, kinds[key]) for key, value in values.items()):
            return None
        return Record(name=path.stem, **values)
    except InputError:
        raise
    except (FileNotFoundError, KeyError, TypeError, ValueError, RecursionError):
        return None


def _is_a(value: object, kind: Any) -> bool:
    kind = kind if isinstance(kind, UnionType) else get_origin(kind) or kind
    return isinstance(value, str if kind is Literal else kind)
