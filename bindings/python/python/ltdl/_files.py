"""Image files: into memory, out of it, and from disk to disk."""

import errno
import json
import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._cube import Cube, Missing
from ._image import BY_BAND, Image, Origin, checksum
from ._kind import Axis
from ._model import Model
from ._numpy import Output
from ._opening import kind_of, settings_of
from ._replace import replace_file
from ._results import CheckWarning, Info, to_info
from ._settings import WHITES, Path, Plugins, Progress, counted_from_one
from ._signatures import Signatures, as_named

Choices: TypeAlias = list[tuple[str, str]]
"""Flags of the command, each after its name."""
Window: TypeAlias = tuple[slice, slice]

PLACE = ("transform", "epsg", "wkt")
PLAIN = (*BY_BAND, "wavelength_units", "reflectance_scale_factor", "description", "provenance")
"""The fields of an `Image` that a file's facts have under the same names."""


@dataclass(frozen=True)
class Selection:
    """What to read from a file, counted from 0."""

    variable: str | Sequence[str] | None
    bands: Iterable[int] | None
    window: Window | None
    index: int | None
    layout: str | None
    shape: tuple[int, int] | None

    def choices(self, path: Path) -> Choices:
        if not os.path.exists(path):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
        texts = {
            "variable": self.variable and ",".join(np.atleast_1d(self.variable)),
            "index": None if self.index is None else _numbers("index", [self.index]),
            "layout": self.layout,
            "shape": self.shape and "x".join(map(str, self.shape)),
            "bands": None if self.bands is None else _numbers("bands", self.bands),
        }
        choices = [(name, str(text)) for name, text in texts.items() if text is not None]
        if self.window is None:
            return choices
        if not isinstance(self.window, tuple) or [type(side) for side in self.window] != [slice, slice]:
            raise TypeError("window must be two slices, such as np.s_[:100, 50:150]")
        lengths = _native.file_shape(path, choices)
        sides = [range(length)[side] for side, length in zip(self.window, lengths, strict=False)]
        if not all(side and side.step == 1 for side in sides):
            raise ValueError(f"the window must hold pixels of the {lengths[0]} x {lengths[1]}, and skip none")
        return [*choices, ("window", ",".join(f"{side.start + 1}-{side.stop}" for side in sides))]


def _numbers(name: str, indices: Iterable[int]) -> str:
    listed = np.array(list(indices) if isinstance(indices, Iterable) else [indices])
    return ",".join(map(str, counted_from_one(name, listed).tolist()))


def _warn(sentences: Iterable[str | None]) -> None:
    for sentence in filter(None, sentences):
        warnings.warn(sentence, CheckWarning, stacklevel=3)


def open(
    path: Path,
    *,
    variable: str | Sequence[str] | None = None,
    bands: Iterable[int] | None = None,
    window: Window | None = None,
    index: int | None = None,
    layout: str | None = None,
    shape: tuple[int, int] | None = None,
) -> Image:
    """Read an image into memory, from any file that the command reads.

    Parameters
    ----------
    variable : str or sequence of str, optional
        The array to take from a file that has several, or arrays that are one band each.
    bands : iterable of int, optional
        Only these bands, counted from 0.
    window : pair of slices, optional
        Only these rows and columns, as in ``np.s_[:100, 50:150]``.
    index : int, optional
        Only this frame of a series, counted from 0.
    layout : str, optional
        The order of an array's axes if the file does not show it, such as "brc" for bands, rows and columns.
    shape : pair of int, optional
        The rows and columns of the image in a matrix of bands x pixels.
    """
    facts: dict[str, Any] = {"name": os.path.basename(os.path.abspath(path))}
    arrays: list[Output] = []

    def room(text: str) -> tuple[list[Output], list[Output] | None]:
        facts.update(json.loads(text))
        lengths = [axis["length"] for axis in facts.get("series") or ()]
        like = Cube(np.empty([*lengths, *facts["shape"]], bool))
        arrays.extend(Output(like, dtype) for dtype in [facts["dtype"], *[np.uint8] * facts["has_mask"]])
        return arrays[0].frames, arrays[1].frames if facts["has_mask"] else None

    choices = Selection(variable, bands, window, index, layout, shape).choices(path)
    template, warning = _native.read_file(path, choices, room)
    _warn([*facts["warnings"], warning])
    data, mask = arrays[0].array, arrays[1].array == 0 if facts["has_mask"] else None
    place = facts["georeference"] or dict.fromkeys(PLACE)
    return Image(
        data if mask is None else np.ma.MaskedArray(data, mask),
        nodata=None if facts["nodata"] is None else float(facts["nodata"]),
        transform=place["transform"] and tuple(place["transform"]),
        epsg=place["epsg"],
        wkt=place["wkt"],
        series=facts.get("series"),
        _origin=Origin(template, facts, data.shape, checksum(data), None if mask is None else checksum(mask)),
        **{name: facts[name] for name in PLAIN},
    )


