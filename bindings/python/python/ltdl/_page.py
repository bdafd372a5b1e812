"""The page on which a result can be explored."""

import html
import json
import os
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native, _xarray
from ._cube import Cube


class Page:
    """One HTML document that needs no network. A notebook shows it in its cell."""

    def __init__(self, text: str) -> None:
        self.html = text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, which is replaced only on success."""
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            target.write_bytes(self.html.encode())
            return
        with tempfile.TemporaryDirectory(prefix=".ltdl-partial-", dir=target.parent) as folder:
            partial = Path(folder, "page")
            partial.write_bytes(self.html.encode())
            partial.replace(target)

    def __repr__(self) -> str:
        return f"<ltdl.Page of {len(self.html) / 1e6:.1f} MB: call save(path), or show it in a notebook>"

    def _repr_html_(self) -> str:
        return (
            '<iframe title="LTDL" sandbox="allow-scripts allow-downloads" allow="clipboard-write" '
            f'style="width: 100%; height: 860px; border: 0" srcdoc="{html.escape(self.html)}"></iframe>'
        )


class Arrays:
    """The arrays of a run, which are not copied, and what they are called."""

    def __init__(self, before: Cube, after: Any, uncertainty: Any, options: str) -> None:
        self.cubes = before, Cube(after), None if uncertainty is None else Cube(uncertainty)
        self.labels: dict[str, Any] = {
            "first": [0, 0],
            "band_numbers": list(range(before.shape[2])),
            "options": options,
        }
        self._sums = self._sample_sums()

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        # An info that is pickled or copied must not drag the images along.
        return type(None), ()

    def _sample_sums(self) -> list[int]:
        grid = [range(0, length, -(-length // 24)) for length in self.cubes[0].shape]
        return [zlib.crc32(cube.sample(grid).tobytes()) for cube in self.cubes if cube]

    def label_like(self, image: Any, axis: int | str | None) -> None:
        """Takes the name, the wavelengths and the units of a labelled array."""
        if not _xarray.is_labelled(image):
            return
        self.labels |= {"title": str(image.name or ""), "units": str(image.attrs.get("units", ""))}
        if isinstance(axis, int):
            self.labels["band_names"] = _xarray.band_names(image, axis)
        if (found := _xarray.wavelengths(image, axis)) and np.isfinite(found[0]).all():
            # Without a unit, it gives the coordinate's name.
            is_name = found[1] in image.coords and found[1] != "wavenumber"
            self.labels |= {"wavelengths": found[0], "wavelength_units": "" if is_name else found[1]}
        for name, key in (("gains", "scale_factor"), ("offsets", "add_offset")):
            if np.size(image.attrs.get(key, ())) == 1:
                self.labels[name] = [float(np.ravel(image.attrs[key])[0])] * self.cubes[0].shape[2]

    def page(self, report: Mapping[str, Any], labels: Mapping[str, Any]) -> Page:
        if self._sample_sums() != self._sums:
            raise ValueError("the input or the result has been changed in place since the run")
        given = {name: value for name, value in labels.items() if value is not None}
        return Page(_native.page(*self.cubes, json.dumps(report), json.dumps(self.labels | given)))
