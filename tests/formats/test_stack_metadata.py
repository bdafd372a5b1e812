"""What a microscope's stack says beside its axes is kept, or else named."""

import numpy as np
import pytest
import tifffile


def described(path):
    with tifffile.TiffFile(path) as file:
        return file.imagej_metadata or tifffile.xml2dict(file.ome_metadata)["OME"]


@pytest.mark.parametrize("order", "<>")
def test_imagej_s_origins_and_display_follow_the_selection(ltdl, make_cube, order):
    tables = [np.full((3, 256), number, "u1") for number in range(4)]
    stated = {"xorigin": 4, "yorigin": 5.5, "zorigin": 2, "Info": "a = 1\nµ", "Properties": {"well": "B7"}}
    shown = {"axes": "ZCYX", "Ranges": tuple(np.arange(8.0)), "LUTs": tables}
    tifffile.imwrite("in.tif", make_cube(shape=(3, 4, 8, 9)), imagej=True, byteorder=order, metadata=stated | shown)
    assert not ltdl.convert("in.tif", "out.tif")
    np.testing.assert_equal(described("out.tif"), described("in.tif"))
    ltdl.convert("in.tif", "part.tif", "--window", "2-8,4-9", "--bands", "4,2", "--index", 3)
    part = described("part.tif")
    assert [part[f"{axis}origin"] for axis in "xyz"] == [1, 4.5, 0]
    np.testing.assert_equal([part["Ranges"], part["LUTs"]], [(6, 7, 2, 3), [tables[3], tables[1]]])
    for name in ["out.ome.tif", "out.nc"]:
        warning = ltdl.convert("in.tif", name)
        assert all(word in warning for word in ["ImageJ's", "xorigin", "Info", "LUTs"])


def test_the_provenance_follows_the_user_s_info(ltdl, scene):
    stack = scene(24, 28, 6)[1].transpose(2, 0, 1).astype("f4")
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "CYX", "Info": "my cell", "mine": 1})
    assert "cannot hold ImageJ's mine\n" in ltdl.denoise("in.tif", "once.tif")
    ltdl.denoise("once.tif", "twice.tif")
    info = described("twice.tif")["Info"]
    assert info.startswith("my cell\nltdl_release = ") and info.count("ltdl_release") == 1


def test_ome_s_names_channels_and_annotations(ltdl, scene):
    stated = {
        "axes": "CYX",
        "Name": "cell <7>",
        "AcquisitionDate": "2020-01-02T03:04:05",
        "Channel": {"Name": list("abcd"), "ExcitationWavelength": [400, 410, 420, 430], "Fluor": list("klmn")},
        "Plane": {"ExposureTime": [0.1] * 4, "PositionX": [123.0] * 4},
        "MapAnnotation": {"well": "B7"},
    }
    stack = scene(24, 28, 4)[1].transpose(2, 0, 1).astype("f4")
    tifffile.imwrite("in.ome.tif", stack, photometric="minisblack", metadata=stated)
    warning = ltdl.denoise("in.ome.tif", "out.ome.tif", "--bands", "2-4")
    assert "cannot hold OME's ExposureTime, PositionX\n" in warning
    assert not ltdl.convert("out.ome.tif", "again.ome.tif")
    found = described("again.ome.tif")
    assert all(found["Image"][key] == stated[key] for key in ["Name", "AcquisitionDate"])
    first = found["Image"]["Pixels"]["Channel"][0]
    assert (first["Name"], first["ExcitationWavelength"], first["Fluor"]) == ("b", 410, "l")
    record, own = found["StructuredAnnotations"]["MapAnnotation"]
    assert (record["Namespace"], own["Value"]["M"]) == ("ltdl/provenance", {"K": "well", "value": "B7"})
    assert "Fluor" in ltdl.convert("in.ome.tif", "out.nc")


@pytest.mark.parametrize("axes", ["CYX", "YXC"])
def test_the_user_s_keys_for_tifffile_are_named(ltdl, make_cube, axes):
    tifffile.imwrite("in.tif", make_cube(), photometric="minisblack", metadata={"axes": axes, "dt": 2.5})
    assert "cannot hold tifffile's dt" in ltdl.convert("in.tif", "out.tif")
