"""Microscopes' formats give the array that was stored, a frame and a few channels at a time."""

import struct

import nrrd
import numpy as np
import pytest
import tifffile

from napari_gmfusion.cohort.inputs import find_worms
from napari_gmfusion.errors import InputError
from napari_gmfusion.imaging import limits
from napari_gmfusion.io import AmbiguousInputError, ReadOptions, open_frames, read_nuclei
from napari_gmfusion.io.images import microscopes
from napari_gmfusion.io.parts import read_volume

SIZE = (0.25, 0.5, 2.0)
MOVIE = np.random.default_rng(0).integers(1, 999, (3, 2, 5, 12, 14), np.uint16)
"""As t, c, z, y, x."""
WRITERS = {}


def writer(name):
    return lambda write: WRITERS.setdefault(name, write)


@writer("imagej.tif")
def imagej(path, **more):
    metadata = {"axes": "TZCYX", "spacing": 2, "unit": "um"}
    data = MOVIE.swapaxes(1, 2)
    tifffile.imwrite(path, data, imagej=True, resolution=(4, 2), metadata=metadata, **more)


writer("over-4-gb.tif")(lambda path: imagej(path, truncate=True, byteorder=">"))
writer("lzw.tif")(lambda path: imagej(path, compression="lzw"))


@writer("tiled.ome.tif")
def ome(path):
    sizes = {f"PhysicalSize{axis}": side for axis, side in zip("XYZ", SIZE, strict=True)}
    with tifffile.TiffWriter(path, ome=True) as tiff:
        tiff.write(MOVIE[0, 0, 0], metadata={"axes": "YX", "PhysicalSizeX": 9})
        tiff.write(MOVIE, tile=(16, 16), compression="zstd", metadata={"axes": "TCZYX", **sizes})


@writer("gzip.nrrd")
def gzipped(path, encoding="gzip"):
    header = {"kinds": ["list", *["domain"] * 3, "time"], "encoding": encoding}
    header["space directions"] = [[np.nan] * 3, *np.diag(SIZE) / 1000, [np.nan] * 3]
    header |= {"space": "right-anterior-superior", "space units": ["mm"] * 3}
    nrrd.write(str(path), MOVIE.transpose(1, 4, 3, 2, 0), header)


writer("detached.nhdr")(lambda path: gzipped(path, "raw"))


@writer("worm.ome.zarr")
def ome_zarr(path):
    zarr = pytest.importorskip("zarr")
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": axis, "type": "space", "unit": "nanometer"} for axis in "zyx"]
    scale = [{"type": "scale", "scale": [1, 1, 2000, 500, 250]}]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": scale}]}
    group = zarr.open_group(path, mode="w", zarr_format=2, attributes={"multiscales": [image]})
    group.create_array("0", data=MOVIE, chunks=(1, 1, 5, 12, 14))


@writer("bioformats2raw.zarr")
def numbered_zarr(path):
    zarr = pytest.importorskip("zarr")
    zarr.open_group(path, mode="w", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    ome_zarr(path / "0")


@writer("worm.czi")
def czi(path, scenes=1):
    pytest.importorskip("bioio_czi")
    room = "-" * 200
    with pytest.importorskip("pylibCZIrw.czi").create_czi(str(path)) as file:
        for n, t, c, z in np.ndindex(scenes, *MOVIE.shape[:3]):
            plane = {"T": t, "C": c, "Z": z}
            file.write(MOVIE[t, c, z, ..., None] + n, (100 * n, 0), plane, scene=n)
        scale = {f"scale_{a}": side / 1e6 for a, side in zip("xyz", SIZE, strict=True)}
        file.write_metadata(room, **scale)
    if scenes > 1:  # The library lists no scenes, as a microscope does: the title gives the room.
        listed = "".join(f'<Scene Index="{n}" Name="worm {n + 1}"/>' for n in range(scenes))
        listed = f"<Dimensions><S><Scenes>{listed}</Scenes></S>".encode()
        old, spent = path.read_bytes(), len(listed) - len(b"<Dimensions>")
        path.write_bytes(old.replace(b"-" * spent, b"", 1).replace(b"<Dimensions>", listed))


@writer("worm.lif")
def lif(path, scenes=1):
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="65535" '
        f'NameOfMeasuredQuantity="" Unit="" IsLUTInverted="0" BitInc="0" LUTName="{colour}" '
        f'BytesInc="{n * MOVIE.strides[1]}"/>'
        for n, colour in enumerate(["Green", "Red"])
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{n}" NumberOfElements="{MOVIE.shape[axis]}" Origin="0" '
        f'Length="{(MOVIE.shape[axis] - 1) * side / 1e6}" BitInc="0" '
        f'Unit="m" BytesInc="{MOVIE.strides[axis]}"/>'
        for n, (axis, side) in enumerate(zip((4, 3, 2, 0), (*SIZE, 1), strict=True), start=1)
    )
    images = "".join(
        f'<Element Name="worm {n + 1}"><Data><Image><ImageDescription><Channels>{channels}'
        f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{MOVIE.nbytes}" MemoryBlockID="{n}"/></Element>'
        for n in range(scenes)
    )
    xml = (
        f'<LMSDataContainerHeader Version="2"><Element Name="all"><Children>{images}</Children>'
        "</Element></LMSDataContainerHeader>"
    )
    data = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    for n in range(scenes):
        data += struct.pack("<IIBQBI", 0x70, 16, 0x2A, MOVIE.nbytes, 0x2A, 1)
        data += str(n).encode("utf-16-le") + (MOVIE + n).astype("<u2").tobytes()
    path.write_bytes(data)


