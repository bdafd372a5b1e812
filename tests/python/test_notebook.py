"""The info as a notebook shows it. tests/page tries the page in a browser."""

import json
import pickle
import re

import numpy as np
import pytest
import xarray

import ltdl


def description(page):
    return json.loads(re.search('id="run">(.*)</script>', page.html)[1])


def samples(text):
    return re.findall('<script type="text/plain".*', text)


@pytest.mark.filterwarnings("ignore::ltdl.CheckWarning")
def test_the_info_is_shown_briefly(scene):
    noisy = scene(40, 40, 200)[1]
    _, info = ltdl.denoise(noisy, 0.5, "fast", return_info=True, residual=True)
    for text in (repr(info), info._repr_html_()):
        assert len(text) < 1500
        assert info.verdict in text and info.warnings[0][:40] in text and "residual" in text
    assert len(repr(info.noise)) < 300 and len(repr(info.dictionaries)) < 100
    info.warnings[:] = ["<script>"] * 500
    assert "<script>" not in info._repr_html_() and len(repr(info)) < 1500


def test_the_page_has_the_samples_of_the_command_s(noisy, command, tmp_path):
    noisy[3, 4] = -9999
    np.save(tmp_path / "in.npy", noisy)
    command("denoise", "in.npy", "out.npy", "--nodata", -9999, "--uncertainty", "errors.npy", "--preview", "page.html")
    turned = noisy.transpose(2, 0, 1)
    _, info = ltdl.denoise(turned, channel_axis=0, nodata=-9999, return_info=True, uncertainty=True)
    page = info.page(wavelengths=np.arange(10) + 400, band_names=[f"<{band}>" for band in range(10)], units="volts")
    assert samples(page.html) == samples((tmp_path / "page.html").read_text("utf-8")) != []
    run = description(page)
    assert [run["bands"][0][key] for key in ("number", "name", "wavelength")] == [0, "<0>", 400]
    assert (run["first"], run["units"], run["options"]) == ([0, 0], "volts", "--preset default --nodata -9999")

    page.save(tmp_path / "saved.html")
    assert (tmp_path / "saved.html").read_text("utf-8") == page.html
    assert len(repr(page)) < 100 and page._repr_html_().count("<") == 2
    with pytest.raises(ValueError, match="wavelengths has 2 entries"):
        info.page(wavelengths=[1, 2])


def test_a_labelled_array_labels_the_page(noisy):
    wavelength = ("band", np.linspace(0.4, 2.2, 10), {"units": "um"})
    image = xarray.DataArray(noisy, {"wavelength": wavelength}, ("y", "x", "band"), "rho", {"units": "1/sr"})
    run = description(ltdl.denoise(image, preset="fast", return_info=True)[1].page())
    assert (run["title"], run["units"], run["spectralAxis"]) == ("rho", "1/sr", "Wavelength (µm)")
    assert run["bands"][-1]["wavelength"] == 2.2


def test_no_page_shows_other_arrays_than_those_of_the_run(noisy):
    clean, info = ltdl.denoise(noisy, preset="fast", return_info=True)
    with pytest.raises(ValueError, match="pickled"):
        pickle.loads(pickle.dumps(info)).page()
    clean -= 1
    with pytest.raises(ValueError, match="changed in place"):
        info.page()
