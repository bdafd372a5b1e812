"""HyperSpy's signals and the images of `spectral` come out as their own kind."""

import hyperspy.api as hs
import numpy as np
import pytest
import spectral
from numpy.testing import assert_allclose, assert_array_equal

import ltdl

FAST = {"preset": "fast"}


@pytest.fixture
def spectra(noisy):
    signal = hs.signals.Signal1D(noisy, metadata={"General": {"title": "map"}})
    signal.axes_manager[-1].name, signal.axes_manager[-1].units, signal.axes_manager[-1].scale = "Energy", "eV", 0.5
    signal.set_noise_variance(0.01)
    return signal


def test_a_spectrum_image_keeps_its_axes_and_loses_its_noise_variance(spectra, noisy):
    result, info = ltdl.denoise(spectra, return_info=True, residual=True, **FAST)
    assert type(result) is type(info.residual) is hs.signals.Signal1D
    assert_array_equal(result.data, ltdl.denoise(noisy, **FAST))
    assert_array_equal(spectra.data, noisy)
    assert (result.axes_manager["Energy"].scale, result.metadata.General.title) == (0.5, "map")
    assert (result.get_noise_variance(), spectra.get_noise_variance()) == (None, 0.01)
    assert result.metadata.LTDL.verdict == info.verdict and '"wavelengthUnits":"eV"' in info.page().html
    with pytest.warns(ltdl.CheckWarning, match="already denoised"):
        ltdl.denoise(result, **FAST)


def test_a_stack_of_images_and_a_lazy_signal(spectra, noisy):
    stack = ltdl.denoise(spectra.transpose(signal_axes=[0, 1]), **FAST)
    assert type(stack) is hs.signals.Signal2D
    assert_array_equal(np.moveaxis(stack.data, 0, -1), ltdl.denoise(noisy, **FAST))
    model = ltdl.learn(spectra, **FAST)
    lazy = ltdl.denoise(spectra.as_lazy(), model=model, **FAST)
    assert type(lazy) is type(spectra.as_lazy())
    assert_array_equal(lazy.data.compute(), ltdl.denoise(noisy, model=model, **FAST))


def test_a_line_scan_and_diffraction_patterns_are_not_guessed_at(noisy):
    for signal in (hs.signals.Signal1D(noisy[0]), hs.signals.Signal2D(np.ones((3, 4, 5, 6)))):
        with pytest.raises(ValueError, match="navigation"):
            ltdl.denoise(signal)


def test_an_image_of_spectral_honours_its_header(noisy, tmp_path):
    counts = (noisy * 10000).astype("int16")
    counts[:5] = -9999
    header = {"wavelength": list(range(400, 500, 10)), "bbl": [1] * 9 + [0], "data ignore value": -9999}
    spectral.envi.save_image(tmp_path / "in.hdr", counts, metadata=header | {"reflectance scale factor": 10000})
    file = spectral.open_image(str(tmp_path / "in.hdr"))
    expected = ltdl.denoise(counts, nodata=-9999, skip_bands=[9], **FAST) / 10000
    for given in (file, file.load()):
        result = ltdl.denoise(given, **FAST)
        assert isinstance(result, spectral.image.ImageArray) and result.bands.centers[1] == 410
        assert_allclose(np.asarray(result), expected, atol=2e-3)
    assert "ltdl release" not in file.metadata

    result = ltdl.denoise(file, **FAST)
    spectral.envi.save_image(tmp_path / "out.hdr", result, metadata=result.metadata)
    again = ltdl.open(tmp_path / "out.hdr")
    assert again.provenance["input"] == "in.img" and np.isnan(again.to_numpy()[:5]).all()
    assert_array_equal(again.to_numpy()[5:], np.asarray(result)[5:])
