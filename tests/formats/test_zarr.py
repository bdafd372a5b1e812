"""Zarr 2 and 3, against zarr and xarray."""

import json
import shutil
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import tifffile
import xarray
import zarr
from zarr import codecs

DATES = np.array(["2020-01-01", "2020-01-11", "2020-02-05"], "datetime64[ns]")
SHARDS = {"chunks": (8, 8, 2), "shards": (16, 24, 4)}
INDEX_FIRST = codecs.ShardingCodec(chunk_shape=(8, 8, 1), index_location="start", index_codecs=[codecs.BytesCodec()])
STORAGE = {
    "2": {},
    "2 plain": {"compressors": None, "order": "F", "chunk_key_encoding": {"name": "v2", "separator": "/"}},
    "2 big-endian": {"dtype": ">u2", "compressors": numcodecs.GZip(), "fill_value": None},
    "2 shuffled": {"filters": [numcodecs.Shuffle(2)], "compressors": numcodecs.Zlib()},
    **{
        f"2 blosc {name}": {"compressors": numcodecs.Blosc(name, 5, shuffle)}
        for shuffle, name in enumerate(["blosclz", "lz4", "zstd"])
    },
    "2 zstd": {"compressors": numcodecs.Zstd(5, checksum=True)},
    "3": {},
    "3 blosc": {"compressors": codecs.BloscCodec(cname="zlib", shuffle="bitshuffle")},
    "3 gzip": {
        "compressors": [codecs.GzipCodec(), codecs.Crc32cCodec()],
        "chunk_key_encoding": {"name": "default", "separator": "."},
    },
    "3 turned": {"filters": [codecs.TransposeCodec(order=(2, 0, 1))], "serializer": codecs.BytesCodec(endian="big")},
    "3 shards": SHARDS,
    "3 shards, index first": {"serializer": INDEX_FIRST, "compressors": None},
}


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def write_image(version, levels):
    """An OME image with axes TCZYX, its labels, and a note."""
    root = zarr.open_group("in.ome.zarr", mode="w", zarr_format=version)
    kinds = [("t", "time", "second"), ("c", "channel", None), *[(name, "space", "micrometer") for name in "zyx"]]
    axes = [{"name": name, "type": kind, **({"unit": unit} if unit else {})} for name, kind, unit in kinds]
    scale = [{"type": "scale", "scale": [2.5, 1, 0.3, 0.1, 0.1]}]
    for group, more in [
        (root, {"omero": {"channels": [{"label": f"dye {own}"} for own in range(levels[0].shape[1])]}}),
        (root.create_group("labels/cells"), {"image-label": {}}),
    ]:
        datasets = [{"path": str(level), "coordinateTransformations": scale} for level in range(len(levels))]
        stated = {"multiscales": [{"axes": axes, "datasets": datasets}], **more}
        group.attrs.update({"ome": {"version": "0.5", **stated}} if version == 3 else stated)
        for level, data in enumerate(levels):
            group.create_array(str(level), data=data, chunks=(1, 1, 1, 16, 16))
    Path("in.ome.zarr/note.txt").write_text("kept")


@pytest.mark.parametrize("name", STORAGE)
def test_every_codec_is_read_and_kept(ltdl, scene, name):
    cube = scene(37, 41, 5)[1].astype("u2")
    cube[:16, :24] = 0 if name == "2 big-endian" else 7
    options = {"dtype": "u2", "chunks": (16, 24, 3), "fill_value": 7, **STORAGE[name]}
    zarr.create_array("in.zarr", shape=cube.shape, zarr_format=int(name[0]), **options)[:] = cube
    ltdl.assert_reads("in.zarr", cube)
    ltdl.assert_reads("in.zarr/", cube[10:30, 20:40, 3:0:-2], "--window", "11-30,21-40", "--bands", "4,2")
    assert ltdl.info("in.zarr")["nodata"] is None
    ltdl.convert("in.zarr", "out.zarr")
    before, after = zarr.open_array("in.zarr"), zarr.open_array("out.zarr")
    assert after.metadata == before.metadata
    np.testing.assert_array_equal(after[:], cube)


def test_every_type_both_ways(ltdl, make_cube, dtype):
    cube = make_cube(dtype, (300, 5, 3))
    for version in (2, 3):
        zarr.create_array("in.zarr", data=cube, zarr_format=version, overwrite=True)
        ltdl.assert_reads("in.zarr", cube)
    ltdl.write(cube, "out.zarr")
    np.testing.assert_array_equal(zarr.open_group("out.zarr")["data"][:].transpose(1, 2, 0), cube, strict=True)


