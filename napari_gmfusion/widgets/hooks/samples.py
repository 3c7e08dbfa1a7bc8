"""File > Open Sample."""

from dataclasses import replace

from napari_gmfusion.imaging.measure import typical_spacing
from napari_gmfusion.imaging.render import Microscope, render_stain
from napari_gmfusion.imaging.volume import Volume
from napari_gmfusion.io import Frames
from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.samples import real_worm, simulated_worm
from napari_gmfusion.samples.recording import simulated_recording
from napari_gmfusion.widgets.hooks.file_layers import image_layers, recording_layer
from napari_gmfusion.widgets.hooks.readers import present
from napari_gmfusion.widgets.layers import ORIGIN, LayerData, layer_data

_MEDIAN_SPACING = 1.64
"""Micrometres from a simulated nucleus to its nearest neighbour."""
_NUCLEUS_SIZE = 1.6


def first_worm() -> list[LayerData]:
    """A simulated worm without names, to annotate."""
    return _points(simulated_worm(1, named=False), "simulated worm 1")


def second_worm() -> list[LayerData]:
    """A simulated worm with its names, to serve as a template."""
    return _points(simulated_worm(2), "simulated worm 2 (named)")


def downloaded_worm() -> list[LayerData]:
    """A real worm with its authors' names, fetched on first use."""
    return _points(real_worm(), "real L1 worm")


def volume() -> list[LayerData]:
    """A simulated stain of the first simulated worm."""
    centres = simulated_worm(1).positions
    stack, _ = render_stain(centres * _MEDIAN_SPACING / typical_spacing(centres))
    layers = image_layers(Volume([stack], ["stain"], Microscope().voxel_size), "simulated stain")
    layers[0][1]["metadata"][ORIGIN]["nucleus_size"] = _NUCLEUS_SIZE
    return present(layers)


def recording() -> list[LayerData]:
    """A simulated head that crawls, with names in its first frame and a channel of activity."""
    frames = {n: f if n == 1 else replace(f, names=()) for n, f in simulated_recording().items()}
    data, settings, kind = recording_layer(Frames(frames.__getitem__, list(frames)))
    return present([(data, settings | {"name": "simulated recording"}, kind)])


def _points(nuclei: Nuclei, name: str) -> list[LayerData]:
    data, settings, kind = layer_data(nuclei)
    return present([(data, settings | {"name": name}, kind)])