def save(path: Path, image: Any, *, dtype: DTypeLike | None = None, channel_axis: Axis = -1) -> None:
    """Write an image in the format of the path's extension, as the command does: whole or not at all.

    `image` is an `Image`, or anything else that `denoise` takes but a Dataset. A warning names any metadata that the
    format cannot hold. `dtype` is the type to store, by default the image's; integers are rounded and saturated.
    """
    image = image if isinstance(image, Image) else _as_image(image, channel_axis)
    stored = np.dtype({"bool": np.uint8, "float16": np.float32}.get(image.dtype.name, image.dtype))
    stored = stored if dtype is None else np.dtype(dtype)
    data, origin = image.data, image._origin
    if origin and origin.mask is not None and origin.mask == checksum(np.ma.getmaskarray(data)):
        # The file's own mask or valid range goes with it.
        data = np.ma.getdata(data)
    if stored.kind != "f" and image.nodata is None and np.ma.is_masked(data):
        raise ValueError(f"masked samples need a no-data value in {stored}; give ltdl.Image(array, nodata=...)")
    changes = json.dumps(_changes(image), allow_nan=False)
    _warn(_native.write_file(path, Cube(data), stored.name, origin.template if origin else None, changes))


def _as_image(image: Any, channel_axis: Axis) -> Image:
    kind = kind_of(image, channel_axis)
    stated, bad = kind.missing(None)[0], kind.bad_bands()
    marks = stated.marks if isinstance(stated, Missing) else stated or ()
    known = {
        name: value or None for name, value in kind.labels().items() if name in {own.name for own in fields(Image)}
    }
    cube = Cube(kind.arranged, stated)
    # An Image has one no-data value, so a mask stands for what else is missing.
    is_masked = (cube.limits or len(marks) > 1) and not cube.is_lazy
    return Image(
        np.ma.masked_where(np.asarray(cube.missing(cube.array)), cube.array) if is_masked else cube.array,
        nodata=next(iter(marks), None),
        good_bands=~np.isin(np.arange(kind.arranged.shape[-1]), bad) if bad else None,
        provenance=kind.provenance(),
        **known,
        **kind.facts(),
    )


def _changes(image: Image) -> dict[str, Any]:
    """Its fields as a file's facts. A map that is unchanged is left out, since the file may say more of it."""
    changes = {name: getattr(image, name) for name in PLAIN}
    changes["nodata"] = None if image.nodata is None else repr(float(image.nodata))
    changes["series"] = image.series
    place = _as_json({name: getattr(image, name) for name in PLACE})
    before = image._origin.facts["georeference"] if image._origin else None
    if place != (before or dict.fromkeys(PLACE)):
        changes["georeference"] = place if any(place.values()) else None
    return {name: _as_json(value) for name, value in changes.items()}