def test_half_precision_is_read_as_single(ltdl, make_cube):
    cube = make_cube("float16")
    cube[:20] = np.nan
    zarr.create_array("in.zarr", data=cube, chunks=(20, 20, 5), fill_value=np.nan)
    assert "type of the samples changes" in ltdl.convert("in.zarr", "out.zarr")
    ltdl.assert_reads("out.zarr", cube.astype("f4"))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "packing", [{"dtype": "i2", "scale_factor": 0.5, "_FillValue": -9}, {"_FillValue": -9.0}], ids=str
)
def test_only_the_cube_of_a_dataset_changes(ltdl, scene, version, packing):
    clean, noisy = (own.transpose(2, 0, 1) for own in scene())
    noisy[:, 4, 5] = np.nan
    axes = ("band", "y", "x")
    variables = {"Rrs": (axes, noisy, {"limit": np.inf, "note": 'a "NaN"'}), "Rrs_unc": (axes, noisy * 0 + 30)}
    names = np.array([f"é{band}" for band in range(12)], object if "dtype" in packing else "U")
    coordinates = {"band": names, "wavelength": ("band", 400.0 + np.arange(12), {"units": "nm"})}
    coordinates |= {"x": 30.0 * np.arange(50), "y": -30.0 * np.arange(40)}
    dataset = xarray.Dataset({**variables, "crs": ((), 0, {"epsg": 32633})}, coordinates, {"title": "lake"})
    dataset.Rrs.attrs["grid_mapping"] = "crs"
    dataset.to_zarr("in.zarr", zarr_format=version, encoding={"Rrs": packing})
    described = ltdl.info("in.zarr")
    assert [described[key] for key in ("variable", "uncertainty", "nodata")] == ["Rrs", "Rrs_unc", -9]
    assert (described["band_names"], described["wavelengths"][1]) == (list(names), 401)
    assert described["georeference"]["transform"] == [-15, 30, 0, 15, 0, -30]

    assert "warning" not in ltdl.denoise("in.zarr", "out.zarr")
    for is_consolidated in (True, False):
        result = xarray.load_dataset("out.zarr", engine="zarr", consolidated=is_consolidated)
        xarray.testing.assert_identical(result.drop_vars("Rrs"), dataset.drop_vars("Rrs"))
        assert dataset.Rrs.attrs.items() < result.Rrs.attrs.items()
        assert result.Rrs.ltdl_content == "denoised"
        assert (result.Rrs - clean).std() < 10
        np.testing.assert_array_equal(result.Rrs.isnull(), np.isnan(noisy))

    assert "not copied" in ltdl.convert("in.zarr", "part.zarr", "--bands", "2-4")
    part = xarray.load_dataset("part.zarr", engine="zarr", consolidated=True)
    assert zarr.open_group("part.zarr").metadata.zarr_format == version
    np.testing.assert_allclose(part.Rrs, noisy[1:4], atol=0.25)
    assert ltdl.info("part.zarr")["georeference"]["epsg"] == 32633
    assert (list(part.wavelength), list(part.x)) == ([401, 402, 403], list(dataset.x))


@pytest.mark.parametrize(
    "storage", [{"chunks": (2, 5, 16, 16)}, {"chunks": (1, 4, 8, 8), "shards": (2, 4, 16, 16)}], ids=str
)
def test_a_series_whole_and_by_index(ltdl, scene, storage):
    series = np.stack([scene()[1].transpose(2, 0, 1) + date for date in range(3)]).astype("f4")
    dataset = xarray.Dataset({"cube": (("time", "band", "y", "x"), series)}, {"time": DATES})
    dataset.to_zarr("in.zarr", encoding={"cube": storage})
    ltdl.convert("in.zarr", "copy.zarr")
    xarray.testing.assert_identical(xarray.load_dataset("copy.zarr", engine="zarr"), dataset)
    ltdl.convert("in.zarr", "a.nc")
    ltdl.convert("a.nc", "b.zarr")
    again = xarray.load_dataset("b.zarr", engine="zarr")
    np.testing.assert_equal([again.cube.values, again.time.values], [series, DATES])
    ltdl.convert("in.zarr", "one.zarr", "--index", 2)
    np.testing.assert_array_equal(zarr.open_array("one.zarr/cube")[:], series[1], strict=True)
    assert "copied as they were" in ltdl.denoise("in.zarr", "out.zarr", "--index", 2)
    assert list((zarr.open_array("out.zarr/cube")[:] != series).any((1, 2, 3))) == [False, True, False]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("flags", [[], ["--dtype", "float32"]], ids=str)
def test_an_ome_image_gets_a_new_pyramid(ltdl, make_cube, version, flags):
    image = make_cube(shape=(2, 3, 4, 37, 40))
    write_image(version, [image, image[..., :36:2, ::2], image[..., ::2, :36:4, ::4]])
    described = ltdl.info("in.ome.zarr")
    assert (described["shape"], described["band_names"]) == ([37, 40, 3], ["dye 0", "dye 1", "dye 2"])
    assert [(axis["name"], axis["step"], axis["units"]) for axis in described["series"]] == [
        ("time", 2.5, "second"),
        ("z", 0.3, "micrometer"),
    ]
    assert not ltdl.convert("in.ome.zarr", "out.ome.zarr", *flags)
    result = zarr.open_group("out.ome.zarr")
    np.testing.assert_array_equal(result["0"][:], image)
    np.testing.assert_allclose(result["1"][:], image[..., :36, :].reshape(2, 3, 4, 18, 2, 20, 2).mean((4, 6)), atol=0.5)
    np.testing.assert_allclose(
        result["2"][:], result["1"][:].reshape(2, 3, 2, 2, 9, 2, 10, 2).mean((3, 5, 7)), atol=0.5
    )
    before, after = contents("in.ome.zarr"), contents("out.ome.zarr")
    assert all(after[name] == data for name, data in before.items() if not name[0].isdigit())
    assert "no OME-Zarr" in ltdl.convert("in.ome.zarr", "part.zarr", "--bands", "1-2")


