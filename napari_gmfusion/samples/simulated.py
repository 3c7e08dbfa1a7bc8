"""Simulated worms, which need no download."""

from dataclasses import replace

from napari_gmfusion.nuclei import Nuclei
from napari_gmfusion.pipeline import load_atlas, simulate_worm


def simulated_worm(number: int = 1, *, named: bool = True) -> Nuclei:
    """An L1 larva drawn from the `l1` atlas. One number always gives the same worm."""
    worm = simulate_worm(load_atlas("l1"), number)
    return worm if named else replace(worm, names=())
