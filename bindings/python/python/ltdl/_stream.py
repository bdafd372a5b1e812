"""The lines of a push-broom camera, denoised as they arrive."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._cube import Cube, as_array, result_type
from ._model import Model
from ._numpy import Output
from ._results import CheckWarning
from ._settings import Path, Plugins, Settings
from ._signatures import Signatures, as_named


class Stream:
    """Takes scan lines and gives them back denoised, in memory that does not grow with the scan.

    The result does not depend on how the lines are batched.

    Parameters
    ----------
    columns, bands : int
        The size of a line.
    model : Model or path, optional
        Without one, it is learned from the first `needed` lines.
    dark : array, optional
        A dark or white reference scan of lines x columns x bands.
    dtype : dtype
        The type of the lines that come back.
    keep, plugins, **options
        As for `denoise`. Values of `nodata` come back as they were, and masked samples as NaN.

    Examples
    --------
    >>> stream = ltdl.Stream(1024, 224)
    >>> for line in camera:
    ...     stream.push(line)
    ...     save(stream.pull())
    >>> save(stream.flush())
    """

    def __init__(
        self,
        columns: int,
        bands: int,
        *,
        model: Model | Path | None = None,
        dark: ArrayLike | None = None,
        keep: Signatures | None = None,
        dtype: DTypeLike = np.float32,
        plugins: Plugins = (),
        **options: Any,
    ) -> None:
        if min(columns, bands) < 1:
            raise ValueError(f"a line needs columns and bands, got {columns} and {bands}")
        self._line, self._dtype, self._warned = (columns, bands), result_type(np.dtype(np.float32), dtype), 0
        settings = Settings.of(options, plugins, model, None if dark is None else self._as_lines(dark))
        settings.check_bands(bands)
        if keep is not None:
            settings = replace(settings, keep=as_named(keep, bands, unused=settings.skipped_bands() or ()))
        self._stream = settings.denoiser().stream(columns, bands)

    @property
    def needed(self) -> int:
        """How many more lines must be pushed before more are ready. After the first it is at most 64."""
        return self._stream.needed()

    @property
    def ready(self) -> int:
        """How many denoised lines wait to be pulled."""
        return self._stream.ready()

    def push(self, lines: ArrayLike) -> None:
        """Takes one line of columns x bands, or lines x columns x bands, and denoises what they complete.

        Lines of another size raise ValueError, and change nothing.
        """
        self._stream.push(self._as_lines(lines))
        self._warn()

    def pull(self, most: int | None = None) -> NDArray[Any]:
        """The oldest lines that are ready, or `most` of them. There may be none."""
        shape = (self.ready if most is None else min(most, self.ready), *self._line)
        lines = Output(Cube(np.empty(shape, bool)), self._dtype)
        return lines.array[: self._stream.pull(lines, shape)]

    def flush(self) -> NDArray[Any]:
        """Ends the scan, and returns all lines that have not been pulled. Later lines start a new one."""
        self._stream.flush()
        self._warn()
        return self.pull()

    @staticmethod
    def _as_lines(lines: ArrayLike) -> Cube:
        array = as_array(lines)
        if array.ndim not in (2, 3):
            raise ValueError(f"expected columns x bands, or lines x columns x bands; got shape {array.shape}")
        return Cube(array if array.ndim == 3 else array[None])

    def _warn(self) -> None:
        for warning in self._stream.warnings()[self._warned :]:
            self._warned += 1
            warnings.warn(warning, CheckWarning, stacklevel=3)
