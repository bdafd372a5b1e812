"""Axes, and what is no measurement, by the same rules as the command."""

import collections
import os
import warnings

import crops
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import ltdl
from ltdl import _native

AXES = ("y", "x", "band")


def said(function, *arguments, **options) -> str:
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " ".join(str(warning.message) for warning in seen)


def test_no_crop_is_turned_wrongly_or_misread_without_a_word(shared):
    """CROPS and SEED set the count and the draw; pytest's -s shows the figures."""
    counts = collections.Counter()
    count, seed = int(os.environ.get("CROPS", "300")), int(os.environ.get("SEED", "2"))
    for name, crop in crops.crops(crops.cubes(shared / "data"), count, seed):
        is_usual = min(crop.shape[:2]) >= 48 and max(crop.shape[:2]) <= 2.5 * min(crop.shape[:2])
        for order, array in [("last", crop), ("first", crop.transpose(2, 0, 1))]:
            doubt = _native.axis_doubt(array.shape, array[np.ix_(*_native.axis_grid(array.shape))].astype("f8"))
            outcome = "silent" if doubt is None else "turned" if doubt[2] and doubt[0] == 0 else "warned"
            counts.update([(order, outcome), *[(order, outcome, "usual")] * is_usual])
            if (order, outcome) in [("last", "turned"), ("first", "silent")]:
                print(name, order, array.shape)
    print(*sorted(counts.items()), sep="\n")
    assert counts["last", "turned"] == counts["first", "silent"] == 0
    assert counts["first", "turned"] > 0.1 * count and counts["last", "silent"] > 0.5 * count


def test_bands_that_come_first_get_the_command_s_warning(scene, command, tmp_path):
    first = scene(44, 48, 10)[1].transpose(2, 0, 1)
    np.save(tmp_path / "in.npy", first)
    assert b"--layout" in command("info", "in.npy", "--json")
    for function in (ltdl.denoise, ltdl.estimate_noise, ltdl.learn):
        assert "10 x 44 x 48 array is read as rows x columns x bands" in said(function, first, preset="fast")
    with pytest.warns(ltdl.CheckWarning) as seen:
        result, info = ltdl.denoise(first, preset="fast", return_info=True)
        assert_array_equal(result, ltdl.denoise(first, preset="fast", channel_axis=2))
    assert "channel_axis=0" in info.warnings[0] and seen[0].filename == __file__
    for image, axis in [(first, 0), (first, 2), (first.transpose(1, 2, 0), -1)]:
        assert "channel_axis" not in said(ltdl.estimate_noise, image, axis)


def test_a_dataset_s_flags_and_errors_are_kept(noisy):
    dataset = xr.Dataset(
        {
            "radiance": (AXES, noisy, {"ancillary_variables": "spread"}),
            "radiance_uncertainty": (AXES, noisy),
            "spread": (AXES, noisy),
            "qual_flags": (AXES, (noisy > 0.9).astype("u1")),
            "state": (AXES, (noisy > 0.9).astype("u1"), {"flag_values": [0, 1]}),
        }
    )
    xr.testing.assert_identical(ltdl.denoise(dataset), dataset.assign(radiance=ltdl.denoise(dataset.radiance)))


def test_a_band_of_classes_is_kept_by_its_name_or_else_named(clean, noisy):
    noisy[..., 9] = 4 + 5 * (clean[..., 0] > 0.5)
    names = [*(f"B{band}" for band in range(9)), "SCL"]
    assert "skip_bands=[9]" in said(ltdl.estimate_noise, noisy)
    assert "skip_bands" not in said(ltdl.estimate_noise, noisy, skip_bands=[9])
    for image in (
        xr.DataArray(noisy, {"band": names}, AXES),
        xr.DataArray(noisy, dims=AXES, attrs={"long_name": names}),
    ):
        with pytest.warns(ltdl.CheckWarning, match="SCL"):
            assert_array_equal(ltdl.denoise(image, skip_bands=[0]), ltdl.denoise(noisy, skip_bands=[0, 9]))


def test_a_skipped_band_of_64_bits_keeps_them_all(noisy):
    cube = (1000 * noisy).astype("i8")
    cube[..., 9] = 1_700_000_000_000_000_001 + 1001 * np.arange(44 * 36).reshape(44, 36)
    assert_array_equal(ltdl.denoise(cube, dtype="i8", skip_bands=[9])[..., 9], cube[..., 9])


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"scale_factor": np.float32(1e-4)},
        {
            "scale_factor": np.float32(1e-4),
            "valid_min": np.uint16(1),
            "valid_max": np.uint16(10000),
            "actual_range": [0.0, 9.0],
        },
    ],
)
def test_a_saved_result_has_the_missing_samples_of_its_file(noisy, tmp_path, attributes, chunks):
    values = np.ma.array((2000 + 9000 * noisy.clip(0)).astype("u2"))
    values[10, :, 3] = np.ma.masked
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for axis in zip(AXES, values.shape, strict=True):
            file.createDimension(*axis)
        cube = file.createVariable("cube", "u2", AXES)
        cube[:] = values
        cube.setncatts(attributes)
    with xr.open_dataset(tmp_path / "in.nc", chunks=chunks) as dataset:
        ltdl.denoise(dataset, preset="fast").to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "in.nc") as before, netCDF4.Dataset(tmp_path / "out.nc") as after:
        assert_array_equal(after["cube"][:].mask, before["cube"][:].mask)
        assert 0 < np.std(after["cube"][:] - before["cube"][:]) < np.std(before["cube"][:])
        assert "actual_range" not in after["cube"].ncattrs()
