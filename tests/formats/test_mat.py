import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from spectral.io import envi


def save_v73(path, variables, **storage):
    """Lays the file out as MATLAB does."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            dataset = file.create_dataset(name, data=array.T, **storage)
            kind = {"float32": "single", "float64": "double"}.get(array.dtype.name, array.dtype.name)
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["v6", "v7", "v7.3", "v7.3 compressed"])
def save(request):
    return {
        "v6": savemat,
        "v7": lambda path, variables: savemat(path, variables, do_compression=True),
        "v7.3": save_v73,
        "v7.3 compressed": lambda path, variables: save_v73(path, variables, compression="gzip", shuffle=True),
    }[request.param]


def test_the_only_cube_is_taken(ltdl, make_cube, dtype, save):
    save("a.mat", {"map": np.ones((37, 41)), "cube": make_cube(dtype), "n": np.ones((1, 1))})
    ltdl.assert_reads("a.mat", make_cube(dtype))


def test_several_cubes_need_a_variable(ltdl, make_cube, save):
    save("a.mat", {"clean": make_cube(), "noisy": make_cube("float32")})
    message = ltdl.refusal("a.mat")
    assert all(part in message for part in ["clean (37 x 41 x 5 uint16)", "noisy", "--variable"])
    ltdl.assert_reads("a.mat", make_cube("float32"), "--variable", "noisy")


@pytest.mark.parametrize("bands_first", [True, False])
def test_a_matrix_needs_a_shape(ltdl, make_cube, save, bands_first):
    matrix = make_cube().reshape(-1, 5, order="F")
    save("a.mat", {"Y": matrix.T if bands_first else matrix})
    assert "--shape" in ltdl.refusal("a.mat")
    ltdl.assert_reads("a.mat", make_cube(), "--shape", "37x41")


def test_many_variables_and_chunks_make_deep_trees(ltdl, make_cube):
    others = {f"v{number}": np.ones((2, 2)) for number in range(300)}
    save_v73("a.mat", others)
    with h5py.File("a.mat", "r+") as file:
        file.create_dataset(
            "w", data=make_cube().T.astype(">u2"), chunks=(2, 3, 4), compression="gzip", fletcher32=True
        )
    ltdl.assert_reads("a.mat", make_cube())


def test_big_endian_doubles_stored_as_integers(ltdl, make_cube):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    cube = make_cube("int16")
    parts = [(6, struct.pack(">II", 6, 0)), (5, struct.pack(">3i", *cube.shape)), (1, b"cube")]
    array = b"".join(element(*part) for part in [*parts, (3, cube.astype(">i2").tobytes("F"))])
    Path("a.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + element(14, array))
    ltdl.assert_reads("a.mat", loadmat("a.mat", mat_dtype=True)["cube"])


def test_other_things_are_listed(ltdl):
    savemat("a.mat", {"z": np.ones((2, 2, 2), complex), "c": np.array([[1, "a"]], object), "t": "text"})
    assert all(part in ltdl.refusal("a.mat") for part in ["z (2 x 2 x 2 complex)", "cell", "text"])


def test_scipy_reads_what_is_written(ltdl, make_cube, dtype):
    ltdl.write(make_cube(dtype), "a.mat")
    np.testing.assert_array_equal(loadmat("a.mat")["data"], make_cube(dtype), strict=True)


def test_scipy_reads_the_name_and_the_metadata(ltdl, make_cube):
    envi.save_image("a.hdr", make_cube(), metadata={"wavelength": [1, 2, 3, 4, 5.5], "sensor type": "Ours"})
    ltdl.convert("a.hdr", "a.mat")
    variables = loadmat("a.mat")
    assert variables["wavelength"].tolist() == [[1, 2, 3, 4, 5.5]]
    assert "sensor type = Ours\n" in variables["envi_header"][0]

    savemat("b.mat", {"scene": make_cube(), "map": np.ones((3, 3))})
    assert "other variables" in ltdl.convert("b.mat", "c.mat")
    np.testing.assert_array_equal(loadmat("c.mat")["scene"], make_cube())
