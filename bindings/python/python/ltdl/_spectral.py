"""The images of the package `spectral`."""

import copy
import json
import os
import pathlib
import sys
import tempfile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._cube import Cube
from ._kind import Kind, Record, record_in
from ._numpy import Output

IGNORED, FACTOR = "data ignore value", "reflectance scale factor"
GAINS, OFFSETS = "data gain values", "data offset values"
MAP = ("map info", "coordinate system string")


class Spy(Kind):
    """Its values are those that `load` gives: divided by the reflectance scale factor."""

    def __init__(self, image: Any) -> None:
        self._image, self._header = image, dict(image.metadata)
        if isinstance(image, np.ndarray):
            super().__init__(image, 2)
            return
        array = np.asarray(image.read_subregion((0, image.nrows), (0, image.ncols)))
        factor = getattr(image, "scale_factor", 1)
        if factor != 1:
            self._header.pop(FACTOR, None)
            if IGNORED in self._header:
                self._header[IGNORED] = repr(float(self._header[IGNORED]) / factor)
            if GAINS in self._header:
                self._header[GAINS] = [repr(float(gain) * factor) for gain in np.ravel(self._header[GAINS])]
        super().__init__(array.astype(np.result_type(image.dtype, np.float32), copy=False), 2)

    def missing(self, given: ArrayLike | None) -> tuple[Any, list[str]]:
        marks = [float(self._header[IGNORED])] if IGNORED in self._header else []
        # An image that was loaded has its file's header, whether or not its values were divided.
        marks += [mark / float(self._header[FACTOR]) for mark in marks if float(self._header.get(FACTOR, 0))]
        return [*marks, *np.ravel(() if given is None else given)], []

    def _by_band(self, values: Any) -> list[Any]:
        return list(values) if np.shape(values) == self.array.shape[2:] else []

    def band_names(self) -> list[str]:
        return self._by_band(self._header.get("band names"))

    def bad_bands(self) -> list[int]:
        return [band for band, is_good in enumerate(self._by_band(self._header.get("bbl"))) if not float(is_good)]

    def wavelengths(self) -> tuple[list[float], str] | None:
        centres = self._by_band(self._image.bands.centers)
        return (centres, self._image.bands.band_unit or "") if centres else None

    def facts(self) -> tuple[dict[str, Any], list[str]]:
        header, lost = self._header, []
        facts = {"description": header.get("description"), "units": header.get("data units")}
        facts["fwhm"] = self._by_band(self._image.bands.bandwidths) or None
        scale = {"gains": self._by_band(header.get(GAINS)), "offsets": self._by_band(header.get(OFFSETS))}
        # Nothing says whether the values of a loaded image were divided.
        if float(header.get(FACTOR, 1)) == 1:
            facts |= {name: values or None for name, values in scale.items()}
        elif any(scale.values()):
            lost.append("the gains and offsets")
        if any(key in header for key in MAP):
            size = tuple(int(header.get(key, 0)) for key in ("lines", "samples"))
            # A part has the header of the whole.
            place = _place(header) if size == self.array.shape[:2] and not hasattr(self._image, "parent") else None
            facts |= place or {}
            lost += [] if place else ["the map"]
        return facts, lost

    def provenance(self) -> Record | None:
        return record_in({key.replace(" ", "_"): value for key, value in self._header.items()}, "ltdl_")

    def record(self, options: str, verdict: str) -> dict[str, str]:
        name = os.path.basename(getattr(self._image, "filename", None) or "unnamed")
        return super().record(options, verdict) | {"input": name}

    def result(self, array: Any, cube: Cube, record: Record) -> Any:
        made = sys.modules["spectral.image"].ImageArray(array, self._image)
        made.bands = copy.deepcopy(self._image.bands)
        made.metadata = self._header | {f"ltdl {name}".replace("_", " "): text for name, text in record.items()}
        return made

    def evidence(self, array: Any, record: Record) -> Any:
        made = self.result(array, Cube(array), record)
        for key in (IGNORED, OFFSETS):
            made.metadata.pop(key, None)
        return made

    def as_reflectance(self, made: Any) -> Any:
        for key in (FACTOR, GAINS, "data units"):
            made.metadata.pop(key, None)
        return made


def _place(header: dict[str, Any]) -> dict[str, Any] | None:
    """The map of a header. It is read from a file of one sample, so that it means what it does to `open`."""
    lines = ["ENVI", "samples = 1", "lines = 1", "bands = 1", "data type = 1", "interleave = bsq", "byte order = 0"]
    for key in MAP:
        if value := header.get(key):
            text = value.strip("{} ") if isinstance(value, str) else ",".join(map(str, value))
            lines.append(f"{key} = {{{text}}}")
    facts: dict[str, Any] = {}

    def room(text: str) -> tuple[list[Output], None]:
        facts.update(json.loads(text))
        return Output(Cube(np.empty((1, 1, 1))), np.uint8).frames, None

    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "map.hdr")
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        path.with_suffix(".img").write_bytes(b"\0")
        _native.read_file(path, [], room)
    place: dict[str, Any] | None = facts["georeference"]
    return place
