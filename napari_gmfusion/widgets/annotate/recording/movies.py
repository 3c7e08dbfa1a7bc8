"""The movies under a recording, which its saved work links to and brings back."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from napari_gmfusion.errors import InputError
from napari_gmfusion.io import AmbiguousInputError, ReadOptions
from napari_gmfusion.review.backdrop import fingerprint
from napari_gmfusion.tracking.review.work import RecordingWork
from napari_gmfusion.tracking.saved import Movie
from napari_gmfusion.widgets.annotate.backdrop_layers import LOOK, PLUGIN
from napari_gmfusion.widgets.annotate.recording.layers import movies_under, path_of, times_of
from napari_gmfusion.widgets.hooks.file_layers import file_layers
from napari_gmfusion.widgets.layers import ORIGIN

SETTINGS = (*LOOK, "scale", "translate", "rotate", "axis_labels", "units")
MARK = "gmfusion_fingerprint"
"""The key in a movie's metadata that spares reading its first frame again."""


def shown_movies(viewer: Viewer, work: RecordingWork) -> list[Layer]:
    """The work's own layer and those under it; or those that it links to; or else any."""
    if layer := work.source or work.stain:
        return list(dict.fromkeys([*movies_under(viewer, layer), layer]))
    linked = (each for link in work.movies for each in _showing(viewer, link))
    return list(dict.fromkeys(linked)) or list(_movies(viewer))


def note_movies(viewer: Viewer, work: RecordingWork) -> None:
    """One that is not open stays linked, as its disk may be away today."""
    layers = (each for each in shown_movies(viewer, work) if isinstance(each, Image | Labels))
    links = [_link(layer, path) for layer in layers if (path := path_of(layer))]
    known = {link.path: link.options for link in work.movies}
    links = [replace(link, options=known.get(link.path, {})) for link in links]
    work.movies = (*links, *(link for link in work.movies if not _showing(viewer, link)))


def restore_movies(viewer: Viewer, links: Sequence[Movie], folder: Path) -> str:
    """From where each was, or else from the saved work's folder. Returns those that are lost."""
    lost = []
    for link in links:
        places = Path(link.path), folder / _name(link)
        if not _showing(viewer, link) and not any(_opened(viewer, link, p) for p in places):
            lost.append(_name(link))
    return ", ".join(dict.fromkeys(lost))


def _link(layer: Image | Labels, path: Path) -> Movie:
    look = {key: getattr(layer, key) for key in SETTINGS if hasattr(layer, key)}
    look |= {"units": list(map(str, layer.units)), "colormap": layer.colormap.name}
    if isinstance(layer, Labels):
        del look["colormap"]
    reader = layer.source.reader_plugin or ""
    return Movie(
        path=str(path.absolute()),
        reader="" if reader == PLUGIN else reader,
        fingerprint=_fingerprint(layer),
        settings={key: np.asarray(value).tolist() for key, value in look.items()},
    )


def _fingerprint(layer: Image | Labels) -> str:
    if MARK not in layer.metadata:
        layer.metadata[MARK] = fingerprint((layer.data[0] if layer.multiscale else layer.data)[0])
    return layer.metadata[MARK]


def _movies(viewer: Viewer) -> list[Image | Labels]:
    return [each for each in viewer.layers if isinstance(each, Image | Labels) and times_of(each)]


def _showing(viewer: Viewer, link: Movie) -> list[Image | Labels]:
    if link.fingerprint:
        return [each for each in _movies(viewer) if _fingerprint(each) == link.fingerprint]
    paths = {each: path_of(each) for each in _movies(viewer)}
    return [each for each, path in paths.items() if path and path.name == _name(link)]


def _name(link: Movie) -> str:
    return PureWindowsPath(link.path).name  # which parts at either slash


def _opened(viewer: Viewer, link: Movie, path: Path) -> bool:
    settings = {key: link.settings[key] for key in SETTINGS if key in link.settings}
    with suppress(InputError, KeyError, IndexError, AttributeError, TypeError, ValueError, OSError):
        if link.reader and path.exists():
            viewer.open(path, plugin=link.reader)
            for key, value in settings.items():
                setattr(_showing(viewer, link)[0], key, value)
            return bool(_showing(viewer, link))
        for layers in _readings(path, ReadOptions(**link.options)):
            found = [
                (data, own, kind)
                for data, own, kind in layers
                if kind != "points" and link.fingerprint in ("", fingerprint(data[0]))
            ]
            for data, own, kind in found:
                own.setdefault("metadata", {}).setdefault(ORIGIN, {})["source"] = str(path)
                viewer.add_layer(Layer.create(data, own | settings, kind))
            if found:
                return True
    return False


def _readings(path: Path, options: ReadOptions) -> Iterator[list[Any]]:
    """The file's layers by every answer to the questions that the user was asked on opening it."""
    try:
        yield file_layers(path, options, lambda _: None, lambda one: one, every_frame=True)
    except AmbiguousInputError as question:
        for choice in question.choices if getattr(options, question.option, "") is None else ():
            answer: dict[str, Any] = {
                question.option: int(choice) if choice.isdecimal() else choice
            }
            with suppress(InputError):
                yield from _readings(path, replace(options, **answer))
