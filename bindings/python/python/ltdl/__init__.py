"""Denoises multispectral and hyperspectral images by low-rank tensor dictionary learning.

>>> clean = ltdl.denoise(cube)  # rows x columns x bands; the noise is estimated
"""

from ._api import denoise, estimate_noise, learn, metrics, options, stages
from ._files import denoise_file
from ._files import open as open  # Not in __all__, where it would hide Python's own.
from ._image import Image
from ._model import Model
from ._native import VERSION as __version__
from ._numbers import Measures, Recovery, measure, recover
from ._page import Page
from ._results import BandNoise, CheckWarning, Dictionaries, Info, Metrics, Noise
from ._saving import save
from ._signatures import read_signatures
from ._stream import Stream, StreamStatus, tune_allocator

__all__ = [
    "BandNoise",
    "CheckWarning",
    "Dictionaries",
    "Image",
    "Info",
    "Measures",
    "Metrics",
    "Model",
    "Noise",
    "Page",
    "Recovery",
    "Stream",
    "StreamStatus",
    "__version__",
    "denoise",
    "denoise_file",
    "estimate_noise",
    "learn",
    "measure",
    "metrics",
    "options",
    "read_signatures",
    "recover",
    "save",
    "stages",
    "tune_allocator",
]
