from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("endian", "<>")
def test_npy_of_any_type_and_order(ltdl, make_cube, dtype, order, endian):
    cube = make_cube(dtype)
    np.save("a.npy", cube.astype(cube.dtype.newbyteorder(endian), order=order))
    ltdl.assert_reads("a.npy", cube)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_versions_and_layout(ltdl, make_cube, version):
    cube = make_cube()
    with open("a.npy", "wb") as file:
        np.lib.format.write_array(file, cube.transpose(2, 0, 1), version)
    ltdl.assert_reads("a.npy", cube[2:9, 4:20, 1:4], "--layout", "chw", "--window", "3-9,5-20", "--bands", "2-4")


def test_every_half_precision_number(ltdl):
    halves = np.arange(1 << 16, dtype="uint16").view("float16").reshape(64, 64, 16)
    np.save("a.npy", halves)
    ltdl.assert_reads("a.npy", halves.astype("float32"))


@pytest.mark.parametrize(("kind", "cause"), [("complex64", "complex"), ("U3", "U3"), ("u1,f4", "records")])
def test_npy_of_other_things_is_refused(ltdl, kind, cause):
    np.save("a.npy", np.zeros((2, 2, 2), kind))
    assert cause in ltdl.refusal("a.npy")


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA"])
@pytest.mark.parametrize("suffix", ["PNG", "tif"])
def test_folder_of_grey_images_in_any_mode(ltdl, make_cube, mode, suffix):
    cube = make_cube("uint8", (9, 8, 11))
    for band in range(11):
        Image.fromarray(cube[..., band]).convert(mode).save(f"b{band + 1}.{suffix}")
    Image.fromarray(cube[:4, :4, :3]).save(f"scene.{suffix}")
    Path("Thumbs.db").write_bytes(b"\0")
    ltdl.assert_reads(".", cube)


def test_written_bands_open_elsewhere(ltdl, make_cube, dtype):
    cube = make_cube(dtype)
    ltdl.write(cube, "out")
    is_png = dtype in ("uint8", "uint16")
    bands = [np.array(Image.open(path)) if is_png else tifffile.imread(path) for path in sorted(Path("out").iterdir())]
    np.testing.assert_array_equal(np.stack(bands, axis=-1), cube, strict=True)
