"""An image with what its file says of it."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._cube import Cube, Missing, as_array
from ._kind import Kind, Record

BY_BAND = ("wavelengths", "fwhm", "band_names", "gains", "offsets", "good_bands")


def checksum(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


@dataclass(frozen=True)
class Origin:
    """The file that an image was opened from."""

    template: _native.Template
    facts: dict[str, Any]
    shape: tuple[int, ...]
    samples: int | None
    """The checksum of the samples, unless they are no longer the file's."""
    mask: int | None

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()

    def __deepcopy__(self, _: object) -> "Origin":
        return self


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
            object.__setattr__(self, "_origin", None)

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

    @property
    def units(self) -> str | None:
        """Those of the physical values, if the file states them."""
        return self._origin.facts["units"] if self._origin else None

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
        is_raw = (gains == 1).all() and not offsets.any()
        return gains / (self.reflectance_scale_factor or 1) if is_raw else gains, offsets

    def to_xarray(self) -> Any:
        """`to_numpy` as a DataArray with the dimensions y, x and band, and the map as rioxarray reads it."""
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
        dimensions = [*(axis["name"] for axis in axes), "y", "x", "band"]
        return xarray.DataArray(self.to_numpy(), coordinates | self._map(), dimensions, attrs=attributes)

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
        stated = self._facts.get("valid_range")
        # JSON has null for an infinite limit.
        limits = stated and (-np.inf if stated[0] is None else stated[0], np.inf if stated[1] is None else stated[1])
        return Missing(tuple(marks), limits), []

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
        held = [float(mark) for mark in cube.marks if _can_hold(self.array.dtype, mark)]
        return replace(self._image, data=array, nodata=next(iter(held), None), provenance=record, _origin=origin)

    def evidence(self, array: Any, record: Record) -> Any:
        origin = self._origin and replace(self._origin, samples=None, mask=None)
        if origin:
            facts = origin.facts | {"valid_range": None, "alpha_band": None}
            origin = replace(origin, template=origin.template.for_evidence(), facts=facts)
        # A difference has the scale of the samples, but not their offset.
        unscaled: dict[str, Any] = {} if array.dtype.kind == "f" else {"gains": None, "reflectance_scale_factor": None}
        return replace(
            self._image, data=array, nodata=None, offsets=None, provenance=record, _origin=origin, **unscaled
        )

    def as_reflectance(self, made: Any) -> Any:
        origin = made._origin and replace(made._origin, facts=made._origin.facts | {"units": None})
        return replace(made, gains=None, reflectance_scale_factor=None, _origin=origin)


def _can_hold(dtype: np.dtype[Any], value: float) -> bool:
    return dtype.kind not in "iu" or bool(value % 1 == 0 and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max)