@pytest.mark.parametrize("name", WRITERS)
def test_only_the_frame_and_the_channels_that_are_needed_count(name, tmp_path, monkeypatch):
    WRITERS[name](path := tmp_path / name)
    with pytest.raises(AmbiguousInputError, match="3 time points"):
        read_volume(path, ReadOptions())
    monkeypatch.setattr(limits, "MAX_VOXELS", MOVIE[0].size)
    volume = read_volume(path, ReadOptions(frame=2))
    np.testing.assert_array_equal(volume.channels, MOVIE[1])
    assert (volume.voxel_size, volume.colours) == (SIZE, None)
    assert volume.names == ["channel_1", "channel_2"]
    monkeypatch.setattr(limits, "MAX_VOXELS", MOVIE[0, 0].size)
    volume = read_volume(path, ReadOptions(frame=3, channel=2))
    np.testing.assert_array_equal(volume.channel(volume.stain), MOVIE[2, 1])
    with pytest.raises(InputError, match=r"over the limit.*--channel"):
        read_volume(path, ReadOptions(frame=3))


@pytest.mark.parametrize("name", ["lzw.tif", "over-4-gb.tif", "gzip.nrrd", "worm.czi", "worm.lif"])
def test_a_file_cut_short_is_refused(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"^{name}: is damaged"):
        read_volume(path, ReadOptions(frame=3))


def test_one_frame_of_a_long_movie_is_read(tmp_path):
    shape, metadata = (400, 20, 400, 400), {"axes": "TZYX"}  # Sparse on disk.
    movie = tifffile.memmap(
        tmp_path / "movie.tif",
        shape=shape,
        dtype="u1",
        imagej=True,
        truncate=True,
        metadata=metadata,
    )
    movie[299, 2:5, 2:5, 2:5] = 7
    movie.flush()
    frames = open_frames(tmp_path / "movie.tif")
    assert (len(frames.numbers), frames.read(300).points.tolist()) == (400, [[3, 3, 3]])


def test_stacks_are_a_question_unless_one_alone_is_3d(tmp_path):
    labels = np.zeros((9, 9, 9), np.uint8)
    labels[1:4, 1:4, 1:4] = 1
    for image in (labels[2], labels):
        tifffile.imwrite(tmp_path / "worms.tif", image, append=True)
    assert "left out 2D images: 1" in read_nuclei(tmp_path / "worms.tif").notes[0]
    tifffile.imwrite(tmp_path / "worms.tif", 5 * labels[1:], append=True)
    with pytest.raises(AmbiguousInputError, match=r"has 2 stacks.*--stack"):
        read_nuclei(tmp_path / "worms.tif")
    assert read_nuclei(tmp_path / "worms.tif", stack=2).ids == ("5",)
    both = np.stack([labels, 3 * labels])
    tifffile.imwrite(tmp_path / "stage.tif", both, metadata={"axes": "PZYX"})
    assert read_nuclei(tmp_path / "stage.tif", stack="position 2").ids == ("3",)


@pytest.mark.parametrize("name", ["worm.czi", "worm.lif"])
def test_scenes_are_a_question_and_each_has_its_own_voxels(name, tmp_path):
    WRITERS[name](tmp_path / name, scenes=2)
    with pytest.raises(AmbiguousInputError, match=r"2 stacks.*'worm 1', 'worm 2'"):
        read_volume(tmp_path / name, ReadOptions(frame=1))
    for added, stack in enumerate(["worm 1", "2"]):
        volume = read_volume(tmp_path / name, ReadOptions(frame=3, stack=stack))
        np.testing.assert_array_equal(volume.channels, MOVIE[2] + added)
        assert volume.voxel_size == pytest.approx(SIZE)


def test_a_czi_has_its_tiles_joined_and_no_scene_dropped(tmp_path):
    pytest.importorskip("bioio_czi")
    for scenes in (1, 2):
        path = tmp_path / f"{scenes}.czi"
        with pytest.importorskip("pylibCZIrw.czi").create_czi(str(path)) as file:
            for scene, z, tile in np.ndindex(scenes, 5, 2):
                half = MOVIE[scene, 0, z, :, 7 * tile : 7 * tile + 7, None].copy()
                file.write(half, (100 * scene + 7 * tile, 0), {"Z": z}, scene=scene)
            file.write_metadata()
    joined = read_volume(tmp_path / "1.czi", ReadOptions())
    np.testing.assert_array_equal(joined.channels, MOVIE[0, :1])
    with pytest.raises(InputError, match="scenes that its metadata does not list"):
        read_volume(path, ReadOptions())


def test_an_ome_zarr_is_one_worm_and_its_labels_are_a_stack(tmp_path):
    ome_zarr(path := tmp_path / "worm.zarr")
    pytest.importorskip("zarr").open_group(path / "labels", mode="w", zarr_format=2)
    ome_zarr(path / "labels" / "nuclei")
    assert find_worms([tmp_path]).files == find_worms([path]).files == [path]
    with pytest.raises(AmbiguousInputError, match="'image', 'image labels nuclei' with --stack"):
        read_nuclei(path)


def test_a_missing_reader_names_its_extra(saved, monkeypatch):
    monkeypatch.setitem(microscopes._READERS, ".nd2", ("not_installed", "microscopes", "an ND2"))
    with pytest.raises(InputError, match=r"napari-gmfusion\[microscopes\]"):
        read_nuclei(saved("?", "worm.nd2"))
