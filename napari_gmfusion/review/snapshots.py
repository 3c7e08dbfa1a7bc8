"""One moment of a review as JSON values and back, with the finding of its atlas."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from napari_gmfusion.errors import InputError
from napari_gmfusion.nuclei import Nuclei, name_key
from napari_gmfusion.pipeline import SHIPPED_ATLASES, Atlas, load_atlas, template_atlas
from napari_gmfusion.pipeline.annotation import Annotation, Basis
from napari_gmfusion.pipeline.settings import Settings, Turn
from napari_gmfusion.review import encoding
from napari_gmfusion.review.encoding import Json
from napari_gmfusion.review.relabelling import Relabelling
from napari_gmfusion.review.state import State

T = TypeVar("T")

ATLAS_CHANGED = "The atlas has changed since this work was saved. The decisions are kept."

# Neighbouring moments share nearly all their parts, which are then known to be equal at a glance.
_from_nuclei = lru_cache(maxsize=4)(encoding.from_nuclei)
_from_decision = lru_cache(maxsize=4096)(encoding.from_decision)


class MissingAtlasError(InputError):
    """Saved work is sound, but its atlas must be found."""


def snapshot(state: State) -> Json:
    """All but the result. The parts are shared, and must not be changed."""
    source, template = state.atlas_source, state.atlas.template
    if source and source not in SHIPPED_ATLASES:
        source = str(Path(source).absolute())
    return {
        "decisions": {id_: _from_decision(said) for id_, said in state.decisions.items()},
        "settings": asdict(state.settings),
        "atlas": {"source": source or state.atlas.name, "identity": state.atlas.identity},
        "posed": state.posed,
        "settled": state.settled,
        "done": state.done,
        "turns": [asdict(turn) for turn in state.turns],
        "relabellings": [vars(each) for each in state.relabellings],
        "nuclei": _from_nuclei(state.nuclei),
        "template": None if template is None else _from_nuclei(template),
    }


class SnapshotReader:
    """Makes the states of one file. `atlas`, if given, stands in for the one that it names."""

    def __init__(self, path: Path, atlas: Atlas | None) -> None:
        self._path, self._atlas = path, atlas
        self._made: dict[int, tuple[Any, Any]] = {}

    def state(self, saved: Json, neighbour: State | None = None) -> State:
        """One without a `result` starts from its `neighbour`'s, and is solved again."""
        nuclei = self._once(encoding.to_nuclei, saved["nuclei"])
        atlas, source = self._atlas_of(saved)
        decisions = {
            id_: self._once(encoding.to_decision, said) for id_, said in saved["decisions"].items()
        }
        _check_decisions(nuclei, list(decisions), [said.name for said in decisions.values()])
        borrowed = neighbour is not None and "result" not in saved
        if neighbour is not None and borrowed:
            solved = neighbour.solved
        else:
            solved = saved["result"] and encoding.to_annotation(saved["result"], nuclei)
        same_atlas = atlas.answers_to(saved["atlas"]["identity"])
        if solved and not (same_atlas and atlas.cells == solved.cells):
            nuclei, solved = replace(nuclei, notes=(*nuclei.notes, ATLAS_CHANGED)), None
        posed = bool(solved and saved["posed"])
        state = State(
            nuclei=nuclei,
            atlas=atlas,
            atlas_source=source,
            settings=encoding.to_options(Settings, saved["settings"]),
            decisions=decisions,
            relabellings=tuple(map(Relabelling.from_json, saved.get("relabellings", ()))),
            done=bool(saved.get("done")),
            solved=solved or None,
            posed=posed,
            settled=posed and bool(saved["settled"]) and not borrowed,
            turns=tuple(encoding.to_options(Turn, turn) for turn in saved["turns"] if posed),
        )
        return state if borrowed else replace(state, solved=_with_basis(state, saved["result"]))

    def _once(self, decode: Callable[[Any], T], saved: Any) -> T:
        if id(saved) not in self._made:
            self._made[id(saved)] = saved, decode(saved)  # kept alive, so that its id is its own
        return self._made[id(saved)][1]

    def _atlas_of(self, saved: Json) -> tuple[Atlas, str]:
        named, template = saved["atlas"], saved["template"]
        if self._atlas is not None:
            return self._atlas, named["source"]
        if template:
            return self._once(lambda worm: self._template(worm, named), template), named["source"]
        return self._once(self._find_atlas, named)

    def _template(self, saved: Json, named: Json) -> Atlas:
        """An atlas file of version 1 knows its template's colours, but its worm does not."""
        worm = encoding.to_nuclei(saved)
        if named["source"].lower().endswith(".npz") and not worm.columns:
            with suppress(MissingAtlasError):
                if (atlas := self._find_atlas(named)[0]).answers_to(named["identity"]):
                    return atlas
        return template_atlas(worm)

    def _find_atlas(self, named: Json) -> tuple[Atlas, str]:
        """Look where the atlas was, and then beside the work, which may have moved with it."""
        source, work = named["source"], self._path
        beside = work.parent / source.replace("\\", "/").rpartition("/")[2]
        for place in (source, str(beside)):
            if place in SHIPPED_ATLASES or Path(place).is_file():
                try:
                    return load_atlas(place), place
                except InputError as error:
                    raise MissingAtlasError(f"{work}: its atlas cannot be used: {error}") from error
        raise MissingAtlasError(f"{work}: its atlas {source} is missing; put it in the same folder")


def _with_basis(state: State, result: Json) -> Annotation | None:
    """The result with what it was worked out from, so that the next decision stays local."""
    if state.solved is None or not (state.settled or result.get("rejected") is not None):
        return state.solved
    constraints = state.constraints
    if not state.settled:
        rejected = frozenset((int(row), str(name)) for row, name in result["rejected"])
        constraints = replace(state.solved.decisions(), rejected=rejected)
    return replace(state.solved, basis=Basis(state.atlas.identity, state.settings, constraints))


def _check_decisions(nuclei: Nuclei, ids: Sequence[str], names: Sequence[str]) -> None:
    if not set(ids) <= set(nuclei.ids):
        raise ValueError("a decision is about no nucleus")
    pinned = [name_key(name) for name in names if name]
    if len(set(pinned)) < len(pinned):
        raise ValueError("a name is confirmed twice")
