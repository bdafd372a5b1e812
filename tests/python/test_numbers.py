"""Signatures that are kept, regions that are measured, and features that are planted."""

import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import ltdl

NANOMETRES = np.linspace(400, 850, 10)
LINE = np.array([0, 0, 0, 0.5, 1, 0.5, 0, 0, 0, 0])


@pytest.fixture
def line_file(tmp_path):
    np.savetxt(tmp_path / "line.csv", np.c_[NANOMETRES / 1000, LINE], delimiter=",", header="um,dye", comments="")
    return tmp_path / "line.csv"


def test_keep_takes_arrays_and_files_as_the_command_does(noisy, line_file, command, tmp_path):
    result, info = ltdl.denoise(noisy, keep={"dye": LINE}, return_info=True)
    assert info.report["kept"]["names"] == ["dye"]
    np.save(tmp_path / "in.npy", noisy)
    command("denoise", "in.npy", "out.npy", "--keep", line_file)
    labelled = xr.DataArray(noisy, dims=("y", "x", "wavelength"), coords={"wavelength": NANOMETRES})
    for other in (
        np.load(tmp_path / "out.npy"),
        ltdl.denoise(noisy, keep=LINE),
        ltdl.denoise(noisy, keep=ltdl.read_signatures(line_file, NANOMETRES)),
        ltdl.denoise(labelled, keep=line_file),
    ):
        np.testing.assert_array_equal(other, result)
    with pytest.raises(ValueError, match="10 bands"):
        ltdl.denoise(noisy, keep=LINE[1:])
    with pytest.raises(ValueError, match="does not cover"):
        ltdl.denoise(labelled.assign_coords(wavelength=NANOMETRES + 300), keep=line_file)
    with pytest.raises(OSError, match="absent"):
        ltdl.denoise(noisy, keep=tmp_path / "absent.csv")


def test_a_matched_filter_retrieves_all_under_dask_and_from_a_stream(scene):
    noisy = scene(600, 40, 10)[1]
    rows, columns = np.ogrid[:600, :40]
    plumes = 0.1 * np.exp(-((rows % 60 - 30) ** 2 + (columns - 20) ** 2) / 4)
    weights = np.linalg.solve(np.cov(noisy.reshape(-1, 10).T), LINE)

    def lazily(cube, **options):
        return ltdl.denoise(da.from_array(cube, (256, 40, 10)), preset="fast", **options).compute()

    def streamed(cube, **options):
        stream = ltdl.Stream(40, 10, preset="fast", **options)
        stream.push(cube)
        return stream.flush()

    def share(denoise, **options):
        change = denoise(noisy + plumes[..., None] * LINE, **options) - denoise(noisy, **options)
        return (change @ weights * plumes).sum() / (LINE @ weights * (plumes**2).sum())

    assert share(lazily) < 0.6
    assert 0.95 < share(lazily, keep=LINE) < 1.05
    assert 0.95 < share(streamed, keep=LINE) < 1.05


def test_measure_gives_the_command_s_values(clean, noisy, command, tmp_path):
    labels = np.zeros(noisy.shape[:2], int)
    labels[:10], labels[20:, 5:9] = 3, 8
    result = ltdl.denoise(noisy)
    found = ltdl.measure(noisy, result, labels, sums=[range(3)], ratios=[([0, 1], 9)], names={3: "=sky"})
    assert found.labels.tolist() == [3, 8] and found.pixels.tolist() == [360, 96]
    assert found.quantities[9:] == ["band 9", "sum 0-2", "ratio 0-1/9"]
    np.testing.assert_allclose(found.after[0, :10], result[:10].mean((0, 1), float))
    np.testing.assert_allclose(found.standard_error[0, :10], ltdl.estimate_noise(noisy).sigma / 360**0.5, rtol=1e-6)
    assert not found.moved.any()
    found.save(tmp_path / "own.csv")
    assert "\n3,'=sky,360,band 0," in (tmp_path / "own.csv").read_text()

    for name, array in {"in": noisy, "out": result, "labels": labels}.items():
        np.save(tmp_path / name, array)
    table = command("measure", "in.npy", "out.npy", "labels.npy", "--sum", "1-3", "--ratio", "1-2/10").decode()
    assert [line.split(",")[5:] for line in table.splitlines()] == [
        line.split(",")[5:] for line in found.csv.splitlines()
    ]

    labelled = xr.DataArray(noisy, dims=("y", "x", "band")).transpose("band", ...)
    mask = xr.DataArray(labels == 8, dims=("y", "x")).T
    np.testing.assert_array_equal(ltdl.measure(labelled, ltdl.denoise(labelled), mask).after[0], found.after[1, :10])
    with pytest.warns(ltdl.CheckWarning, match="moved"):
        assert ltdl.measure(noisy, clean + 0.1, labels).moved.all()
    with pytest.raises(ValueError, match="no band 10"):
        ltdl.measure(noisy, result, labels, sums=[10])


def test_recover_gives_the_command_s_shares(noisy, command, tmp_path):
    found = ltdl.recover(noisy, signature=LINE, preset="fast")
    assert found.widths.tolist() == [1, 3, 7] and found.window == np.s_[0:44, 0:36]
    np.save(tmp_path / "in.npy", noisy)
    np.save(tmp_path / "line.npy", LINE)
    shares = json.loads(command("recover", "in.npy", "--signature", "line.npy", "--preset", "fast", "--json"))["shares"]
    np.testing.assert_array_equal(found.share.ravel(), np.array([own["share"] for own in shares], float))
    with pytest.raises(ValueError, match="needs a signature"):
        ltdl.recover(noisy, multiply=True)
