"""Keyword arguments as the options of a run."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._cube import Cube
from ._model import Model
from ._signatures import Named

Path: TypeAlias = str | os.PathLike[str]
Plugins: TypeAlias = Path | Iterable[Path]
Progress: TypeAlias = Callable[[str, float], object] | None


@dataclass(frozen=True)
class Settings:
    """Everything that a run needs but the image, in a form that can be sent to another process."""

    options: tuple[tuple[str, str], ...]
    plugins: tuple[str, ...]
    model: Model | None
    dark: Cube | None = None
    keep: Named | None = None

    @classmethod
    def of(
        cls, options: Mapping[str, Any], plugins: Plugins, model: Model | Path | None = None, dark: Cube | None = None
    ) -> "Settings":
        paths = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
        if model is not None and not isinstance(model, Model):
            model = Model.load(model)
        return cls(tuple(_as_text(options)), tuple(map(os.path.abspath, paths)), model, dark)

    def with_defaults(self, **options: Any) -> "Settings":
        # The last value of an option wins.
        return replace(self, options=(*_as_text(options), *self.options))

    def with_options(self, **options: Any) -> "Settings":
        return replace(self, options=(*self.options, *_as_text(options)))

    def skipped_bands(self) -> list[int] | None:
        """From 0; None if the option is not given."""
        numbers = dict(self.options).get("skip_bands")
        return None if numbers is None else [int(number) - 1 for number in numbers.split(",") if number]

    def check_bands(self, bands: int) -> None:
        """Refuses a skipped band that the image lacks, which the core would name by its number from 1."""
        if (skipped := self.skipped_bands()) and (last := max(skipped)) >= bands:
            raise ValueError(f"option 'skip_bands': there is no band {last} among 0 to {bands - 1}")

    def denoiser(self) -> _native.Denoiser:
        return _native.Denoiser(
            self.options, self.plugins, self.model._handle if self.model else None, self.dark, self.keep
        )


def _as_text(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Every option accepts its value as text, and Python prints numbers without loss."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _as_text(value, f"{prefix}{name}.")
        elif value is not None:
            items = np.asarray(sorted(value) if isinstance(value, set | frozenset) else value)
            if not prefix and name.strip().lower().replace("-", "_") == "skip_bands":
                name, items = "skip_bands", _counted_from_one(items)
            if items.size != max(items.shape, default=1) and items.size > 0:
                raise ValueError(f"option '{name}': expected one value or a list, got an array of shape {items.shape}")
            yield prefix + name, ",".join(map(str, items.ravel().tolist()))


def _counted_from_one(bands: NDArray[Any]) -> NDArray[np.int64]:
    """Python's indices of bands as the core's numbers."""
    if bands.size and (bands.dtype.kind not in "iu" or bands.min() < 0):
        raise ValueError(f"option 'skip_bands': expected indices of bands, from 0, got {bands.tolist()!r}")
    return bands.astype(np.int64) + 1
