"""From a frame's tracks and the tracks' names to what each nucleus is called, and how surely."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_gmfusion.model.arrays import Floats, Ints
from napari_gmfusion.nuclei import Status, name_key
from napari_gmfusion.pipeline import Atlas, Constraints
from napari_gmfusion.tracking.names import FAINTEST, Names, Ranked
from napari_gmfusion.tracking.sighting import OPTIONS, Sighting


@dataclass(eq=False)
class Labels:
    """An entry for each nucleus of a frame."""

    names: list[str]
    confidence: Floats
    """That the name is right; with none, that the track is."""
    status: list[Status]
    tracks: Ints
    """From 1, or 0 for none."""
    track_confidence: Floats

    @classmethod
    def blank(cls, count: int) -> Self:
        status, tracks = [Status.UNNAMED] * count, np.zeros(count, np.int64)
        return cls([""] * count, np.zeros(count), status, tracks, np.zeros(count))

    @classmethod
    def of(cls, names: Names, atlas: Atlas, sighting: Sighting) -> Self:
        cells, confidence = names.borne(atlas, sighting)
        sureness = sighting.sureness * sighting.trust
        return cls(
            [names.titles[cell] if cell >= 0 else "" for cell in cells.tolist()],
            np.where(cells >= 0, confidence, sureness),
            [Status.PREDICTED if cell >= 0 else Status.UNNAMED for cell in cells.tolist()],
            sighting.tracks.astype(np.int64) + 1,
            sureness,
        )

    @property
    def cells(self) -> list[str]:
        """What each nucleus goes by: its name, or else its track's id."""
        pairs = zip(self.names, self.tracks.tolist(), strict=True)
        return [name or f"#{track}" * (track > 0) for name, track in pairs]

    def obey(self, said: Constraints) -> None:
        """A person's word holds in its own frame, whatever became of the tracks."""

        def put(row: int, name: str, status: Status, confidence: float) -> None:
            self.names[row], self.status[row], self.confidence[row] = name, status, confidence

        pinned = set(map(name_key, said.pins.values()))
        rejected = {(row, name_key(name)) for row, name in said.rejected}
        for row, key in enumerate(map(name_key, self.names)):
            if key in pinned or (row, key) in rejected:
                put(row, "", Status.UNNAMED, self.track_confidence[row])
        for row, name in said.pins.items():
            put(row, "" if name == f"#{self.tracks[row]}" else name, Status.CONFIRMED, 1.0)
        for row in said.excluded:
            put(row, "", Status.NOT_A_NUCLEUS, 1.0)

    def alternatives(self, names: Names, sighting: Sighting, *, ids: bool) -> tuple[Ranked, ...]:
        """For each nucleus the next best names. With `ids`, unnamed tracks are among them."""
        ranked = []
        rows = zip(sighting.options.tolist(), sighting.chances.tolist(), strict=True)
        # A merged nucleus is two cells at once, but the choices for it must not add up to more.
        left = (1 - self.confidence * [each is Status.PREDICTED for each in self.status]).tolist()
        for (options, chances), own, room in zip(rows, self.cells, left, strict=True):
            found: dict[str, float] = {}
            for track, chance in zip(options, chances, strict=True):
                for title, share in names.offers[track] if track >= 0 else ():
                    if title != own and (ids or not title.startswith("#")):
                        found[title] = min(found.get(title, 0.0) + chance * share, 1.0)
            others = sorted(found.items(), key=lambda pair: -pair[1])[:OPTIONS]
            scale = min(room / max(sum(found.values()), FAINTEST), 1)
            ranked.append(tuple((title, scale * p) for title, p in others if p >= FAINTEST))
        return tuple(ranked)
