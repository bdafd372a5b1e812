"""Large, empty, unfinished and interrupted files."""

import gzip
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
import zarr
from astropy.io import fits
from conftest import COMMAND

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the accounts of a process in /proc")
# A fresh interpreter, whose children do not start with this process's peak.
PEAK = "import os, sys; _, status, use = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)"
PEAK += "; print(use.ru_maxrss); sys.exit(status != 0)"


def peak(*arguments):
    """The most bytes that a conversion holds, with those of the program itself."""
    return int(subprocess.check_output([sys.executable, "-IS", "-c", PEAK, COMMAND, "convert", *arguments])) * 1024


def write_large(name, cube):
    if name.endswith(".hdr"):
        Path("in.img").write_bytes(gzip.compress(cube.tobytes(), 1))
        layout = "lines = {}\nsamples = {}\nbands = {}\n".format(*cube.shape)
        Path(name).write_text(f"ENVI\n{layout}data type = 5\ninterleave = bip\nbyte order = 0\nfile compression = 1\n")
    elif name.endswith(".mat"):
        scipy.io.savemat(name, {"cube": cube})
    elif name.endswith(".npz"):
        np.savez(name, cube=cube)
    elif name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file.create_dataset("cube", data=cube, chunks=(100, 100, 10))
    else:
        Path(name).mkdir()
        for band in range(cube.shape[2]):
            tifffile.imwrite(f"{name}/b{band}.tif", cube[..., band])


@linux
@pytest.mark.parametrize("name", ["in.hdr", "in.mat", "in.npz", "in.h5", "in"])
def test_no_format_is_held_in_memory(ltdl, name):
    cube = np.arange(500 * 500 * 50, dtype="f8").reshape(500, 500, 50) % 1009
    write_large(name, cube)
    np.save("pixel.npy", cube[:1, :1])
    idle = peak("pixel.npy", "out.npy")
    assert peak(name, "out.npy", "--window", "201-260,1-500") - idle < 0.35 * cube.nbytes
    np.testing.assert_array_equal(np.load("out.npy"), cube[200:260])


def write_series(name, series):
    if name.endswith(".tif"):
        tifffile.imwrite(name, series, photometric="minisblack", metadata={"axes": "TCYX"})
    elif name.endswith(".fits"):
        fits.writeto(name, series)
    elif name.endswith(".zarr"):
        zarr.create_array(name, data=series, chunks=(25, 4, 32, 32), compressors=None, dimension_names=list("tbyx"))
    else:
        with h5py.File(name, "w") as file:
            file.create_dataset("cube", data=series.T).attrs["axes"] = "x,y,band,time"


@linux
@pytest.mark.parametrize("ending", [".ome.tif", ".fits", ".zarr", ".h5"])
def test_memory_does_not_grow_with_the_frames(ltdl, ending):
    series, peaks = np.arange(200 * 4 * 64 * 64, dtype="f8").reshape(200, 4, 64, 64), []
    for frames in (50, 200):
        write_series(f"{frames}{ending}", series[:frames])
        peaks.append(peak(f"{frames}{ending}", f"out{ending}"))
    assert peaks[1] - peaks[0] < 0.2 * series.nbytes
    ltdl.assert_reads(f"out{ending}", series[-1].transpose(1, 2, 0), "--index", 200)


def test_a_run_that_cannot_keep_to_its_memory_is_refused(ltdl):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", (2000, 2000, 8), "f4", chunks=(2000, 2000, 8), compression="gzip")
    np.lib.format.open_memmap("in.npy", "w+", "f8", (4000, 4000, 2)).flush()
    zarr.create_array("in.zarr", shape=(2000, 2000, 8), chunks=(2000, 2000, 8), dtype="f4")
    for source, target in [("in.h5", "out.npy"), ("in.zarr", "out.zarr"), ("in.npy", "out/")]:
        message = ltdl.run("denoise", source, target, "--max-memory", "100M", status=(1,)).stderr
        assert "--max-memory allows" in message
        assert not Path(target).exists()


@pytest.mark.parametrize("more", [{"compress": "zstd"}, {"compress": "deflate", "sparse_ok": True}])
def test_a_mostly_empty_tiff_is_no_bomb(ltdl, make_cube, more):
    part = make_cube(shape=(8, 8, 36))
    with rasterio.open("in.tif", "w", "GTiff", 2048, 2048, 36, dtype="uint16", nodata=0, tiled=True, **more) as file:
        file.write(part.transpose(2, 0, 1), window=((1024, 1032), (1024, 1032)))
    ltdl.assert_reads("in.tif", part, "--window", "1025-1032,1025-1032")


def test_many_compressed_pages_are_read_in_several_windows(ltdl):
    stack = (np.arange(600 * 64 * 64).reshape(600, 64, 64) % 251).astype("u4")
    tifffile.imwrite("in.tif", stack, compression="zlib", rowsperstrip=64, metadata={"axes": "CYX"})
    ltdl.assert_reads("in.tif", stack.transpose(1, 2, 0))


def test_the_whole_lines_of_a_short_scan_can_be_read(ltdl, make_cube):
    cube = make_cube()
    ltdl.write(cube, "in.bil")
    Path("in.bil").write_bytes(Path("in.bil").read_bytes()[: cube[:30].nbytes + 11])
    assert "--window 1-30,1-41" in ltdl.refusal("in.bil")
    ltdl.assert_reads("in.bil", cube[:30], "--window", "1-30,1-41")


@linux
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("output", ["out.mat", "out.nc", "out/"])
def test_a_signal_while_encoding_leaves_the_earlier_output(ltdl, make_cube, output, stop):
    small, large = make_cube(shape=(4, 4, 60)), make_cube(shape=(300, 300, 60))
    ltdl.write(small, output)
    np.save("large.npy", large)
    before = sorted(Path().rglob("*"))
    child = subprocess.Popen([COMMAND, "convert", "large.npy", output], stderr=subprocess.DEVNULL)
    # The samples are spooled first. What is written after them is the encoding.
    while int(Path(f"/proc/{child.pid}/io").read_text().split()[3]) < 1.01 * large.nbytes:
        assert child.poll() is None
        time.sleep(0.0005)
    child.send_signal(stop)
    assert child.wait() != 0
    ltdl.assert_reads(output, small)
    assert sorted(Path().rglob("*")) == before


@linux
def test_many_small_chunks_keep_to_the_memory(ltdl):
    cube = (np.arange(512 * 384 * 4) % 251).astype("u1").reshape(512, 384, 4)
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("cube", data=cube, chunks=(1, 1, 4))
    np.save("in.npy", cube)
    peaks = [peak(name, "out.npy") for name in ["in.npy", "in.h5"]]
    assert peaks[1] - peaks[0] < 12e6
    np.testing.assert_array_equal(np.load("out.npy"), cube)
    assert "--max-memory allows" in ltdl.run("denoise", "in.h5", "out.h5", "--max-memory", "80M", status=(1,)).stderr
