"""What an image remembers of the file that it was opened from."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

OF_VALUES = ("description", "gains", "offsets", "reflectance_scale_factor", "nodata", "good_bands", "provenance")
"""Facts that the template of evidence lacks."""


def checksum(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)


@dataclass(frozen=True)
class Origin:
    template: _native.Template
    facts: dict[str, Any]
    shape: tuple[int, ...]
    samples: int | None
    """The checksum of the samples, unless they are no longer the file's."""
    mask: int | None = None
    """The checksum of the mask, if the file has one or a valid range."""
    limits: tuple[float, float] | None = None
    marks: tuple[float, ...] = ()
    """The values within the limits that the file takes as missing, beside its no-data value."""

    @classmethod
    def of(
        cls, template: _native.Template, facts: dict[str, Any], data: NDArray[Any], mask: NDArray[np.bool_] | None
    ) -> "Origin":
        origin = cls(template, facts, data.shape, checksum(data), None if mask is None else checksum(mask))
        if mask is None or not facts["valid_range"]:
            return origin
        # JSON has null for an infinite limit.
        low, high = facts["valid_range"]
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        masked = data[mask]
        marks = np.unique(masked[(masked >= low) & (masked <= high)])
        return replace(origin, limits=(low, high), marks=tuple(marks.tolist()))

    def for_evidence(self) -> "Origin":
        facts = self.facts | dict.fromkeys((*OF_VALUES, "alpha_band"))
        return Origin(self.template.for_evidence(), facts, self.shape, None)

    def has_scale(self, gains: ArrayLike | None, offsets: ArrayLike | None) -> bool:
        pairs: Any = ((gains, self.facts["gains"]), (offsets, self.facts["offsets"]))
        return all(np.array_equal(own, stated) for own, stated in pairs)

    def rejects(self, values: NDArray[Any], nodata: float | None) -> NDArray[np.bool_]:
        """Which samples the file's valid range and further marks would make missing."""
        assert self.limits
        rejected: NDArray[np.bool_] = (values < self.limits[0]) | (values > self.limits[1])
        rejected |= np.isin(values, self.marks)
        return rejected if nodata is None else rejected & (values != nodata)

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()

    def __deepcopy__(self, _: object) -> "Origin":
        return self
