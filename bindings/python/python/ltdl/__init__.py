"""Denoises multispectral and hyperspectral images by low-rank tensor dictionary learning.

>>> clean = ltdl.denoise(cube)  # rows x columns x bands; the noise is estimated
"""

from ._api import denoise, estimate_noise, learn, metrics, options, stages
from ._model import Model
from ._native import VERSION as __version__
from ._numbers import Measures, Recovery, measure, recover
from ._page import Page
from ._results import BandNoise, CheckWarning, Dictionaries, Info, Metrics, Noise
from ._signatures import read_signatures
from ._stream import Stream

__all__ = [
    "BandNoise",
    "CheckWarning",
    "Dictionaries",
    "Info",
    "Measures",
    "Metrics",
    "Model",
    "Noise",
    "Page",
    "Recovery",
    "Stream",
    "__version__",
    "denoise",
    "estimate_noise",
    "learn",
    "measure",
    "metrics",
    "options",
    "read_signatures",
    "recover",
    "stages",
]
