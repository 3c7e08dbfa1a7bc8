import pytest

from napari_gmfusion.pipeline import Settings, annotate, load_atlas, simulate_worm


@pytest.fixture(scope="session")
def l1():
    return load_atlas("l1")


@pytest.fixture(scope="session")
def worm(l1):
    """A simulated larva with its true names."""
    return simulate_worm(l1, 7)


@pytest.fixture(scope="session")
def blind():
    """Annotate with the worm's own names set aside."""

    def run(worm, atlas, *, mirror="auto", **options):
        return annotate(worm, atlas, settings=Settings(ignore_names=True, mirror=mirror), **options)

    return run


@pytest.fixture(scope="session")
def named(blind, worm, l1):
    return blind(worm, l1)
