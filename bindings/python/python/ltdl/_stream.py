"""The lines of a push-broom camera, denoised as they arrive."""

import json
import threading
import time
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._cube import Cube, as_array, result_type
from ._model import Model
from ._numpy import Output
from ._results import warn
from ._settings import WHITES, Path, Plugins, Settings
from ._signatures import Signatures, as_named

PLAIN = (np.dtype(np.uint16), np.dtype(np.float32))
"""The types that the native code reads in place."""


def tune_allocator() -> None:
    """Lets later runs make the process's allocator keep freed blocks of up to 32 MiB, which is a little faster."""
    _native.Stream.tune_allocator()


@dataclass(frozen=True)
class StreamStatus:
    """The state of a stream. Lines are counted from its start, over all scans."""

    revision: int
    """It grows whenever the model or the verdict changes, or a warning is given."""
    pushed: int
    waiting: int
    """The lines in the queue."""
    finished: int
    passed: int
    """The lines that came out without denoising, because the queue was full."""
    dropped: int
    """The lines that were lost for that reason."""
    models: int
    """How many models it has learned or been given."""
    sigma: NDArray[np.float64]
    """The noise's standard deviation in each band of the last window, in the result's units."""
    check_passed: bool
    verdict: str
    """The check of that window, as a sentence."""
    warning_count: int
    warnings: tuple[str, ...]
    """The last 256."""


class Stream:
    """Takes scan lines and gives them back denoised, in memory that does not grow with the scan.

    The result does not depend on how the lines are batched. One thread may push while another pulls.

    Parameters
    ----------
    columns, bands : int
        The size of a line.
    model : Model or path, optional
        Without one, it is learned from the first `needed` lines.
    dark : array, optional
        A reference scan of lines x columns x bands. Alone it gives the noise. With the option `white`, the stream
        takes raw counts and gives reflectance.
    queue : int
        With 0, `push` does the work. Otherwise a thread of the stream's own does, and so many lines may wait for it.
    when_full : {"wait", "pass", "drop"}
        When that many wait, `push` waits for room, the oldest lines come out without denoising, or new lines are lost.
    follow : bool, optional
        Whether the model is replaced as the scene and the noise change. By default it is, unless you gave it.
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
        queue: int = 0,
        when_full: Literal["wait", "pass", "drop"] = "wait",
        follow: bool | None = None,
        dtype: DTypeLike = np.float32,
        plugins: Plugins = (),
        **options: Any,
    ) -> None:
        if min(columns, bands) < 1:
            raise ValueError(f"a line needs columns and bands, got {columns} and {bands}")
        if queue < 0:
            raise ValueError(f"queue must be a number of lines, got {queue}")
        self._line, self._dtype = (columns, bands), result_type(np.dtype(np.float32), dtype)
        self._cancels = 0
        self._warned, self._revision, self._warning = 0, 0, threading.Lock()
        # A reference of one line may come as columns x bands.
        options |= {name: self._as_lines(options[name]) for name in WHITES if options.get(name) is not None}
        settings = Settings.of(options, plugins, model, None if dark is None else self._as_lines(dark))
        settings.check_bands(bands)
        if settings.white and self._dtype.kind != "f":
            raise ValueError(f"with white the result is reflectance, so dtype must be a float, not {self._dtype}")
        if keep is not None:
            settings = replace(settings, keep=as_named(keep, bands, unused=settings.skipped_bands() or ()))
        self._stream = _native.Stream(settings.denoiser(), self._line, queue, when_full, follow)

    @property
    def needed(self) -> int:
        """How many more lines must be pushed before more are denoised. After the first it is at most 64."""
        return self._stream.needed()

    @property
    def ready(self) -> int:
        """How many denoised lines wait to be pulled."""
        return self._stream.ready()

    @property
    def status(self) -> StreamStatus:
        """Its counts of lines, the noise, the verdict and the warnings."""
        entries = json.loads(self._stream.status())
        check = entries.pop("check")
        entries.update(sigma=np.array(entries["sigma"], np.float64), warnings=tuple(entries["warnings"]))
        return StreamStatus(**entries, check_passed=check["passed"], verdict=check["verdict"])

    @property
    def model(self) -> Model | None:
        """The model in use, with the detector's fixed pattern as far as it is known."""
        handle = self._stream.model()
        return None if handle is None else Model(handle)

    def set_model(self, model: Model | Path) -> None:
        """Denoises under this model from the first window that later lines complete."""
        self._stream.set_model((model if isinstance(model, Model) else Model.load(model))._handle)

    def relearn(self) -> None:
        """Learns the model and the fixed pattern afresh from later lines, as after a change of lens."""
        self._stream.relearn()

    def push(self, lines: ArrayLike) -> None:
        """Takes a line of columns x bands, or lines x columns x bands, and without a queue denoises what is complete.

        Lines of another size raise ValueError, and change nothing.
        """
        array = self._as_array(lines)
        is_plain = type(array) is np.ndarray and array.dtype in PLAIN and array.flags.aligned
        self._stream.push(array if is_plain else Cube(array))
        self._warn()

    def pull(self, most: int | None = None, *, timeout: float = 0) -> NDArray[Any]:
        """The oldest lines that are ready, or `most` of them. After `timeout` seconds or a cancel there may be none."""
        end, cancels = time.monotonic() + timeout, self._cancels
        # In short waits, so that Python can answer an interrupt. One ends early if the work has failed.
        while (step := min(end - (start := time.monotonic()), 0.1)) > 0 and cancels == self._cancels:
            if self._stream.wait(round(1000 * step)) or time.monotonic() - start < step / 2:
                break
        self._warn()
        shape = (self.ready if most is None else min(most, self.ready), *self._line)
        if self._dtype == np.float32:
            return self._stream.pull_floats(shape[0])
        lines = Output(Cube(np.empty(shape, bool)), self._dtype)
        return lines.array[: self._stream.pull(lines, shape)]

    def cancel(self) -> None:
        """Stops the work, and forgets all lines that are not ready. Later lines start a new scan.

        A `push` or `flush` that waits on another thread raises RuntimeError.
        """
        self._cancels += 1
        self._stream.cancel()

    def flush(self) -> NDArray[Any]:
        """Ends the scan, and returns all lines that have not been pulled. Later lines start a new one."""
        self._stream.flush()
        self._warn()
        return self.pull()

    @staticmethod
    def _as_array(lines: ArrayLike) -> Any:
        array = as_array(lines)
        if array.ndim not in (2, 3):
            raise ValueError(f"expected columns x bands, or lines x columns x bands; got shape {array.shape}")
        return array if array.ndim == 3 else array[None]

    def _as_lines(self, lines: ArrayLike) -> Cube:
        return Cube(self._as_array(lines))

    def _warn(self) -> None:
        if self._stream.revision() == self._revision:
            return
        with self._warning:
            status = self.status
            fresh = status.warning_count - self._warned
            self._warned, self._revision = status.warning_count, status.revision
        warn(status.warnings[-fresh:] if fresh else (), stacklevel=3)