def _as_json(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, dict):
        return {name: _as_json(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(own) for own in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def denoise_file(
    source: Path,
    target: Path,
    *,
    variable: str | Sequence[str] | None = None,
    bands: Iterable[int] | None = None,
    window: Window | None = None,
    index: int | None = None,
    layout: str | None = None,
    shape: tuple[int, int] | None = None,
    dtype: DTypeLike | None = None,
    model: Model | Path | None = None,
    dark: Any = None,
    white: Any = None,
    white_dark: Any = None,
    panel_spectrum: Path | None = None,
    noise_from: Path | None = None,
    keep: Signatures | None = None,
    nodata: ArrayLike | None = None,
    uncertainty: Path | None = None,
    residual: Path | None = None,
    repairs: Path | None = None,
    preview: Path | Iterable[Path] = (),
    report: Path | None = None,
    dictionaries: Path | None = None,
    config: Path | None = None,
    force: bool = False,
    plugins: Plugins = (),
    progress: Progress = None,
    **options: Any,
) -> Info:
    """Denoise one file into another, as ``ltdl denoise`` does: in tiles, with its metadata and its provenance.

    Each parameter is the command's flag of that name, but counts from 0. `variable` to `shape` are as for `open`, and
    `model`, `dark`, `white`, `keep`, `nodata`, `plugins`, `progress` and the options as for `denoise`, or paths.

    Parameters
    ----------
    dtype : dtype, optional
        The result's type, by default the input's.
    panel_spectrum : path, optional
        The reflectance of the white panel by wavelength.
    noise_from : str or path, optional
        Errors that give the noise: "auto" for the file's own, the name of one of its variables, or another file.
    uncertainty, residual, repairs : path, optional
        Where to write these images.
    preview : path or sequence of paths
        An HTML page to explore, a PNG picture, or both.
    report : path, optional
        Where to write the report as JSON.
    dictionaries : path, optional
        A folder for pictures of the dictionaries.
    config : path, optional
        A TOML file of options, or the report of a run to repeat. What is given here overrides it.
    force : bool
        Whether an input may be replaced.

    Returns
    -------
    info : Info
        Its `report` has the entries of ``--report``. Each of its warnings is also issued as `CheckWarning`.
    """
    selection = Selection(variable, bands, window, index, layout, shape).choices(source)
    aids = {"model": model, "dark": dark, "white": white, "white_dark": white_dark, "keep": keep}
    held: dict[str, Any] = {name: None if isinstance(own, str | os.PathLike) else own for name, own in aids.items()}
    scans = {name: held[name] for name in ("dark", *WHITES)}
    if len({own is None for name, own in scans.items() if aids[name] is not None}) > 1:
        raise TypeError("give the reference scans all as paths, or all as arrays")
    settings = settings_of(scans | options, plugins, held["model"], -1, nodata)
    if held["keep"] is not None:
        settings = replace(settings, keep=as_named(held["keep"], _native.file_shape(source, selection)[2]))

    paths = {name: own for name, own in aids.items() if held[name] is None}
    paths |= {"uncertainty": uncertainty, "residual": residual, "repairs": repairs}
    paths |= {"panel_spectrum": panel_spectrum, "noise_from": noise_from}
    paths |= {"report": report, "dictionaries": dictionaries, "config": config}
    if wrong := [name for name, own in paths.items() if not isinstance(own, str | os.PathLike | None)]:
        raise TypeError(f"{wrong[0]} must be a path")
    previews = [("preview", path) for path in ([preview] if isinstance(preview, str | os.PathLike) else preview)]
    choices = [
        (name.replace("_", "-"), os.fspath(path)) for name, path in (*paths.items(), *previews) if path is not None
    ]
    choices += [("force", "on" if force else "off"), *([] if dtype is None else [("dtype", np.dtype(dtype).name)])]
    if dictionaries is not None:
        os.makedirs(dictionaries, exist_ok=True)

    text, atoms, side_files = settings.denoiser().run_file(source, target, selection + choices, progress)
    for path, content in side_files:
        replace_file(path, content)
    info = to_info(json.loads(text), atoms, {}, None)
    _warn(info.warnings)
    return info
