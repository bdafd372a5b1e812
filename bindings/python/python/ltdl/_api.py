"""The public functions."""

import json
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _lazy, _native, _numpy, _xarray
from ._cube import is_instance, result_type
from ._kind import Axis, Record
from ._model import Model
from ._opening import open_image, prepare, settings_of
from ._results import Info, Metrics, Noise, to_noise, warn
from ._scales import on_one_scale
from ._settings import Path, Plugins, Progress, Settings
from ._signatures import Signatures

REFLECTANCE = {"gains": [], "offsets": [], "units": "Reflectance"}
"""The labels of a page for a run with a white reference."""


@overload
def denoise(
    cube: Any,
    sigma: ArrayLike | None = None,
    preset: str = "default",
    channel_axis: Axis = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    white: Any = None,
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
    white: Any = None,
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
    white: Any = None,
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
    white: Any = None,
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
        Three axes, or two for a single band; of any real type and strides. One or two more axes before the rows make
        it a series. It is not changed. An `Image`, a masked or Dask array, an xarray DataArray or Dataset, a HyperSpy
        signal or an image of `spectral` gives a result of the same kind. For a Dask array, one model is learned from a
        sample now, and the result is lazy.
    sigma : float or sequence of float, optional
        The noise's standard deviation in the data's units: one value, or one a band. Estimated if not given.
    preset : {"live", "fast", "default", "best", "paper"}
        A trade of time for quality, or the paper's method.
    channel_axis : int, str or None
        The axis of the bands, or None for a single band. For xarray it may be a dimension's name, and -1 takes the
        dimension called "band", "wavelength" or "channel" if there is one. Otherwise -1 gives a warning if
        the bands may lie along another axis, and that axis's number from 0 does not.
    model : Model or path, optional
        A model to apply, instead of learning from the image.
    dark : array_like, optional
        A reference scan to take the noise from, with the axes, columns and bands of `cube`.
    white : array_like, optional
        A scan of a white panel, like `dark`. With it `cube` is raw counts, and the result is reflectance as floats.
        ``white_dark`` is a dark scan at its exposure time, if that differs.
    keep : array_like, mapping or path, optional
        Signatures whose amounts stay unbiased: one spectrum, spectra x bands, spectra by name, or a file as
        `read_signatures` takes it. A file is resampled to the image's wavelengths, or else needs one value
        a band. ``info.report["kept"]`` says what it cost.
    nodata : float or sequence of float, optional
        Values that mark missing samples. Like NaN, infinities and masked samples, they are ignored and come back as
        they were, and no valid sample is rounded to one. They add to the image's own no-data value and valid
        range; an empty list disregards those.
    dtype : dtype, optional
        The result's type; integers are rounded and saturated. By default an `Image` keeps its type; otherwise it is
        float32 for float16 and float32, and float64 for all else. Values are never rescaled.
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
        ``skip_bands`` counts from 0. A stage such as ``grouper`` or ``refiner`` may be a function or a class.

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
    settings = settings_of({"dark": dark, "white": white, **options}, plugins, model, channel_axis, nodata)
    wanted = [name for name, on in zip(_numpy.EVIDENCE, (uncertainty, residual, repairs), strict=True) if on]
    if wanted and not return_info:
        raise ValueError(f"the {wanted[0]} comes in the info; give return_info=True")

    def one(image: Any, with_info: bool) -> Any:
        (kind, source, doubts), own = prepare(image, channel_axis, nodata, settings, keep, stacklevel=4)
        given = source.array.dtype
        stays = kind.keeps_type and given.kind != "b"
        to = result_type(given, dtype if dtype is not None else np.float32 if own.white else given if stays else None)

        def derived(array: Any, record: Record) -> Any:
            made = kind.evidence(kind.back(array), record)
            return kind.as_reflectance(made) if own.white else made

        def finished(array: Any, record: Record) -> Any:
            return derived(array, record) if own.white else kind.result(kind.back(array), source, record)

        if source.is_lazy:
            if with_info:
                raise ValueError("a lazy result has no info; call ltdl.learn and ltdl.estimate_noise instead")
            result = _lazy.denoise(source, own, to, progress)
            return finished(result, kind.record(own.denoiser().flags(own.options), ""))

        result, info = _numpy.denoise(source, own, to, progress, wanted)
        warn(info.warnings, stacklevel=3)
        assert info._arrays
        record = kind.record(info._arrays.labels["options"], info.verdict)
        result = finished(result, record)
        if not with_info:
            return result
        info._arrays.labels |= kind.labels() | (REFLECTANCE if own.white else {})
        evidence = {name: derived(getattr(info, name), record | {"content": name}) for name in wanted}
        return result, replace(info, warnings=doubts + info.warnings, **evidence)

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
    white: Any = None,
    nodata: ArrayLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Model:
    """Learn a model from a sample of one or more images with the same bands, for ``denoise(..., model=model)``.

    The other parameters are those of `denoise`.
    """
    options = {"preset": preset, "sigma": sigma, **options}
    settings = settings_of({"dark": dark, "white": white, **options}, plugins, None, channel_axis, nodata)
    if len(cubes) == 1 and isinstance(cubes[0], list | tuple) and all(np.ndim(cube) == 3 for cube in cubes[0]):
        cubes = tuple(cubes[0])
    if not cubes:
        raise ValueError("expected at least one image to learn from")
    sources = []
    for cube in cubes:
        opened, settings = prepare(cube, channel_axis, nodata, settings)
        sources += _lazy.sample(opened.cube, settings)
    return Model(settings.denoiser().learn(sources, progress))


def estimate_noise(
    cube: Any,
    channel_axis: Axis = -1,
    *,
    model: Model | Path | None = None,
    dark: Any = None,
    white: Any = None,
    nodata: ArrayLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Noise:
    """Measure each band's noise and find its defects as `denoise` would, whose parameters these are."""
    settings = settings_of({"dark": dark, "white": white, **options}, plugins, model, channel_axis, nodata)
    opened, settings = prepare(cube, channel_axis, nodata, settings)
    return to_noise(json.loads(settings.denoiser().inspect(opened.one_cube(), progress)))


def metrics(reference: Any, test: Any, peak: float | None = None, channel_axis: Axis = -1) -> Metrics:
    """Score `test` against `reference`, as ``ltdl metrics`` does.

    `peak` is for PSNR and SSIM: by default 1 for data on a scale of 0 to 1, else the reference's largest magnitude.
    An `Image` with gains or offsets is scored as stored samples or as physical values, whichever the other image holds.
    """
    cubes = [open_image(image, channel_axis, None).one_cube() for image in (reference, test)]
    clean, scored = on_one_scale((reference, test), [cube.read(0, 0, *cube.shape[:2]) for cube in cubes])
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
