"""Image files: into memory, out of it, and from disk to disk."""

import errno
import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._batch import Entry, entries, tagged
from ._cube import Cube
from ._image import PLACE, PLAIN, Image
from ._model import Model
from ._numpy import Output
from ._opening import settings_of
from ._origin import Origin
from ._replace import replace_file
from ._results import Info, to_info, warn
from ._settings import WHITES, Path, Plugins, Progress, counted_from_one
from ._signatures import Signatures, as_named

Choices: TypeAlias = list[tuple[str, str]]
"""Flags of the command, each after its name."""
Bands: TypeAlias = Iterable[int] | slice
Window: TypeAlias = tuple[slice, slice]

SIDES = ("uncertainty", "residual", "repairs", "preview", "report")
"""The files that a run writes beside its result."""


@dataclass(frozen=True)
class Selection:
    """What to read from a file, counted from 0."""

    variable: str | Sequence[str] | None
    bands: Bands | None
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
        }
        choices = [(name, str(text)) for name, text in texts.items() if text is not None]
        if self.bands is not None:
            choices.append(("bands", _numbers("bands", _indices(self.bands, _native.file_shape(path, choices)[2]))))
        if self.window is None:
            return choices
        if not isinstance(self.window, tuple) or [type(side) for side in self.window] != [slice, slice]:
            raise TypeError("window must be two slices, such as np.s_[:100, 50:150]")
        lengths = _native.file_shape(path, choices)
        sides = [range(length)[side] for side, length in zip(self.window, lengths, strict=False)]
        if not all(side and side.step == 1 for side in sides):
            raise ValueError(f"the window must hold pixels of the {lengths[0]} x {lengths[1]}, and skip none")
        return [*choices, ("window", ",".join(f"{side.start + 1}-{side.stop}" for side in sides))]


def _indices(bands: Bands, count: int) -> list[int]:
    """Refuses here what the reader would name by numbers from 1."""
    given = range(count)[bands] if isinstance(bands, slice) else bands
    listed = np.array(list(given) if isinstance(given, Iterable) else [given])
    if listed.dtype == bool:
        if listed.shape != (count,):
            raise ValueError(f"option 'bands': the mask has the shape {listed.shape}, but the file has {count} bands")
        listed = np.flatnonzero(listed)
    if not listed.size:
        raise ValueError(f"option 'bands': none is chosen among 0 to {count - 1}")
    if (last := counted_from_one("bands", listed).max() - 1) >= count:
        raise ValueError(f"option 'bands': there is no band {last} among 0 to {count - 1}")
    return list(listed)


def _numbers(name: str, indices: Iterable[int]) -> str:
    listed = np.array(list(indices) if isinstance(indices, Iterable) else [indices])
    return ",".join(map(str, counted_from_one(name, listed).tolist()))


def open(
    path: Path,
    *,
    variable: str | Sequence[str] | None = None,
    bands: Bands | None = None,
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
    bands : iterable of int, slice or boolean mask, optional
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
    warn([*facts["warnings"], warning])
    data, mask = arrays[0].array, arrays[1].array == 0 if facts["has_mask"] else None
    place = facts["georeference"] or dict.fromkeys(PLACE)
    return Image(
        data if mask is None else np.ma.MaskedArray(data, mask),
        nodata=None if facts["nodata"] is None else float(facts["nodata"]),
        transform=place["transform"] and tuple(place["transform"]),
        epsg=place["epsg"],
        wkt=place["wkt"],
        series=facts.get("series"),
        _origin=Origin.of(template, facts, data, mask),
        **{name: facts[name] for name in PLAIN},
    )


@overload
def denoise_file(source: Path, target: Path, **options: Any) -> Info: ...
@overload
def denoise_file(source: Iterable[Path], target: Path, **options: Any) -> list[Info]: ...
def denoise_file(
    source: Path | Iterable[Path],
    target: Path,
    *,
    variable: str | Sequence[str] | None = None,
    bands: Bands | None = None,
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
) -> Info | list[Info]:
    """Denoise one file into another, as ``ltdl denoise`` does: in tiles, with its metadata and its provenance.

    Each parameter is the command's flag of that name, but counts from 0. `variable` to `shape` are as for `open`, and
    `model`, `dark`, `white`, `keep`, `nodata`, `plugins`, `progress` and the options as for `denoise`, or paths.

    If `source` is a sequence of paths, `target` is a folder, as with ``--into``: each result has its input's name, and
    the side files get that name too. The infos come as a list.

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
    selection = Selection(variable, bands, window, index, layout, shape)
    aids = {"model": model, "dark": dark, "white": white, "white_dark": white_dark, "keep": keep}
    held: dict[str, Any] = {name: None if isinstance(own, str | os.PathLike) else own for name, own in aids.items()}
    scans = {name: held[name] for name in ("dark", *WHITES)}
    if len({own is None for name, own in scans.items() if aids[name] is not None}) > 1:
        raise TypeError("give the reference scans all as paths, or all as arrays")
    settings = settings_of(scans | options, plugins, held["model"], -1, nodata)

    paths = {name: own for name, own in aids.items() if held[name] is None}
    paths |= {"uncertainty": uncertainty, "residual": residual, "repairs": repairs}
    paths |= {"panel_spectrum": panel_spectrum, "noise_from": noise_from}
    paths |= {"report": report, "dictionaries": dictionaries, "config": config}
    if wrong := [name for name, own in paths.items() if not isinstance(own, str | os.PathLike | None)]:
        raise TypeError(f"{wrong[0]} must be a path")
    previews = [("preview", path) for path in ([preview] if isinstance(preview, str | os.PathLike) else preview)]
    named = [(name, path) for name, path in (*paths.items(), *previews) if path is not None]
    flags = [("force", "on" if force else "off"), *([] if dtype is None else [("dtype", np.dtype(dtype).name)])]

    def run(entry: Entry) -> Info:
        choices, own = selection.choices(entry.source), settings
        if held["keep"] is not None:
            own = replace(settings, keep=as_named(held["keep"], _native.file_shape(entry.source, choices)[2]))
        choices += [
            (name.replace("_", "-"), tagged(path, entry.tag if name in SIDES else None)) for name, path in named
        ]
        if dictionaries is not None:
            os.makedirs(dictionaries, exist_ok=True)
        text, atoms, side_files = own.denoiser().run_file(entry.source, entry.target, choices + flags, progress)
        asked = {os.path.abspath(path) for name, path in choices if name in SIDES}
        for path, content in side_files:
            # The pictures of the dictionaries have no name before now.
            replace_file(path if os.path.abspath(path) in asked else tagged(path, entry.tag), content)
        info = to_info(json.loads(text), atoms, {}, None)
        warn((f"{entry.tag}: {own}" if entry.tag else own for own in info.warnings), stacklevel=3)
        return info

    if isinstance(source, str | os.PathLike):
        return run(Entry(source, target, None))
    batch = entries(source, target, selection.choices)
    os.makedirs(target, exist_ok=True)
    return list(map(run, batch))
