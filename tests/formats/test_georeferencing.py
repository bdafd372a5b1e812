from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.warp import transform as reproject

NORTH_UP = Affine(30, 0, 383460, 0, -20, 5818320)
PLACES = {
    "utm": ("EPSG:32633", NORTH_UP),
    "utm south": ("EPSG:32725", NORTH_UP),
    "another datum": ("EPSG:31985", NORTH_UP),
    "national grid": ("EPSG:2154", NORTH_UP),
    "degrees": ("EPSG:4326", Affine(0.001, 0, 13.5, 0, -0.001, 52.25)),
    "rotated": ("EPSG:32611", Affine.translation(383460, 3818320) * Affine.rotation(75) * Affine.scale(5, -5)),
    "south up": ("EPSG:32633", Affine(30, 0, 383460, 0, 30, 5818320)),
}
WINDOW = ("--window", "3-6,2-5")


def write(path, crs, transform, **tags):
    driver = "GTiff" if path.endswith("tif") else "ENVI"
    with (
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.open(path, "w", driver, 5, 6, 2, crs, transform, "uint8") as file,
    ):
        file.write(np.ones((2, 6, 5), "uint8"))
        file.update_tags(**tags)


def assert_window_is_in_place(source, output):
    with rasterio.open(source) as before, rasterio.open(output) as after:
        assert after.transform.almost_equals(before.transform * Affine.translation(1, 2), 1e-7)
        x, y = after.transform * (0, 0)
        np.testing.assert_allclose(*(reproject(file.crs, "EPSG:4326", [x], [y]) for file in (before, after)), atol=1e-9)
        assert after.crs.to_epsg() == before.crs.to_epsg()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("source", ["in.tif", "in.img"])
@pytest.mark.parametrize("output", ["out.tif", "out.img"])
def test_a_window_stays_in_place(ltdl, place, source, output):
    write(source, *PLACES[place])
    ltdl.convert(source, output, *WINDOW)
    assert_window_is_in_place(source, output)


@pytest.mark.parametrize("output", ["out.tif", "out.img"])
def test_coordinates_of_pixel_centres(ltdl, output):
    write("in.tif", *PLACES["utm"], AREA_OR_POINT="Point")
    ltdl.convert("in.tif", output, *WINDOW)
    assert_window_is_in_place("in.tif", output)


@pytest.mark.parametrize(
    "map_info",
    [
        "UTM, 2.5, 3.5, 500000, 4000000, 15, 15, 11, North, WGS-84, units=Meters, rotation=-20.0",
        "UTM, 1, 1, 500000, 4000000, 15, 15, 11, North, North America 1983",
        "Geographic Lat/Lon, 1.5, 1.5, -120, 40, 0.01, 0.01, WGS-84, units=Degrees",
    ],
)
@pytest.mark.parametrize("output", ["out.tif", "out.img"])
def test_map_info_alone(ltdl, map_info, output):
    Path("in.img").write_bytes(bytes(30))
    Path("in.hdr").write_text(f"ENVI\nsamples = 5\nlines = 6\nbands = 1\ndata type = 1\nmap info = {{{map_info}}}\n")
    ltdl.convert("in.img", output, *WINDOW)
    assert_window_is_in_place("in.img", output)


def test_a_system_without_a_code(ltdl):
    for source in ("in.tif", "in.img"):
        write(source, "+proj=aea +lat_1=20 +lat_2=61 +lat_0=41 +lon_0=-97 +datum=WGS84", Affine(30, 0, 0, 0, -30, 9000))
        ltdl.convert(source, "out.tif", *WINDOW)
        assert_window_is_in_place(source, "out.tif")
    assert "coordinate system" in ltdl.convert("in.tif", "out.img")


def test_control_points_move_with_the_window(ltdl):
    points = [GroundControlPoint(row, column, 10 + column, 50 - row) for row, column in [(0, 0), (5, 0), (3, 4)]]
    with rasterio.open("in.tif", "w", "GTiff", 5, 6, 1, "EPSG:4326", dtype="uint8", gcps=points) as file:
        file.write(np.ones((1, 6, 5), "uint8"))
    ltdl.convert("in.tif", "out.tif", *WINDOW)
    with rasterio.open("out.tif") as file:
        assert [(p.row + 2, p.col + 1, p.x, p.y) for p in file.gcps[0]] == [(p.row, p.col, p.x, p.y) for p in points]
    assert "control points" in ltdl.convert("in.tif", "out.img")
