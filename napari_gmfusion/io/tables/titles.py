"""What the titles of columns mean, in the words of the tools that write them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from napari_gmfusion.io.units import VOXEL, micrometres
from napari_gmfusion.nuclei import COLOURS

# Outside brackets, other units would be taken for words: `cm` is also a centre of mass.
_UNIT_WORDS = re.compile(r"um|nm|mm|(microns?|(micro|nano)met(er|re)s?)|px|pix|pixels?|voxels?")
PLANES = ("slice", "plane")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_POSITION_WORDS = {
    *("position", "pos", "location", "loc", "coordinate", "coordinates", "coord"),
    *("centroid", "centre", "center", "real", "cm", "com", "m", "c", "axis"),
}
# Where a table has several sets of coordinates, these are the measured ones.
_PREFERRED = (
    "",
    "real",
    "position",
    "centroid",
    "axis",
    "location center",
    "area shape center",
    "areashape center",
)

_NUMBERED = ("", " id", " name", " number", " no", " index")
_SOURCES = ("image", "file", "stack", "series", "scene", "dataset", "sample", "subject", "specimen")
SURE_TITLES = {
    "frame": ("frame", "frame number", "frame index", "time point", "timepoint", "time index"),
    "stack": tuple(f"{one}{word}" for one in ("worm", "animal", "embryo") for word in _NUMBERED),
}
"""These always tell frames or animals apart. Under other titles there may be a measurement."""

_TITLES = {
    "name": (
        *("name", "names", "user id", "cell name", "neuron name", "nucleus name"),
        *("neuron", "cell", "identity", "annotation", "neuron id", "cell id"),
    ),
    "id": ("id", "spot id", "label", "nucleus id", "object id", "index"),
    "frame": (*SURE_TITLES["frame"], "time", "t", "position t", "centroid t", "volume index"),
    "stack": (
        *SURE_TITLES["stack"],
        *(f"{thing}{word}" for thing in _SOURCES for word in _NUMBERED),
        *("filename", "original image name", "label"),
    ),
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


def spelling(title: str) -> str:
    """A title without its letter case and punctuation."""
    return " ".join(_words(title))


@lru_cache(maxsize=4096)
def key(title: str) -> str:
    """The same without its unit: `Real_X (µm)` is `real x`."""
    return " ".join(w for w in _words(_BRACKETS.sub(" ", title)) if not _UNIT_WORDS.fullmatch(w))


def squeezed(words: str) -> str:
    """In one letter case, as in `IMAGENUMBER`, nothing shows where words part."""
    return words.replace(" ", "")


def unit_in(text: str) -> float | None:
    """The micrometres in the unit that a title or a cell names, or `VOXEL`, if it names one."""
    if key(text) in PLANES:
        return VOXEL
    names = [text, *_BRACKETS.findall(text), *filter(_UNIT_WORDS.fullmatch, _words(text))]
    return next((unit for unit in map(micrometres, names) if unit is not None), None)


def unit_title(title: str) -> str:
    """What gives another title the unit of this one."""
    return next((f" ({word})" for word in _words(title) if _UNIT_WORDS.fullmatch(word)), "")


def coordinate_sets(titles: Sequence[str], axes: str = "xyz") -> list[dict[str, list[int]]]:
    """The sets of columns that may be coordinates, each as places by axis.

    One set alone is returned if it is plainly the one meant. `axes` may be digits instead.
    """
    sets: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for place, title in enumerate(titles):
        text = key(title)
        joined = re.fullmatch(r"(pos|position|centroid|axis|c)([xyz0-4])|([xyz])(m|c|pos)", text)
        words = [word for word in joined.groups() if word] if joined else text.split()
        found = [word for word in words if word in set(axes)]
        rest = [word for word in words if word not in found]
        if len(found) == 1 and (_POSITION_WORDS.intersection(rest) or (not rest and "x" in axes)):
            sets[" ".join(rest)][found[0]].append(place)
    for places in sets.values():
        # Of X and X (µm), the lengths have the right proportions.
        for has_unit in (bool, lambda unit: unit is not None):
            stated = {
                a: [p for p in ps if has_unit(unit_in(titles[p]))] for a, ps in places.items()
            }
            if all(stated.values()):
                places.update(stated)
    most = max(map(len, sets.values()), default=0)
    fullest = {stem: dict(places) for stem, places in sets.items() if len(places) == most > 1}
    preferred = next((stem for stem in _PREFERRED if stem in fullest), None)
    return list(fullest.values()) if preferred is None else [fullest[preferred]]


def numbered_sets(titles: Sequence[str]) -> list[dict[str, list[int]]]:
    """The same for array axes, such as napari's `axis-0` and scikit-image's `centroid-0`."""
    return coordinate_sets(titles, "01234")


def places_of(role: str, titles: Sequence[str]) -> list[int]:
    """The columns whose titles suggest a role, the likeliest first."""
    keys, known = [squeezed(key(title)) for title in titles], map(squeezed, _TITLES[role])
    return [place for one in dict.fromkeys(known) for place, text in enumerate(keys) if text == one]
