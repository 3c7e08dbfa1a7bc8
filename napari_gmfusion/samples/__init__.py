"""Worms to try the plugin on.

Internal: programs import from `napari_gmfusion` itself.
"""

from napari_gmfusion.samples.real import real_worm
from napari_gmfusion.samples.simulated import simulated_worm

__all__ = ["real_worm", "simulated_worm"]