def test_only_a_store_is_replaced_and_only_by_a_whole_one(ltdl, make_cube):
    zarr.create_array("in.zarr", data=make_cube(), chunks=(16, 16, 5))
    zarr.open_group("out.zarr").create_array("earlier", data=np.ones(3))
    earlier = contents("out.zarr")
    shutil.copytree("in.zarr", "damaged.zarr")
    Path("damaged.zarr/c/2/1/0").write_bytes(Path("in.zarr/c/2/1/0").read_bytes()[:-9])
    assert (
        "the chunk c/2/1/0: truncated or damaged" in ltdl.run("convert", "damaged.zarr", "out.zarr", status=(1,)).stderr
    )
    assert contents("out.zarr") == earlier
    ltdl.convert("in.zarr", "out.zarr/")
    assert contents("out.zarr").keys() == contents("in.zarr").keys()
    assert "is an input" in ltdl.run("convert", "in.zarr", "in.zarr", status=(1,)).stderr
    ltdl.convert("in.zarr", "in.zarr", "--force")
    ltdl.assert_reads("in.zarr", make_cube())
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.tex").write_text("mine")
    assert "no Zarr store" in ltdl.run("convert", "in.zarr", "notes.zarr", status=(1, 2)).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["damaged.zarr", "in.zarr", "notes.zarr", "out.zarr"]


def test_what_is_not_read_is_named(ltdl, make_cube):
    zarr.create_array("in.zarr", data=make_cube(), zarr_format=2, compressors=numcodecs.BZ2())
    assert "codec bz2 is not supported" in ltdl.refusal("in.zarr")
    zarr.create_array("complex.zarr", data=make_cube().astype("c8"))
    assert "complex64" in ltdl.refusal("complex.zarr")
    zarr.create_array("bomb.zarr", data=make_cube("uint8", (4, 4, 4)), zarr_format=2)
    document = json.loads(Path("bomb.zarr/.zarray").read_text())
    for side, cause in [(1000, "compression bomb"), (100_000, "the limit is 8 GiB")]:
        Path("bomb.zarr/.zarray").write_text(json.dumps({**document, "chunks": [side] * 3}))
        assert cause in ltdl.refusal("bomb.zarr")


def test_coarser_levels_average_neither_gaps_nor_codes(ltdl, scene):
    image = scene(32, 32, 12)[1].transpose(2, 0, 1).astype("u2")[None, :, None]
    image[..., :7] = image[0, 3, 0, 11, 11] = 65535
    write_image(3, [image, image[..., ::2, ::2]])
    ltdl.denoise("in.ome.zarr", "out.zarr", "--nodata", 65535)
    ltdl.denoise("in.ome.zarr", "filled.zarr", "--nodata", 65535, "--fill", "--repairs", "repairs.zarr")
    result, repairs = zarr.open_group("out.zarr"), zarr.open_group("repairs.zarr")
    blocks = (1, 12, 1, 16, 2, 16, 2)
    means = np.ma.masked_equal(result["0"][:], 65535).reshape(blocks).mean((4, 6))
    assert means.mask.any()
    np.testing.assert_allclose(result["1"][:], means.filled(65535), atol=0.5)
    assert repairs["0"][0, 3, 0, 11, 11]
    np.testing.assert_array_equal(repairs["1"][:], repairs["0"][:].reshape(blocks).max((4, 6)))


@pytest.mark.parametrize("version", [2, 3])
def test_nothing_is_written_into_the_store_of_an_input(ltdl, make_cube, version):
    xarray.Dataset({"cube": (("y", "x", "band"), make_cube())}).to_zarr("in.zarr", zarr_format=version)
    before = sorted(Path("in.zarr").rglob("*"))
    for line in [
        "convert in.zarr in.zarr/clean.zarr",
        "convert in.zarr/cube in.zarr/clean.zarr",
        "convert in.zarr in.zarr/cube/more/bands/",
        "denoise in.zarr out.zarr --report in.zarr/run.json",
        "denoise in.zarr --into in.zarr/clean",
    ]:
        assert "inside the input's Zarr store" in ltdl.run(*line.split(), status=(1,)).stderr
    assert sorted(Path("in.zarr").rglob("*")) == before
    ltdl.convert("in.zarr", "in.zarr.copy.zarr")
    ltdl.convert("in.zarr", "in.zarr/clean.zarr", "--force")


def test_an_ome_image_gives_the_size_of_its_pixels(ltdl, make_cube):
    write_image(2, [make_cube(shape=(2, 3, 4, 8, 9))])
    ltdl.convert("in.ome.zarr", "out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == [0.1, 0.1, 0.3]
