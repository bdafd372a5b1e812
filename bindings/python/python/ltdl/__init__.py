"""Denoises multispectral and hyperspectral images by low-rank tensor dictionary learning.

>>> clean = ltdl.denoise(cube)  # rows x columns x bands; the noise is estimated
"""

from ._api import denoise, estimate_noise, learn, metrics, options, stages
from ._model import Model
from ._native import VERSION as __version__
from ._results import BandNoise, CheckWarning, Dictionaries, Info, Metrics, Noise
from ._stream import Stream

__all__ = [
    "BandNoise",
    "CheckWarning",
    "Dictionaries",
    "Info",
    "Metrics",
    "Model",
    "Noise",
    "Stream",
    "__version__",
    "denoise",
    "estimate_noise",
    "learn",
    "metrics",
    "options",
    "stages",
]
