"""From a frame's tracks and the tracks' names to what each nucleus is called, and how surely."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.nuclei import Status, name_key
from napari_gmfusion.pipeline import Constraints
from napari_gmfusion.tracking.halves import Halves
from napari_gmfusion.tracking.names import Names
from napari_gmfusion.tracking.sighting import OPTIONS, Sighting

MERGED = 0.9
"""How often the nucleus that is left of two halves does hold the other."""
FAINTEST = 1e-3


@dataclass(frozen=True, eq=False)
class Labels:
    """An entry for each nucleus of a frame."""

    names: tuple[str, ...]
    confidence: Floats
    """That the name is right; with none, that the track is."""
    status: tuple[Status, ...]
    tracks: Ints
    """From 1, or 0 for none."""
    track_confidence: Floats


@dataclass(frozen=True, eq=False)
class Labeller:
    names: Names
    halves: Halves

    @classmethod
    def blank(cls) -> "Labeller":
        """For as long as there are no tracks."""
        return cls(Names((), np.zeros((0, 0))), Halves(np.zeros((0, 2), int), np.zeros(0)))

    @cached_property
    def _lenders(self) -> list[tuple[int, int, float]]:
        """Named tracks, each with an unnamed other half."""
        titles = self.names.titles
        return [
            (named, other, shift)
            for pair, shift in zip(self.halves.pairs.tolist(), self.halves.shifts, strict=True)
            for named, other in (pair, pair[::-1])
            if titles[named] and not titles[other]
        ]

    def labels(self, count: int, sighting: Sighting | None, said: Constraints) -> Labels:
        """A frame without a sighting has only its pins."""
        names, tracks = [""] * count, np.full(count, -1)
        confidence, sureness = np.zeros(count), np.zeros(count)
        if sighting is not None:
            tracks, sureness = sighting.tracks.astype(np.int64), sighting.sureness * sighting.trust
            cells, confidence = self._cells(sighting)
            titles = (*self.names.titles, "")
            names = [titles[cell] for cell in cells.tolist()]
            confidence = np.where(cells >= 0, confidence * sighting.trust, sureness)

        status = [Status.PREDICTED if name else Status.UNNAMED for name in names]
        if said.pins or said.rejected:
            pinned = set(map(name_key, said.pins.values()))
            rejected = {(row, name_key(name)) for row, name in said.rejected}
            for row, key in enumerate(map(name_key, names)):
                if key in pinned or (row, key) in rejected:
                    names[row], status[row], confidence[row] = "", Status.UNNAMED, sureness[row]
        for row, name in said.pins.items():
            is_id = name == f"#{tracks[row] + 1}"
            names[row], status[row], confidence[row] = "" if is_id else name, Status.CONFIRMED, 1.0
        for row in said.excluded:
            names[row], status[row], confidence[row] = "", Status.NOT_A_NUCLEUS, 1.0
        return Labels(tuple(names), confidence, tuple(status), tracks + 1, sureness)

    def alternatives(
        self, sighting: Sighting, labels: Labels, *, ids: bool
    ) -> tuple[tuple[tuple[str, float], ...], ...]:
        """For each nucleus the next best names. With `ids`, unnamed tracks are among them."""
        titles, ranked = self.names.titles, []
        called = [title or f"#{track + 1}" * ids for track, title in enumerate(titles)]
        halves = {other: (titles[named], shift) for named, other, shift in self._lenders[::-1]}
        sure = (self.names.belief.diagonal() + np.equal(titles, "")).tolist()
        rows = zip(sighting.options.tolist(), sighting.chances.tolist(), strict=True)
        for (options, chances), name, own in zip(rows, labels.names, labels.tracks, strict=True):
            found: dict[str, float] = {}
            for track, chance in zip(options, chances, strict=True):
                if track >= 0:
                    offers = [(called[track], sure[track]), *self.names.others.get(track, ())]
                    for title, share in (*offers, halves.get(track, ("", 0.0))):
                        found[title] = min(found.get(title, 0.0) + chance * share, 1.0)
            others = [pair for pair in found.items() if pair[0] not in ("", name or f"#{own}")]
            others.sort(key=lambda pair: -pair[1])
            ranked.append(tuple(pair for pair in others[:OPTIONS] if pair[1] >= FAINTEST))
        return tuple(ranked)

    def _cells(self, sighting: Sighting) -> tuple[Ints, Floats]:
        """For each nucleus the track whose name it bears, or -1, and the probability of that."""
        tracks, belief = sighting.tracks, self.names.belief
        named = np.r_[np.not_equal(self.names.titles, ""), False]
        cells = np.where(named[tracks], tracks, -1)
        rows = {track: row for row, track in enumerate(tracks.tolist())}
        chances = sighting.chances * (sighting.options >= 0)
        confidence = (chances * belief[sighting.options, cells[:, None]]).sum(1)
        for one, other, _ in self._lenders:
            if other in rows and cells[row := rows[other]] < 0 and one not in cells:
                either = np.isin(sighting.options[row], (one, other)) @ chances[row]
                cells[row] = one
                confidence[row] = MERGED * either * (belief[one, one] + belief[other, one])
        return cells, confidence.clip(0, 1)
