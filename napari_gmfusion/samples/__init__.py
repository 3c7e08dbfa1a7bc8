"""Worms to try the plugin on."""

from napari_gmfusion.samples.real import real_worm
from napari_gmfusion.samples.simulated import simulated_worm

__all__ = ["real_worm", "simulated_worm"]
