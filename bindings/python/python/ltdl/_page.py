"""The page on which a result can be explored."""

import html
import json
import os
import zlib
from collections.abc import Mapping
from typing import Any

from . import _native
from ._cube import Cube
from ._replace import replace_file


class Page:
    """One HTML document that needs no network. A notebook shows it in its cell."""

    def __init__(self, text: str) -> None:
        self.html = text

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, which is replaced only on success."""
        replace_file(path, self.html.encode())

    def __repr__(self) -> str:
        return f"<ltdl.Page of {len(self.html) / 1e6:.1f} MB: call save(path), or show it in a notebook>"

    def _repr_html_(self) -> str:
        return (
            '<iframe title="LTDL" sandbox="allow-scripts allow-downloads" allow="clipboard-write" '
            f'style="width: 100%; height: 860px; border: 0" srcdoc="{html.escape(self.html)}"></iframe>'
        )


class Arrays:
    """The arrays of a run, which are not copied, and what they are called."""

    def __init__(self, denoiser: _native.Denoiser, options: str, before: Cube, after: Any, uncertainty: Any) -> None:
        self._denoiser = denoiser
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

    def page(self, report: Mapping[str, Any], labels: Mapping[str, Any]) -> Page:
        if self._sample_sums() != self._sums:
            raise ValueError("the input or the result has been changed in place since the run")
        given = {name: value for name, value in labels.items() if value is not None}
        return Page(_native.page(self._denoiser, *self.cubes, json.dumps(report), json.dumps(self.labels | given)))
