"""Error bars for regions, and the share of planted features that survives."""

import json
import pathlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _xarray
from ._cube import Cube
from ._kind import Axis, Kind
from ._model import Model
from ._opening import open_image, prepare, settings_of
from ._results import warn
from ._scales import check_one_scale
from ._settings import Path, Plugins, Progress
from ._signatures import Signatures

Bands: TypeAlias = int | Iterable[int]


@dataclass(frozen=True, kw_only=True, eq=False)
class Measures:
    """The values of regions. Each table is regions x quantities, with NaN for what is not defined."""

    labels: NDArray[np.int64]
    pixels: NDArray[np.int64]
    """Those of each region that have a valid sample."""
    quantities: list[str]
    """Every band, then the sums, then the ratios."""
    before: NDArray[np.float64]
    after: NDArray[np.float64]
    standard_error: NDArray[np.float64]
    """That of `before`, under the noise model."""
    shift: NDArray[np.float64]
    """`after` less `before`, over the standard error."""
    moved: NDArray[np.bool_]
    """Whether denoising moved the value by more than noise explains."""
    warnings: list[str]
    csv: str = field(repr=False)
    """The table of ``ltdl measure``, with the bands counted from 0."""

    def save(self, path: Path) -> None:
        """Writes `csv`."""
        pathlib.Path(path).write_text(self.csv, encoding="utf-8" if self.csv.isascii() else "utf-8-sig")


@dataclass(frozen=True, kw_only=True, eq=False)
class Recovery:
    """What became of planted Gaussian spots. Each table is widths x strengths."""

    widths: NDArray[np.int64]
    """The full widths at half maximum, in pixels."""
    strength: NDArray[np.float64]
    """The root of the sum of the squares of a feature's samples, each over its band's sigma."""
    peak: NDArray[np.float64]
    """A feature's largest sample, over its band's sigma."""
    features: NDArray[np.int64]
    share: NDArray[np.float64]
    """The mean share of a feature by which the result changed."""
    range: NDArray[np.float64]
    """The least and the most that one feature kept, along a third axis."""
    window: tuple[slice, slice]
    """The rows and columns that were tried."""
    note: str
    warnings: list[str]


def measure(
    cube: Any,
    denoised: Any,
    labels: Any,
    channel_axis: Axis = -1,
    *,
    sums: Iterable[Bands] = (),
    ratios: Iterable[tuple[Bands, Bands]] = (),
    names: Mapping[int, str] | None = None,
    model: Model | Path | None = None,
    dark: Any = None,
    nodata: ArrayLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Measures:
    """Each region's mean spectrum before and after denoising, with the standard error that the noise gives it.

    Parameters
    ----------
    cube, denoised : array_like
        The input of `denoise` and its result.
    labels : array_like
        Rows x columns of whole numbers, or a mask of one region. 0, NaN and masked labels are no region.
    sums : iterable of bands
        Bands to add up, counted from 0, as in ``[range(10, 20), [3, 5]]``.
    ratios : iterable of pairs of bands
        Such sums to divide, as in ``[(range(10, 20), 30)]``.
    names : mapping, optional
        The names of the labels, for the CSV.

    The other parameters are those of `denoise`, and settle how the noise is found.
    """
    settings = settings_of({"dark": dark, **options}, plugins, model, channel_axis, nodata)
    opened, settings = prepare(cube, channel_axis, nodata, settings)
    if _xarray.is_labelled(labels):
        labels = labels.transpose(*(name for name in getattr(cube, "dims", ()) if name in labels.dims), ...).data
    regions = Cube(Kind(labels, -1).arranged)
    asked = [*map(_listed, sums), *(f"{_listed(above)}/{_listed(below)}" for above, below in ratios)]
    result = open_image(denoised, opened.kind.axis, nodata).one_cube()
    check_one_scale((cube, denoised), (opened.one_cube(), result))
    found = settings.denoiser().measure(opened.one_cube(), result, regions, asked, progress)
    report = json.loads(found.json())
    warn(report["warnings"])

    def table(name: str, dtype: type = np.float64) -> Any:
        return np.array([region[name] for region in report["regions"]], dtype)

    wavelengths, _ = opened.kind.wavelengths() or ([], "")
    return Measures(
        labels=table("label", np.int64),
        pixels=table("pixels", np.int64),
        quantities=report["quantities"],
        moved=table("moved", np.bool_),
        warnings=opened.warnings + report["warnings"],
        csv=found.csv({int(label): str(name) for label, name in (names or {}).items()}, wavelengths),
        **{name: table(name) for name in ("before", "after", "standard_error", "shift")},
    )


def recover(
    cube: Any,
    channel_axis: Axis = -1,
    *,
    signature: Signatures | None = None,
    multiply: bool = False,
    keep: Signatures | None = None,
    model: Model | Path | None = None,
    dark: Any = None,
    nodata: ArrayLike | None = None,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Recovery:
    """Plant features of several sizes and strengths in an image, and measure the share that denoising leaves.

    It takes at most five runs' time, and tries only a part of a large image.

    Parameters
    ----------
    signature : array_like or path, optional
        The features' spectrum, given as `keep` is. By default they are lines at random bands.
    multiply : bool
        Whether it multiplies the scene as a gas does, instead of adding to it.

    The other parameters are those of `denoise`.
    """
    settings = settings_of({"dark": dark, **options}, plugins, model, channel_axis, nodata)
    opened, settings = prepare(cube, channel_axis, nodata, settings, keep)
    planted = opened.signatures(signature, settings)
    report = json.loads(settings.denoiser().recover(opened.one_cube(), planted, multiply, progress))
    warn(report["warnings"])
    widths = sorted({share["width"] for share in report["shares"]})

    def table(name: str, dtype: type = np.float64) -> Any:
        return np.array([[own[name] for own in report["shares"] if own["width"] == width] for width in widths], dtype)

    rows, columns = (slice(report[name]["start"], report[name]["end"]) for name in ("rows", "columns"))
    return Recovery(
        widths=np.array(widths),
        features=table("features", np.int64),
        window=(rows, columns),
        note=report["note"],
        warnings=opened.warnings + report["warnings"],
        **{name: table(name) for name in ("strength", "peak", "share", "range")},
    )


def _listed(bands: Bands) -> str:
    indices = np.atleast_1d(list(bands) if isinstance(bands, Iterable) else bands)
    if indices.ndim != 1 or indices.dtype.kind not in "iu" or indices.min() < 0:
        raise ValueError(f"expected indices of bands, from 0, got {bands!r}")
    return ",".join(map(str, indices.tolist()))
