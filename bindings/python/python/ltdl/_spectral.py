"""The images of the package `spectral`."""

import copy
import os
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._cube import Cube
from ._kind import Kind, Record, record_in

IGNORED, FACTOR = "data ignore value", "reflectance scale factor"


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
        for key in (IGNORED, "data offset values"):
            made.metadata.pop(key, None)
        return made

    def as_reflectance(self, made: Any) -> Any:
        for key in (FACTOR, "data gain values", "data units"):
            made.metadata.pop(key, None)
        return made
