"""The public functions."""

import json
import warnings
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _cf, _native, _numpy, _roles, _xarray
from ._cube import Cube, as_array, bands_back, bands_last, is_instance, result_type
from ._model import Model
from ._results import CheckWarning, Info, Metrics, Noise, to_noise
from ._settings import Path, Plugins, Progress, Settings
from ._signatures import Named, Signatures, as_named

Axis: TypeAlias = int | str | None


@overload
def denoise(
    cube: Any,
    sigma: ArrayLike | None = None,
    preset: str = "default",
    channel_axis: Axis = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    keep: Signatures | None = None,
    nodata: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    return_info: Literal[True],
    uncertainty: bool = False,
    residual: bool = False,
    repairs: bool = False,
    **options: Any,
) -> tuple[Any, Info]: ...
@overload
def denoise(
    cube: NDArray[Any],
    sigma: ArrayLike | None = None,
    preset: str = "default",
    channel_axis: int | None = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    keep: Signatures | None = None,
    nodata: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    return_info: Literal[False] = False,
    **options: Any,
) -> NDArray[Any]: ...
@overload
def denoise(
    cube: Any,
    sigma: ArrayLike | None = None,
    preset: str = "default",
    channel_axis: Axis = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    keep: Signatures | None = None,
    nodata: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    return_info: bool = False,
    uncertainty: bool = False,
    residual: bool = False,
    repairs: bool = False,
    **options: Any,
) -> Any: ...
def denoise(
    cube: Any,
    sigma: ArrayLike | None = None,
    preset: str = "default",
    channel_axis: Axis = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    keep: Signatures | None = None,
    nodata: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    return_info: bool = False,
    uncertainty: bool = False,
    residual: bool = False,
    repairs: bool = False,
    **options: Any,
) -> Any:
    """Remove noise, stripes, dead lines and impulses from a spectral image.

    Parameters
    ----------
    cube : array_like
        Three axes, or two for a single band; of any real type and strides. It is not changed. A masked array, a Dask
        array, or an xarray DataArray or Dataset gives a result of the same kind. For a Dask array, one model is
        learned from a sample now, and the result is lazy.
    sigma : float or sequence of float, optional
        The noise's standard deviation in the data's units: one value, or one a band. Estimated if not given.
    preset : {"fast", "default", "best", "paper"}
        A trade of time for quality, or the paper's method.
    channel_axis : int, str or None
        The axis of the bands, or None for a single band. For xarray it may be a dimension's name, and -1 takes the
        dimension called "band", "wavelength" or "channel" if there is one. Otherwise -1 gives a warning if
        the bands may lie along another axis, and 2 does not.
    model : Model or path, optional
        A model to apply, instead of learning from the image.
    dark : array_like, optional
        A dark or white reference scan to take the noise from, with the axes, columns and bands of `cube`.
    keep : array_like, mapping or path, optional
        Signatures whose amounts stay unbiased: one spectrum, spectra x bands, spectra by name, or a file as
        `read_signatures` takes it. A file is resampled to an xarray object's wavelengths, and otherwise needs one value
        a band. ``info.report["kept"]`` says what it cost.
    nodata : float or sequence of float, optional
        Values that mark missing samples. Like NaN, infinities and masked samples, they are ignored and come back as
        they were, and no valid sample is rounded to one. They add to an xarray object's ``_FillValue`` and valid
        range; an empty list disregards those.
    dtype : dtype, optional
        The result's type; integers are rounded and saturated. By default float32 for float16 and float32, and
        float64 for all else. Values are never rescaled.
    plugins : path or sequence of paths
        Libraries whose stages to load, besides those in LTDL_PLUGIN_PATH.
    progress : callable, optional
        Called on this thread as ``progress(stage, fraction)``. An exception from it stops the run.
    return_info : bool
        Whether to return the noise, dictionaries and report too. Not for Dask arrays or Datasets.
    uncertainty, residual, repairs : bool
        Whether the info gets these arrays, with the axes and labels of the result. They need `return_info`.
        The uncertainty takes almost a second run.
    **options
        Any that `options` lists, with ``_`` for ``-``; a stage's own as ``stage={"option": value}``.
        ``skip_bands`` counts from 0.

    Returns
    -------
    denoised : array
        Of the input's shape and units.
    info : Info
        Only with `return_info`.

    Warns
    -----
    CheckWarning
        If what was removed does not fit the noise, or the result needs care; that is not checked for Dask arrays.
        Also if the bands may lie along another axis, or some are no measurements.
    """
    options = {"preset": preset, "sigma": sigma, **options}
    settings = Settings.of(options, plugins, model, _open_dark(dark, channel_axis, nodata))
    wanted = [name for name, on in zip(_numpy.EVIDENCE, (uncertainty, residual, repairs), strict=True) if on]
    if wanted and not return_info:
        raise ValueError(f"the {wanted[0]} comes in the info; give return_info=True")

    def one(image: Any, with_info: bool) -> Any:
        source, axis, own, doubts = _prepare(image, channel_axis, nodata, settings, stacklevel=4)
        own = replace(own, keep=_signatures(keep, image, source, axis, own))
        to = result_type(source.array.dtype, dtype)

        def shaped(array: Any, is_evidence: bool = False) -> Any:
            array = bands_back(array, np.ndim(image), axis)
            if not _xarray.is_labelled(image):
                return array
            return _xarray.as_evidence(image, array) if is_evidence else _xarray.as_result(image, array, source)

        if source.is_lazy:
            from . import _dask

            if with_info:
                raise ValueError("a lazy result has no info; call ltdl.learn and ltdl.estimate_noise instead")
            return shaped(_dask.denoise(source, own, to, progress))
        result, info = _numpy.denoise(source, own, to, progress, wanted)
        for warning in info.warnings:
            warnings.warn(warning, CheckWarning, stacklevel=3)
        evidence = {name: shaped(getattr(info, name), is_evidence=True) for name in wanted}
        if info._arrays and with_info:
            info._arrays.label_like(image, axis)
        info = replace(info, warnings=doubts + info.warnings, **evidence)
        return (shaped(result), info) if with_info else shaped(result)

    if not is_instance(cube, "xarray", "Dataset"):
        return one(cube, return_info)
    if return_info:
        raise ValueError("return_info needs one variable of the Dataset")
    return cube.assign({name: one(cube[name], False) for name in _xarray.cubes(cube)})


