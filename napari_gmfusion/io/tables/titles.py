"""What the titles of columns mean, in the words of the tools that write them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from napari_gmfusion.nuclei import COLOURS

_MICROMETRES = {
    **dict.fromkeys(["um", "micron", "microns", "micrometer", "micrometre", "micrometers"], 1.0),
    **{"nm": 1e-3, "mm": 1e3},
}
_VOXELS = {"px", "pix", "pixel", "pixels", "voxel", "voxels"}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_POSITION_WORDS = {
    *("position", "pos", "location", "loc", "coordinate", "coordinates", "coord"),
    *("centroid", "centre", "center", "real", "cm", "com", "m", "c", "axis"),
}
# Where a table has several sets of coordinates, these are the measured ones.
_PREFERRED = ("", "real", "position", "centroid", "axis")

_TITLES = {
    "name": (
        *("name", "names", "user id", "cell name", "neuron name", "nucleus name"),
        *("neuron", "cell", "identity", "annotation", "neuron id", "cell id"),
    ),
    "id": ("id", "spot id", "label", "nucleus id", "object id", "index"),
    "frame": ("frame", "time point", "timepoint", "time index", "time", "t", "position t"),
    **{
        colour: (
            *(colour, f"z scored {colour}", f"real {colour}", f"real {colour[0]}"),
            *(f"mean {colour}", f"{colour} mean", f"{colour} intensity", colour[0]),
        )
        for colour in COLOURS
    },
}


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text[:200]).replace("\N{GREEK SMALL LETTER MU}", "u")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+", text.lower())


def key(title: str) -> str:
    """A title without its letter case, punctuation and unit: `Real_X (µm)` is `real x`."""
    words = _words(_BRACKETS.sub(" ", title))
    return " ".join(word for word in words if word not in _MICROMETRES and word not in _VOXELS)


def micrometres(text: str) -> float | None:
    """The length of the unit that a title or a cell names, if it names one."""
    return next((_MICROMETRES[word] for word in _words(text) if word in _MICROMETRES), None)


def coordinate_sets(titles: Sequence[str], axes: str = "xyz") -> list[dict[str, list[int]]]:
    """The sets of columns that may be coordinates, each as places by axis.

    One set alone is returned if it is plainly the one meant. `axes` may be digits instead.
    """
    sets: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, title in enumerate(titles):
        text = key(title)
        joined = re.fullmatch(r"(pos|position|centroid|axis|c)([xyz0-3])|([xyz])(m|c|pos)", text)
        words = [word for word in joined.groups() if word] if joined else text.split()
        found = [word for word in words if word in set(axes)]
        rest = [word for word in words if word not in found]
        if len(found) == 1 and (_POSITION_WORDS.intersection(rest) or (not rest and "x" in axes)):
            sets[" ".join(rest)][found[0]].append(place)
    most = max(map(len, sets.values()), default=0)
    fullest = {stem: dict(places) for stem, places in sets.items() if len(places) == most > 1}
    preferred = next((stem for stem in _PREFERRED if stem in fullest), None)
    return list(fullest.values()) if preferred is None else [fullest[preferred]]


def numbered_sets(titles: Sequence[str]) -> list[dict[str, list[int]]]:
    """The same for array axes, such as napari's `axis-0` and scikit-image's `centroid-0`."""
    return coordinate_sets(titles, "0123")


def is_trackmate(keys: Sequence[str]) -> bool:
    return "position x" in keys and "quality" in keys


def places_of(role: str, titles: Sequence[str]) -> list[int]:
    """The columns whose titles suggest a role, the likeliest first."""
    keys = [key(title) for title in titles]
    return [place for known in _TITLES[role] for place, text in enumerate(keys) if text == known]
