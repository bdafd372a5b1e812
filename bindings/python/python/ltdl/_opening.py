"""Any image as a cube for a run, with the warnings that the command would give."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _hyperspy, _image, _native, _roles, _spectral, _xarray
from ._cube import Cube, is_instance
from ._kind import Axis, Kind
from ._model import Model
from ._results import warn
from ._settings import WHITES, Path, Plugins, Settings
from ._signatures import Signatures, as_named


class Opened(NamedTuple):
    kind: Kind
    cube: Cube
    warnings: list[str]

    def signatures(self, given: Signatures | None, settings: Settings) -> Any:
        if given is None:
            return None
        return as_named(given, self.cube.shape[2], self.kind.wavelengths(), settings.skipped_bands() or ())

    def one_cube(self) -> Cube:
        """For a function that takes no series."""
        if self.cube.axes:
            raise ValueError(f"expected one cube of 3 axes, got a series of shape {self.kind.array.shape}")
        return self.cube


def kind_of(image: Any, channel_axis: Axis) -> Kind:
    if is_instance(image, "xarray", "Dataset"):
        raise TypeError("expected one variable of the Dataset")
    if _xarray.is_labelled(image):
        return _xarray.DataArray(image, channel_axis)
    if is_instance(image, "hyperspy.signal", "BaseSignal"):
        return _hyperspy.Signal(image, channel_axis)
    is_spy = is_instance(image, "spectral.image", "Image") and hasattr(image, "filename")
    if is_spy and channel_axis in (-1, 2):
        return _spectral.Spy(image)
    if isinstance(image, _image.Image):
        if channel_axis not in (-1, image.ndim - 1):
            raise ValueError("the bands of an Image are last; give `layout` to ltdl.open instead of channel_axis")
        return _image.Stored(image)
    return Kind(image, channel_axis)


def open_image(image: Any, channel_axis: Axis, nodata: ArrayLike | None) -> Opened:
    """An empty `nodata` disregards what the image says is missing."""
    kind = kind_of(image, channel_axis)
    marks, doubts = kind.missing(nodata) if nodata is None or np.size(nodata) else (None, [])
    return Opened(kind, Cube(kind.arranged, marks), doubts)


def settings_of(
    options: Mapping[str, Any],
    plugins: Plugins,
    model: Model | Path | None,
    channel_axis: Axis,
    nodata: ArrayLike | None,
) -> Settings:
    """From `options` that include any reference scans, which have the axes of the image."""
    given = {name: options.get(name) for name in ("dark", *WHITES)}
    scans = {name: open_image(own, channel_axis, nodata).one_cube() for name, own in given.items() if own is not None}
    rest = {name: value for name, value in {"nodata": nodata, **options, **scans}.items() if name != "dark"}
    return Settings.of(rest, plugins, model, scans.get("dark"))


def prepare(
    image: Any,
    channel_axis: Axis,
    nodata: ArrayLike | None,
    settings: Settings,
    keep: Signatures | None = None,
    stacklevel: int = 3,
) -> tuple[Opened, Settings]:
    """Opens an image for a run, and warns of what may not be as it is taken."""
    opened = kind, cube, doubts = open_image(image, channel_axis, nodata)
    settings.check_bands(cube.shape[2])
    if kind.axis == -1:
        doubts += _roles.axis_warnings(cube)
    if record := kind.provenance():
        doubts.append(_native.made_before(record["release"], record["content"], record["input"]))
    settings, on_bands = _roles.without_companions(settings, cube, kind.band_names(), kind.bad_bands())
    doubts += on_bands
    warn(doubts, stacklevel)
    return opened, replace(settings, keep=opened.signatures(keep, settings))