def learn(
    *cubes: Any,
    sigma: ArrayLike | None = None,
    preset: str = "default",
    channel_axis: Axis = -1,
    dark: Any = None,
    nodata: ArrayLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Model:
    """Learn a model from a sample of one or more images with the same bands, for ``denoise(..., model=model)``.

    The other parameters are those of `denoise`.
    """
    options = {"preset": preset, "sigma": sigma, **options}
    settings = Settings.of(options, plugins, dark=_open_dark(dark, channel_axis, nodata))
    if len(cubes) == 1 and isinstance(cubes[0], list | tuple) and all(np.ndim(cube) == 3 for cube in cubes[0]):
        cubes = tuple(cubes[0])
    if not cubes:
        raise ValueError("expected at least one image to learn from")
    sources = []
    for cube in cubes:
        source, _, settings, _ = _prepare(cube, channel_axis, nodata, settings)
        if source.is_lazy:
            from . import _dask

            sources += _dask.sample(source, settings)
        else:
            sources.append(source)
    return Model(settings.denoiser().learn(sources, progress))


def estimate_noise(
    cube: Any,
    channel_axis: Axis = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    nodata: ArrayLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Noise:
    """Measure each band's noise and find its defects as `denoise` would, whose parameters these are."""
    settings = Settings.of(options, plugins, model, _open_dark(dark, channel_axis, nodata))
    source, _, settings, _ = _prepare(cube, channel_axis, nodata, settings)
    return to_noise(json.loads(settings.denoiser().inspect(source, progress)))


def metrics(reference: Any, test: Any, peak: float | None = None, channel_axis: Axis = -1) -> Metrics:
    """Score `test` against `reference`, as ``ltdl metrics`` does.

    `peak` is for PSNR and SSIM: by default 1 for data on a scale of 0 to 1, else the reference's largest magnitude.
    """
    cubes = [_open(image, channel_axis, None)[0] for image in (reference, test)]
    clean, scored = (cube.read(0, 0, *cube.shape[:2]) for cube in cubes)
    psnr, ssim, sam, ergas, ergas_paper = _native.metrics(clean, scored, peak)
    return Metrics(psnr=psnr, ssim=ssim, sam=sam, ergas=ergas, ergas_paper=ergas_paper)


def options(preset: str = "default", *, plugins: Plugins = ()) -> dict[str, dict[str, Any]]:
    """Every option by name, with its help, type, range, and its default in `preset`."""
    listed = json.loads(Settings.of({"preset": preset}, plugins).denoiser().options())
    named = {option.pop("name").replace("-", "_"): option for option in listed}
    named["skip_bands"] |= {"min": 0, "help": "Bands, counted from 0, that are ignored and come back as they were."}
    return named


def stages(*, plugins: Plugins = ()) -> dict[str, dict[str, Any]]:
    """Every stage by name, with its kind, description, plugin and options."""
    return {stage.pop("name"): stage for stage in json.loads(Settings.of({}, plugins).denoiser().stages())}


def _open_dark(scan: Any, channel_axis: Axis, nodata: ArrayLike | None) -> Cube | None:
    return None if scan is None else _open(scan, channel_axis, nodata)[0]


def _signatures(given: Signatures | None, image: Any, cube: Cube, axis: Axis, settings: Settings) -> Named | None:
    if given is None:
        return None
    return as_named(given, cube.shape[2], _xarray.wavelengths(image, axis), settings.skipped_bands() or ())


def _open(image: Any, channel_axis: Axis, nodata: ArrayLike | None) -> tuple[Cube, Axis, list[str]]:
    """The image as a cube, the axis that its bands came from, and any warnings."""
    if is_instance(image, "xarray", "Dataset"):
        raise TypeError("expected one variable of the Dataset")
    if not _xarray.is_labelled(image):
        return Cube(bands_last(as_array(image), channel_axis), nodata), channel_axis, []
    channel_axis = _xarray.band_axis(image, channel_axis)
    array = bands_last(as_array(image.data), channel_axis)
    marks, doubts = _cf.missing(image, array, nodata) if nodata is None or np.size(nodata) else (None, [])
    return Cube(array, marks), channel_axis, doubts


class _Prepared(NamedTuple):
    cube: Cube
    axis: Axis
    settings: Settings
    warnings: list[str]


def _prepare(
    image: Any, channel_axis: Axis, nodata: ArrayLike | None, settings: Settings, stacklevel: int = 3
) -> _Prepared:
    """Opens an image for a run, and warns of what may not be as it is taken."""
    cube, axis, doubts = _open(image, channel_axis, nodata)
    settings.check_bands(cube.shape[2])
    if axis == -1:
        doubts += _roles.axis_warnings(cube)
    names = _xarray.band_names(image, axis) if _xarray.is_labelled(image) and isinstance(axis, int) else []
    settings, on_bands = _roles.without_companions(settings, cube, names)
    for warning in doubts + on_bands:
        warnings.warn(warning, CheckWarning, stacklevel=stacklevel)
    return _Prepared(cube, axis, settings, doubts + on_bands)
