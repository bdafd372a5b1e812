"""An image with what its file says of it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _coordinates
from ._cube import Cube, Missing, as_array
from ._gaps import carry_over
from ._kind import Kind, Record
from ._origin import Origin, checksum
from ._results import warn

BY_BAND = ("wavelengths", "fwhm", "band_names", "gains", "offsets", "good_bands")
PLACE = ("transform", "epsg", "wkt")
PLAIN = (*BY_BAND, "wavelength_units", "reflectance_scale_factor", "units", "description", "provenance")
"""The fields of an `Image` that a file's facts have under the same names."""


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """An image with its metadata, which `open` gives, `denoise` takes and gives, and `save` writes.

    Make one from an array as ``Image(array, wavelengths=...)``, and change one with `dataclasses.replace`. One from a
    file also remembers the rest of that file for `save`, as long as it keeps its shape and is not pickled.
    """

    data: Any
    """The samples as they are stored: rows x columns x bands, after the axes of a series. It is a masked array if the
    file has a mask or a valid range."""
    _: KW_ONLY
    wavelengths: NDArray[np.float64] | None = None
    wavelength_units: str | None = None
    fwhm: NDArray[np.float64] | None = None
    band_names: Sequence[str] | None = None
    good_bands: NDArray[np.bool_] | None = None
    """False for a bad band, which `denoise` leaves as it is."""
    nodata: float | None = None
    gains: NDArray[np.float64] | None = None
    """A physical value is ``sample * gain + offset``."""
    offsets: NDArray[np.float64] | None = None
    reflectance_scale_factor: float | None = None
    units: str | None = None
    """Those of the physical values."""
    transform: tuple[float, ...] | None = None
    """In GDAL's order: ``x = t[0] + column * t[1] + row * t[2]`` and ``y = t[3] + column * t[4] + row * t[5]``."""
    epsg: int | None = None
    wkt: str | None = None
    series: Sequence[Mapping[str, Any]] | None = None
    """For each axis of a series its ``name``, and any ``units``, ``step`` and ``values``."""
    description: str | None = None
    provenance: Mapping[str, str] | None = None
    """How LTDL made it, if it did."""
    _origin: Origin | None = field(default=None)
    _former: Origin | None = field(default=None)
    """The origin that it had before its shape changed, for the warnings."""

    def __post_init__(self) -> None:
        data = as_array(self.data)
        object.__setattr__(self, "data", data[:, :, None] if data.ndim == 2 else data)
        if not 3 <= self.data.ndim <= 5:
            raise ValueError(f"expected rows x columns x bands, after up to two axes of a series; got {data.shape}")
        for name, dtype in zip(BY_BAND, (float, float, str, float, float, bool), strict=True):
            if (given := getattr(self, name)) is not None:
                values: NDArray[Any] = np.array(given, dtype)
                if values.shape != self.shape[-1:]:
                    raise ValueError(f"{name} has the shape {values.shape}, but the image has {self.shape[-1]} bands")
                object.__setattr__(self, name, values.tolist() if dtype is str else values)
        if self._origin and self._origin.shape != self.shape:
            object.__setattr__(self, "_former", self._origin)
            object.__setattr__(self, "_origin", None)
        if self.series and len(self.series) > self.ndim - 3:
            # Frames were picked, and nothing says along which axis.
            object.__setattr__(self, "series", None)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype: np.dtype[Any] = self.data.dtype
        return dtype

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        samples = np.asarray(np.ma.getdata(self.data), dtype)
        return samples.copy() if copy else samples

    def to_numpy(self) -> NDArray[np.floating[Any]]:
        """The physical values as floats, with NaN where a sample is missing."""
        values = np.array(np.ma.getdata(self.data), np.result_type(self.dtype, np.float32))
        if (missing := Cube(self.data, self.nodata).missing(self.data)) is not None:
            values[missing] = np.nan
        gains, offsets = self._calibration()
        values *= gains
        values += offsets
        return values

    def _calibration(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        gains = np.ones(self.shape[-1]) if self.gains is None else self.gains
        offsets = np.zeros(self.shape[-1]) if self.offsets is None else self.offsets
        return gains / (self._factor() or 1), offsets

    def _factor(self) -> float | None:
        """The reflectance scale factor, unless gains or offsets take its place."""
        is_raw = (self.gains is None or (self.gains == 1).all()) and (self.offsets is None or not self.offsets.any())
        return self.reflectance_scale_factor if is_raw else None

    def _valid_range(self) -> tuple[float, float] | None:
        """That of its file, as long as the samples have their scale and none that is present lies outside."""
        origin = self._origin
        if not origin or not origin.limits or not origin.has_scale(self.gains, self.offsets):
            return None
        values = np.ma.getdata(self.data)
        is_contradicted = (origin.rejects(values, self.nodata) & ~np.ma.getmaskarray(self.data)).any()
        return None if is_contradicted else origin.limits

    def to_xarray(self) -> Any:
        """`to_numpy` as a DataArray with the dimensions y, x and band, and the map as rioxarray reads it.

        It has its file's other coordinates along those dimensions too. A warning names any that are left out.
        """
        import xarray

        axes = self.series or [{"name": name} for name in ("frame", "slice")[: self.ndim - 3]]
        coordinates: dict[str, Any] = {}
        for axis, length in zip(axes, self.shape, strict=False):
            values = axis.get("values")
            if values is None and axis.get("step"):
                values = np.arange(length) * axis["step"]
            if values is not None:
                coordinates[axis["name"]] = (
                    axis["name"],
                    values,
                    _stated(units=axis.get("units"), calendar=axis.get("calendar")),
                )
        if self.band_names:
            coordinates["band"] = self.band_names
        for name, values in (("wavelength", self.wavelengths), ("fwhm", self.fwhm)):
            if values is not None:
                coordinates[name] = "band", values, _stated(units=self.wavelength_units)
        if self.good_bands is not None:
            coordinates["good_band"] = "band", self.good_bands
        attributes = _stated(units=self.units, description=self.description, crs=self.epsg and f"EPSG:{self.epsg}")
        attributes |= {f"ltdl_{name}": text for name, text in (self.provenance or {}).items() if text}
        further = [axis["name"] for axis in axes]
        coordinates |= self._map()
        origin = self._origin or self._former
        own, lost = _coordinates.of_file(origin, [*further, *coordinates]) if origin else ({}, [])
        if self._origin is None:
            own, lost = {}, [*own, *lost]
        dimensions = [*further, *_coordinates.DIMENSIONS]
        labelled = xarray.DataArray(self.to_numpy(), coordinates | own, dimensions, attrs=attributes)
        labelled, notes = _coordinates.with_dates(labelled)
        warn([f"the file's coordinates of {', '.join(lost)} are left out" if lost else None, *notes])
        return labelled

    def _map(self) -> dict[str, Any]:
        system = {"spatial_ref": ((), 0, {"crs_wkt": self.wkt})} if self.wkt else {}
        if not self.transform:
            return system
        left, width, x_by_row, top, y_by_column, height = self.transform
        rows, columns = (np.arange(length) + 0.5 for length in self.shape[-3:-1])
        x, y = left + columns * width, top + rows * height
        if not x_by_row and not y_by_column:
            return {"x": x, "y": y, **system}
        x, y = x + rows[:, None] * x_by_row, y[:, None] + columns * y_by_column
        return {"xc": (("y", "x"), x), "yc": (("y", "x"), y), **system}

    def __repr__(self) -> str:
        parts = [f"{' x '.join(map(str, self.shape))} {self.dtype}"]
        if self.wavelengths is not None:
            parts.append(f"{self.wavelengths[0]:g} to {self.wavelengths[-1]:g} {self.wavelength_units or ''}".strip())
        parts += [f"no-data {self.nodata:g}"] if self.nodata is not None else []
        parts += [f"EPSG:{self.epsg}"] if self.epsg else []
        parts += [self.provenance["content"]] if self.provenance else []
        return f"<ltdl.Image of {', '.join(parts)}>"


def _stated(**attributes: Any) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value}


