"""Keyword arguments as the options of a run."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._cube import Cube, as_array
from ._model import Model
from ._signatures import Named
from ._stages import Call, Function

Path: TypeAlias = str | os.PathLike[str]
Plugins: TypeAlias = Path | Iterable[Path]
Progress: TypeAlias = Callable[[str, float], object] | None

WHITES = ("white", "white_dark")


@dataclass(frozen=True)
class Settings:
    """Everything that a run needs but the image, in a form that can be sent to another process."""

    options: tuple[tuple[str, str], ...]
    plugins: tuple[str, ...]
    model: Model | None
    dark: Cube | None = None
    keep: Named | None = None
    white: Cube | None = None
    white_dark: Cube | None = None
    functions: tuple[Function, ...] = ()
    implied: tuple[tuple[str, str], ...] = ()
    """Options that follow from the image. They override the user's, but are no part of the provenance."""

    @classmethod
    def of(
        cls, options: Mapping[str, Any], plugins: Plugins, model: Model | Path | None = None, dark: Cube | None = None
    ) -> "Settings":
        """The `options` may include the scans of `WHITES`, as cubes or as arrays of lines x columns x bands."""
        paths = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
        if model is not None and not isinstance(model, Model):
            model = Model.load(model)
        options = dict(options)
        scans = [options.pop(name, None) for name in WHITES]
        white, white_dark = (own if own is None or isinstance(own, Cube) else _as_scan(own) for own in scans)
        if white_dark and not white:
            raise ValueError("white_dark needs white")
        functions = tuple(Function(name, value) for name, value in options.items() if callable(value))
        texts = tuple(_as_text(options | {own.kind: own.name for own in functions}))
        return cls(texts, tuple(map(os.path.abspath, paths)), model, dark, None, white, white_dark, functions)

    def with_defaults(self, **options: Any) -> "Settings":
        # The last value of an option wins.
        return replace(self, options=(*_as_text(options), *self.options))

    def with_implied(self, **options: Any) -> "Settings":
        return replace(self, implied=(*self.implied, *_as_text(options)))

    def under(self, model: Model) -> "Settings":
        """With a `model` that has learned the noise of the dark scan, which then serves only a white."""
        return replace(self, model=model, dark=self.dark if self.white else None)

    def skipped_bands(self) -> list[int] | None:
        """From 0; None if the option is not given."""
        numbers = dict(self.options + self.implied).get("skip_bands")
        return None if numbers is None else [int(number) - 1 for number in numbers.split(",") if number]

    def check_bands(self, bands: int) -> None:
        """Refuses a skipped band that the image lacks, which the core would name by its number from 1."""
        if (skipped := self.skipped_bands()) and (last := max(skipped)) >= bands:
            raise ValueError(f"option 'skip_bands': there is no band {last} among 0 to {bands - 1}")

    def denoiser(self) -> _native.Denoiser:
        model, calls = self.model._handle if self.model else None, [Call(own) for own in self.functions]
        return _native.Denoiser(
            self.options + self.implied, self.plugins, calls, model, (self.dark, self.white, self.white_dark), self.keep
        )


def _as_scan(lines: Any) -> Cube:
    if np.ndim(lines) != 3:
        raise ValueError(f"expected a reference of lines x columns x bands, got shape {np.shape(lines)}")
    return Cube(as_array(lines))


def _as_text(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Every option accepts its value as text, and Python prints numbers without loss."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _as_text(value, f"{prefix}{name}.")
        elif value is not None:
            items = np.asarray(sorted(value) if isinstance(value, set | frozenset) else value)
            if not prefix and name.strip().lower().replace("-", "_") == "skip_bands":
                name, items = "skip_bands", counted_from_one("skip_bands", items)
            if items.size != max(items.shape, default=1) and items.size > 0:
                raise ValueError(f"option '{name}': expected one value or a list, got an array of shape {items.shape}")
            yield prefix + name, ",".join(map(str, items.ravel().tolist()))


def counted_from_one(name: str, indices: NDArray[Any]) -> NDArray[np.int64]:
    """Python's indices as the core's numbers."""
    if indices.size and (indices.dtype.kind not in "iu" or indices.min() < 0):
        raise ValueError(f"option '{name}': expected indices, from 0, got {indices.tolist()!r}")
    return indices.astype(np.int64) + 1
