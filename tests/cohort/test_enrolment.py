"""Whatever the inputs are called, and in whatever runs they come, each has a name of its own."""

from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import given, settings
from hypothesis import strategies as st

from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.pipeline import load_atlas

paths = st.builds(
    lambda folder, stem, suffix: Path(folder, stem + suffix),
    st.sampled_from(["", "a", "b", "a/b", "a-b"]),
    st.sampled_from(["w", "W", "w-2", "a-w", "w-csv", "summary", "é" * 120]),
    st.sampled_from([".csv", ".apo", ".ano.ano.txt"]),
)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.lists(paths, min_size=1, max_size=8, unique=True), min_size=1, max_size=3))
def test_names_are_unique_and_stable(runs):
    atlas, names = load_atlas("neuropal-head"), {}
    with TemporaryDirectory() as scratch:
        top = Path(scratch).resolve()
        for run in runs:
            files = [top / "in" / path for path in run]
            for file in files:
                file.parent.mkdir(parents=True, exist_ok=True)
                file.touch()
            worms = Batch(files, atlas, top / "out").worms
            assert list(worms.values()) == files
            for name, file in worms.items():
                assert names.setdefault(file, name) == name
    assert len({name.casefold() for name in names.values()}) == len(names)
