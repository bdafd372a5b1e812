"""A sound file is read whatever else it holds, and a damaged one is never read without a word."""

import struct
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile
from products import contents

VERSIONS = ["earliest", "latest"]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("others", [0, 20])
def test_an_object_that_is_not_needed_blocks_nothing(ltdl, scene, version, others):
    cube, name = scene(20, 24, 6)[1].astype("f4"), "Stage \N{DEGREE SIGN}C".encode("latin-1")
    with h5py.File("in.h5", "w", libver=version) as file:
        file["cube"], file["complex"], file["nowhere"] = cube, np.ones(3, "c8"), h5py.SoftLink("/absent")
        file["loop"], file["texts"] = file["/"], ["a", "bc"]
        h5py.h5g.create(file.id, name)
        h5py.h5d.create(file.id, b"when", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((2,)))
        for number in range(others):
            file[f"list{number}"] = [number]
    ltdl.assert_reads("in.h5", cube)
    assert "damaged" not in ltdl.denoise("in.h5", "out.h5")
    with h5py.File("in.h5") as before, h5py.File("out.h5") as after:
        assert sorted(after.id) == sorted(before.id) and not np.array_equal(after["cube"], cube)


@pytest.mark.parametrize(
    "storage",
    [hdf5plugin.Zstd(), hdf5plugin.Bitshuffle(cname="zstd"), {"scaleoffset": 2}],
)
def test_filters_are_read_and_kept(ltdl, scene, storage):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", data=scene(20, 24, 6)[1].astype("f4"), **storage)
    with h5py.File("in.h5") as file:
        ltdl.assert_reads("in.h5", file["cube"][()])
    ltdl.denoise("in.h5", "out.h5")
    ltdl.denoise("in.h5", "out.npy")
    assert contents("out.h5", "cube") == contents("in.h5", "cube")
    with h5py.File("out.h5") as file:
        np.testing.assert_allclose(file["cube"], np.load("out.npy"), atol=0.01 * ("scaleoffset" in storage), rtol=0)


def test_a_filter_that_is_lacking_is_named(ltdl, scene):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", data=scene()[1].astype("u2"), **hdf5plugin.BZip2())
    refusal = ltdl.refusal("in.h5")
    assert "bzip2" in refusal and "h5repack" in refusal and "damaged" not in refusal


@pytest.mark.parametrize("target", ["/scan/data", "/scan"])
def test_a_link_to_another_file_is_followed_and_that_file_is_left_alone(ltdl, scene, target):
    cube = scene(20, 24, 6)[1].astype("f4")
    Path("run").mkdir()
    with h5py.File("run/frames.h5", "w") as file:
        file["scan/data"], file["energy"] = cube.transpose(2, 0, 1), np.arange(6.0)
        file["energy"].make_scale()
        file["scan/data"].dims[0].attach_scale(file["energy"])
    with h5py.File("run/master.h5", "w") as file:
        file["entry/data/data"], file["flatfield"] = h5py.ExternalLink("frames.h5", target), np.ones((20, 24))
        file["itself"] = h5py.ExternalLink("master.h5", "/flatfield")
    frames = Path("run/frames.h5").read_bytes()
    ltdl.assert_reads("run/master.h5", cube)
    assert ltdl.info("run/master.h5")["wavelengths"] == list(range(6))
    assert "another file" in ltdl.denoise("run/master.h5", "out.h5")
    assert ltdl.read("out.h5").shape == cube.shape
    ltdl.run("denoise", "run/master.h5", "run/frames.h5", status=(1,))
    assert Path("run/frames.h5").read_bytes() == frames
    Path("run/frames.h5").unlink()
    assert "frames.h5" in ltdl.refusal("run/master.h5")
    assert "frames.h5" in ltdl.refusal("run/master.h5", "--variable", "entry/data/data")
    assert ltdl.read("run/master.h5", "--variable", "flatfield").shape == (20, 24, 1)


def test_a_chunk_index_that_cannot_be_right_is_an_error(ltdl, make_cube):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", data=make_cube(shape=(24, 20, 8)), chunks=(8, 10, 4))
    whole = Path("in.h5").read_bytes()
    node = whole.index(b"TREE\x01")
    key = whole.index(struct.pack("<4Q", 8, 10, 0, 0), node)
    # The count of chunks; a chunk's row twice, its column, its band and its mask; and its address twice.
    for at, bit in [
        (node + 6, 4),
        (key, 1),
        (key, 8),
        (key + 12, 4),
        (key + 16, 4),
        (key - 4, 1),
        (key + 32, 2),
        (key + 37, 1),
    ]:
        Path("bad.h5").write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
        assert "damaged" in ltdl.refusal("bad.h5"), (at - key, bit)


def test_an_index_that_has_grown_and_shrunk_is_sound(ltdl):
    random = np.random.default_rng(0)
    with h5py.File("in.h5", "w") as file:
        cube = file.create_dataset("cube", (30, 30, 4), "u2", chunks=(1, 2, 2), maxshape=(None, None, 4))
        for shape in [(12, 30, 4), (40, 9, 4), (25, 25, 4)]:
            for row, column in random.integers(cube.shape[:2], size=(200, 2)):
                cube[row, column] = row + column
            cube.resize(shape)
        expected = cube[()]
    ltdl.assert_reads("in.h5", expected)


@pytest.mark.parametrize("storage", [{"rowsperstrip": 16}, {"tile": (32, 32)}, {"planarconfig": "separate"}])
def test_no_flipped_bit_of_a_deflate_tiff_is_read_as_a_sample(ltdl, scene, storage):
    cube = scene(bands=3)[1].astype("u2")
    tifffile.imwrite(
        "in.tif",
        cube.transpose(2, 0, 1) if "planarconfig" in storage else cube,
        compression="zlib",
        photometric="rgb",
        **storage,
    )
    with tifffile.TiffFile("in.tif") as file:
        first = file.pages[0].dataoffsets[0]
    whole, random = Path("in.tif").read_bytes(), np.random.default_rng(0)
    for at, bit, rows in zip(
        random.integers(first, len(whole), 40), random.integers(8, size=40), [40, 37] * 20, strict=True
    ):
        Path("bad.tif").write_bytes(whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :])
        if ltdl.run("convert", "bad.tif", "out.npy", "--window", f"1-{rows},1-50", status=(0, 1)).returncode == 0:
            np.testing.assert_array_equal(np.load("out.npy"), cube[:rows])
