"""HyperSpy's signals, handled by their methods alone so that it is never imported."""

from typing import Any

from ._cube import Cube
from ._kind import Axis, Kind, Record, record_in


class Signal(Kind):
    def __init__(self, signal: Any, channel_axis: Axis) -> None:
        self._signal = signal
        super().__init__(signal.data, _band_axis(signal.axes_manager, channel_axis))

    def wavelengths(self) -> tuple[list[float], str] | None:
        if not isinstance(self.axis, int):
            return None
        manager = self._signal.axes_manager
        axes = (*manager.navigation_axes, *manager.signal_axes)
        (own,) = (axis for axis in axes if axis.index_in_array == self.axis % self.array.ndim)
        return (own.axis.tolist(), own.units) if isinstance(own.units, str) else None

    def labels(self) -> dict[str, Any]:
        item = self._signal.metadata.get_item
        return super().labels() | {"title": str(item("General.title", "")), "units": str(item("Signal.quantity", ""))}

    def facts(self) -> tuple[dict[str, Any], list[str]]:
        manager = self._signal.axes_manager
        bands = self.axis % self.array.ndim if isinstance(self.axis, int) else None
        lost = [
            f"the scale of the axis {axis.name if isinstance(axis.name, str) else axis.index_in_array}"
            for axis in (*manager.navigation_axes, *manager.signal_axes)
            if not (axis.index_in_array == bands and self.wavelengths())
            and (isinstance(axis.units, str) or axis.axis.tolist() != list(range(axis.size)))
        ]
        return {"description": self.labels()["title"] or None}, lost

    def provenance(self) -> Record | None:
        return record_in(self._signal.metadata.as_dictionary().get("LTDL", {}), "")

    def record(self, options: str, verdict: str) -> dict[str, str]:
        name = self._signal.metadata.get_item("General.original_filename", "unnamed")
        return super().record(options, verdict) | {"input": str(name)}

    def result(self, array: Any, cube: Cube, record: Record) -> Any:
        return self.evidence(array, record)

    def evidence(self, array: Any, record: Record) -> Any:
        made = self._signal.deepcopy()
        made.data = array
        made.metadata.add_dictionary({"LTDL": dict(record)})
        # A fit would weigh the result by the noise of the input.
        if made.metadata.has_item("Signal.Noise_properties"):
            del made.metadata.Signal.Noise_properties
        return made

    def as_reflectance(self, made: Any) -> Any:
        made.metadata.set_item("Signal.quantity", "Reflectance")
        return made


def _band_axis(manager: Any, channel_axis: Axis) -> int | None:
    """The signal axis of a spectrum image, or the navigation axis of a stack of images."""
    if isinstance(channel_axis, str):
        return int(manager[channel_axis].index_in_array)
    if channel_axis != -1:
        return channel_axis
    dimensions = manager.navigation_dimension, manager.signal_dimension
    if dimensions[1] == 1 and dimensions[0] >= 2:
        return int(manager.signal_axes[0].index_in_array)
    if dimensions in ((0, 2), (2, 0)):
        return None
    if dimensions == (1, 2):
        return int(manager.navigation_axes[0].index_in_array)
    remedy = "; give channel_axis" if sum(dimensions) > 2 else ""
    raise ValueError(
        "expected a spectrum image or a stack of images, but the signal has "
        f"{dimensions[0]} navigation and {dimensions[1]} signal axes{remedy}"
    )
