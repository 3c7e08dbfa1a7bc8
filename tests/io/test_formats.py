"""The table of formats is the one that napari, folders and the writers go by."""

from fnmatch import fnmatch
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_gmfusion
from napari_gmfusion.io import READ_SUFFIXES, WRITE_FORMATS, worm_files
from napari_gmfusion.io.formats import FORMATS, function

MANIFEST = PluginManifest.from_file(Path(napari_gmfusion.__file__).with_name("napari.yaml"))


@pytest.mark.parametrize("row", FORMATS, ids=lambda row: row.title)
def test_each_function_of_the_table_exists(row):
    names = [
        name
        for name in (row.points, row.image, row.links, row.beside, row.holds_worm, row.write)
        if name
    ]
    assert all(callable(function(name)) for name in names)
    assert names or row.way_out


def test_napari_offers_what_the_table_reads():
    (reader,) = (r for r in MANIFEST.contributions.readers if r.command.endswith("read_worm"))
    offered = {
        (suffix, pattern)
        for suffix in READ_SUFFIXES
        for pattern in reader.filename_patterns
        if fnmatch(f"worm{suffix}", pattern)
    }
    assert {suffix for suffix, _ in offered} == set(READ_SUFFIXES)
    assert {pattern for _, pattern in offered} == set(reader.filename_patterns)


def test_napari_offers_what_the_table_writes():
    points, labels = (
        {Path(f"worm{end}").suffix for end in writer.filename_extensions}
        for writer in MANIFEST.contributions.writers
    )
    assert points == labels | {".png"} == set(WRITE_FORMATS)


@pytest.mark.parametrize("suffix", READ_SUFFIXES)
def test_a_folder_skips_no_format_that_is_read(suffix, saved, tmp_path):
    path = saved("<TrackMate/>", f"worm{suffix.upper()}")
    assert worm_files(tmp_path) == [path]
