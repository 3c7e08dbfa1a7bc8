"""The file that holds a whole review: one JSON object, with a version."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from napari_gmfusion.errors import InputError
from napari_gmfusion.files import atomic_write, spare_inputs
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, load_atlas, template_atlas
from napari_gmfusion.pipeline.annotation import Annotation, Basis
from napari_gmfusion.pipeline.settings import Settings, Turn
from napari_gmfusion.review import encoding
from napari_gmfusion.review.review import Review
from napari_gmfusion.review.state import State

SUFFIX = ".gmreview"
FORMAT = "gmfusion review"
VERSION = 1
MAX_BYTES = 256 * 2**20
"""A worm of 558 nuclei takes a thousandth of this."""

_DAMAGE = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


def save_review(review: Review, path: str | Path) -> None:
    """Write the work whole, but for its undo history. The file is replaced atomically."""
    state = review.state
    template = state.atlas.template
    spare_inputs(Path(path), state.sources)
    light = {
        "format": FORMAT,
        "version": VERSION,
        "decisions": {id_: encoding.from_decision(said) for id_, said in state.decisions.items()},
        "settings": asdict(state.settings),
        "atlas": {"source": _source(state), "identity": state.atlas.identity},
        "posed": state.posed,
        "settled": state.settled,
        "turns": [asdict(turn) for turn in state.turns],
    }
    members = {key: _json(value) for key, value in light.items()} | {
        "nuclei": _nuclei_json(state.nuclei),
        "template": "null" if template is None else _nuclei_json(template),
        "result": "null" if state.solved is None else _result_json(state.solved, state.nuclei),
    }
    text = ",\n".join(f'"{key}":{value}' for key, value in members.items())
    with atomic_write(Path(path)) as file:
        file.write(f"{{{text}}}\n".encode())


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=str)


# A decision is saved before anything else happens, and changes neither of these large parts.
@lru_cache(maxsize=2)
def _nuclei_json(nuclei: Nuclei) -> str:
    return _json(encoding.from_nuclei(nuclei))


@lru_cache(maxsize=1)
def _result_json(result: Annotation, nuclei: Nuclei) -> str:
    return _json(encoding.from_annotation(result, nuclei))


def load_review(path: str | Path, *, atlas: Atlas | None = None) -> Review:
    """Open saved work, with its own atlas unless another is given.

    If the atlas is not the one it was, the decisions stand and the rest awaits `Review.solve`.
    """
    path = Path(path)
    document = read_document(path)
    try:
        return _review(document, path, atlas)
    except MissingAtlasError:
        raise
    except (*_DAMAGE, RecursionError) as error:
        raise InputError(f"{path}: the saved work is damaged ({error})") from error


class MissingAtlasError(InputError):
    """Saved work is sound, but its atlas must be found."""


def read_document(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is over the limit of {MAX_BYTES >> 20} MB for saved work")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if path.suffix.lower() != SUFFIX:
            raise InputError(f"{path}: is not saved work; drop a worm's file on napari") from error
        raise InputError(f"{path}: is not saved work, or is cut short") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: is not saved work")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path}: was saved by a newer napari-gmfusion; update to open it")
    return document


def _source(state: State) -> str:
    source = state.atlas_source
    if source and source not in SHIPPED_ATLASES:
        return str(Path(source).absolute())
    return source or state.atlas.name


def _review(document: dict[str, Any], path: Path, atlas: Atlas | None) -> Review:
    nuclei = encoding.to_nuclei(document["nuclei"])
    source, identity = document["atlas"]["source"], document["atlas"]["identity"]
    if atlas is None and document["template"]:
        atlas = _template(encoding.to_nuclei(document["template"]), source, identity, path)
    elif atlas is None:
        atlas, source = _find_atlas(source, path)

    solved = document["result"] and encoding.to_annotation(document["result"], nuclei)
    if solved and not (atlas.answers_to(identity) and atlas.cells == solved.cells):
        note = "The atlas has changed since this work was saved. The decisions are kept."
        nuclei, solved = replace(nuclei, notes=(*nuclei.notes, note)), None
    decisions = {id_: encoding.to_decision(said) for id_, said in document["decisions"].items()}
    _check_decisions(nuclei, list(decisions), [said.name for said in decisions.values()])
    posed = bool(solved and document["posed"])

    review = Review(nuclei, atlas)
    state = State(
        nuclei=nuclei,
        atlas=atlas,
        atlas_source=source,
        settings=encoding.to_options(Settings, document["settings"]),
        decisions=decisions,
        solved=solved or None,
        posed=posed,
        settled=posed and bool(document["settled"]),
        turns=tuple(encoding.to_options(Turn, turn) for turn in document["turns"] if posed),
    )
    review.history.present = replace(state, solved=_with_basis(state, document["result"]))
    return review


def _with_basis(state: State, result: dict[str, Any]) -> Annotation | None:
    """The result with what it was worked out from, so that the next decision stays local."""
    if state.solved is None or not (state.settled or result.get("rejected") is not None):
        return state.solved
    constraints = state.constraints
    if not state.settled:
        rejected = frozenset((int(row), str(name)) for row, name in result["rejected"])
        constraints = replace(state.solved.decisions(), rejected=rejected)
    return replace(state.solved, basis=Basis(state.atlas.identity, state.settings, constraints))


def _template(worm: Nuclei, source: str, identity: str, work: Path) -> Atlas:
    """An atlas file of version 1 knows its template's colours, but its worm does not."""
    if source.lower().endswith(".npz") and not worm.columns:
        with suppress(MissingAtlasError):
            if (atlas := _find_atlas(source, work)[0]).answers_to(identity):
                return atlas
    return template_atlas(worm)


def _find_atlas(source: str, work: Path) -> tuple[Atlas, str]:
    """Look where the atlas was, and then beside the work, which may have moved with it."""
    beside = work.parent / source.replace("\\", "/").rpartition("/")[2]
    for place in (source, str(beside)):
        if place in SHIPPED_ATLASES or Path(place).is_file():
            try:
                return load_atlas(place), place
            except InputError as error:
                raise MissingAtlasError(f"{work}: its atlas cannot be used: {error}") from error
    raise MissingAtlasError(f"{work}: its atlas {source} is missing; put it in the same folder")


def _check_decisions(nuclei: Nuclei, ids: Sequence[str], names: Sequence[str]) -> None:
    if not set(ids) <= set(nuclei.ids):
        raise ValueError("a decision is about no nucleus")
    pinned = [name_key(name) for name in names if name]
    if len(set(pinned)) < len(pinned):
        raise ValueError("a name is confirmed twice")
