"""Groups of nuclei whose names are in doubt together, and the ways in which they may be named.

All here work on namings: a row for each sample, with the cell of each nucleus, or -1.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from napari_gmfusion.model.arrays import Flags, Floats, Ints

MOST_NUCLEI = 5
MOST_ARRANGEMENTS = 3
"""As much as a person can weigh at a glance."""
RAREST = 0.01
"""A rarer arrangement is not worth a look, and too rarely sampled to be told from chance."""
COVERED = 0.3
"""A group is cut down until one of its arrangements is at least this likely to be right.
Asking for a half puts fewer names right, in pairs of training worms."""


class Group(NamedTuple):
    nuclei: Ints
    """The first is the one around which the group was gathered."""
    arrangements: Ints
    """A row of cells for each: the present one, then the others, the likeliest first."""
    probabilities: Floats
    gain: float
    """How many names the answer is expected to put right."""


def by_nucleus(matchings: Ints, count: int) -> Ints:
    """Turn rows with a nucleus for each cell into rows with a cell for each of `count` nuclei."""
    namings = np.full((len(matchings), count + 1), -1, np.int32)
    namings[np.arange(len(matchings))[:, None], matchings] = np.arange(matchings.shape[1])
    return namings[:, :count]


def groups(namings: Ints, present: Ints, wanted: Flags) -> list[Group]:
    """Groups around the wanted nuclei, those that gain most first. They may overlap."""
    differs = namings != present
    doubtful = np.flatnonzero(differs.mean(0) >= RAREST)
    doubts = _Doubts(namings[:, doubtful], present[doubtful])
    offers = [doubts.around(lead) for lead in np.flatnonzero(wanted[doubtful]).tolist()]
    found: list[Group] = []
    asked: set[int] = set()
    for group in sorted(filter(None, offers), key=lambda group: -group.gain):
        if group.nuclei[0] not in asked:
            asked.update(group.nuclei)
            found.append(group._replace(nuclei=doubtful[group.nuclei]))
    return found


class _Doubts:
    def __init__(self, namings: Ints, present: Ints) -> None:
        self.columns, self.present = np.ascontiguousarray(namings.T), present
        self.holders = {cell: nucleus for nucleus, cell in enumerate(present.tolist()) if cell >= 0}

    def around(self, lead: int) -> Group | None:
        """The group of a nucleus and of those that its likeliest other names would displace."""
        members = [int(lead)]
        names = self.columns[lead]
        rivals = Counter(names[names != self.present[lead]].tolist())
        for cell, count in rivals.most_common(MOST_ARRANGEMENTS - 1):
            chain = self._chain(lead, np.flatnonzero(names == cell))
            if len(members) == 1:
                members = chain[:MOST_NUCLEI]
            elif count >= RAREST * len(names) and len({*members, *chain}) <= MOST_NUCLEI:
                members += [nucleus for nucleus in chain if nucleus not in members]
        return self._group(np.array(members))

    def _chain(self, lead: int, samples: Ints) -> list[int]:
        """Who most often gives way to whom in these samples, and who takes the names set free."""
        chain = [int(lead)]
        while len(chain) < MOST_NUCLEI:
            taken = self.columns[chain[-1], samples]
            cell = int(np.bincount(taken + 1).argmax()) - 1
            samples = samples[taken == cell]
            if self.holders.get(cell, lead) in chain:
                break
            chain.append(self.holders[cell])
        while len(chain) < MOST_NUCLEI and self.present[lead] >= 0:
            takes = self.columns[:, samples] == self.present[lead]
            lead = int(takes.sum(1).argmax())
            if lead in chain or takes[lead].mean() < 0.5:
                break
            samples = samples[takes[lead]]
            chain.append(lead)
        return chain

    def _group(self, nuclei: Ints) -> Group | None:
        drawn, present = self.columns[nuclei], tuple(self.present[nuclei].tolist())
        counts = Counter(zip(*drawn.tolist(), strict=True))
        chances = [counts[present] / drawn.shape[1]]
        counts.pop(present, 0)
        ways = [present]
        for way, count in counts.most_common(MOST_ARRANGEMENTS - 1):
            if count >= RAREST * drawn.shape[1]:
                ways.append(way)
                chances.append(count / drawn.shape[1])
        rows = np.array(ways)
        changing = (rows != rows[0]).any(0)
        if not changing[0]:
            return None
        if not changing.all():
            return self._group(nuclei[changing])
        if sum(chances) < COVERED and len(nuclei) > 1:
            return self._group(nuclei[:-1])
        # If none of them is right, a person puts one name right.
        gain = (rows != rows[0]).sum(1) @ chances + 1 - sum(chances)
        return Group(nuclei, rows, np.array(chances), float(gain))
