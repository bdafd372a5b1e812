"""What a kind of image says about its array, and how a result becomes one of that kind."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._cube import Cube, as_array, axis_order

Axis: TypeAlias = int | str | None
Record: TypeAlias = Mapping[str, str]
"""The fields of the provenance."""

RECORD = ("release", "content", "options", "input", "input_sha256", "verdict")


class Kind:
    """A plain array. The kinds that have labels override what they know."""

    keeps_type = False
    """Whether a result has the input's type unless another is asked for."""

    def __init__(self, array: Any, axis: Axis, sides: tuple[int, int] | None = None) -> None:
        self.array, self.axis = as_array(array), axis
        self._order = axis_order(self.array.shape, axis, sides)
        self.arranged = self.array[:, :, None] if self.array.ndim == 2 else self.array.transpose(self._order)
        """With the axes of a series first, and then rows, columns and bands."""

    def back(self, arranged: Any) -> Any:
        """An array like `arranged`, with the axes of the input."""
        return arranged[:, :, 0] if self.array.ndim == 2 else arranged.transpose(np.argsort(self._order).tolist())

    def missing(self, given: ArrayLike | None) -> tuple[Any, list[str]]:
        """The `nodata` of its cube, with the values that the user has `given`, and any warning."""
        return given, []

    def band_names(self) -> list[str]:
        return []

    def bad_bands(self) -> list[int]:
        return []

    def wavelengths(self) -> tuple[list[float], str] | None:
        """With their unit."""
        return None

    def labels(self) -> dict[str, Any]:
        """For the page."""
        labels: dict[str, Any] = {"band_names": self.band_names()}
        if (found := self.wavelengths()) and np.isfinite(found[0]).all():
            labels["wavelengths"], labels["wavelength_units"] = found
        return labels

    def facts(self) -> tuple[dict[str, Any], list[str]]:
        """The fields of an `Image` that `labels` and the methods above do not give, and what no field can hold."""
        return {}, []

    def provenance(self) -> Record | None:
        """The record that it has, if a run made it."""
        return None

    def record(self, options: str, verdict: str) -> dict[str, str]:
        """That of its result."""
        return dict(zip(RECORD, (_native.VERSION, "denoised", options, "unnamed", "", verdict), strict=True))

    def result(self, array: Any, cube: Cube, record: Record) -> Any:
        return array

    def evidence(self, array: Any, record: Record) -> Any:
        """Like `result`, without the marks and limits of the input's samples."""
        return array

    def as_reflectance(self, made: Any) -> Any:
        """Takes the units of the raw counts from what `evidence` has made."""
        return made


def record_in(entries: Mapping[Any, Any], prefix: str) -> Record | None:
    found = {name: str(entries.get(prefix + name, "")) for name in RECORD}
    return found if found["release"] else None