class Stored(Kind):
    """An `Image` is denoised as the command denoises its file."""

    keeps_type = True

    def __init__(self, image: Image) -> None:
        self._image, self._origin = image, image._origin
        self._facts = self._origin.facts if self._origin else {}
        super().__init__(image.data, image.ndim - 1)

    def missing(self, given: ArrayLike | None) -> tuple[Any, list[str]]:
        marks = [mark for mark in (self._image.nodata, *np.ravel(() if given is None else given)) if mark is not None]
        return Missing(tuple(marks), self._image._valid_range()), []

    def band_names(self) -> list[str]:
        return list(self._image.band_names or ())

    def bad_bands(self) -> list[int]:
        good, alpha = self._image.good_bands, self._facts.get("alpha_band")
        return ([] if good is None else np.flatnonzero(~good).tolist()) + ([] if alpha is None else [alpha])

    def wavelengths(self) -> tuple[list[float], str] | None:
        centres = self._image.wavelengths
        return None if centres is None else (centres.tolist(), self._image.wavelength_units or "")

    def labels(self) -> dict[str, Any]:
        gains, offsets = self._image._calibration()
        named = {"title": self._facts.get("name", ""), "units": self._image.units or ""}
        return super().labels() | named | {"gains": gains.tolist(), "offsets": offsets.tolist()}

    def provenance(self) -> Record | None:
        return self._image.provenance

    def record(self, options: str, verdict: str) -> dict[str, str]:
        if not self._origin or self._origin.samples != checksum(np.ma.getdata(self.array)):
            return super().record(options, verdict)
        names, sums = self._origin.template.origin()
        options = f"{options} {self._origin.template.flags()}".strip()
        return super().record(options, verdict) | {"input": names, "input_sha256": sums}

    def result(self, array: Any, cube: Cube, record: Record) -> Any:
        origin = self._origin and replace(self._origin, samples=None)
        array, nodata = carry_over(array, cube, self._image.nodata)
        return replace(self._image, data=array, nodata=nodata, provenance=record, _origin=origin)

    def evidence(self, array: Any, record: Record) -> Any:
        # A difference has the scale of the samples, but not their offset.
        scale: dict[str, Any] = {"offsets": None, "reflectance_scale_factor": self._image._factor()}
        if record["content"] == "repairs":
            scale = dict.fromkeys(("gains", "offsets", "reflectance_scale_factor", "units"))
        origin = self._origin and self._origin.for_evidence()
        return replace(self._image, data=array, nodata=None, provenance=record, _origin=origin, **scale)

    def as_reflectance(self, made: Any) -> Any:
        return replace(made, gains=None, reflectance_scale_factor=None, units=None)
