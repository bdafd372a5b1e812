"""Keyword arguments as the options of a run."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._model import Model

Path: TypeAlias = str | os.PathLike[str]
Plugins: TypeAlias = Path | Iterable[Path]
Progress: TypeAlias = Callable[[str, float], object] | None


@dataclass(frozen=True)
class Settings:
    """Everything that a run needs but the image, in a form that can be sent to another process."""

    options: tuple[tuple[str, str], ...]
    plugins: tuple[str, ...]
    model: Model | None

    @classmethod
    def of(cls, options: Mapping[str, Any], plugins: Plugins, model: Model | Path | None = None) -> "Settings":
        paths = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
        if model is not None and not isinstance(model, Model):
            model = Model.load(model)
        return cls(tuple(_as_text(options)), tuple(map(os.path.abspath, paths)), model)

    def with_defaults(self, **options: Any) -> "Settings":
        # The last value of an option wins.
        return replace(self, options=(*_as_text(options), *self.options))

    def denoiser(self) -> _native.Denoiser:
        return _native.Denoiser(self.options, self.plugins, self.model._handle if self.model else None)


def _as_text(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Every option accepts its value as text, and Python prints numbers without loss."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _as_text(value, f"{prefix}{name}.")
        elif value is not None:
            items = np.asarray(sorted(value) if isinstance(value, set | frozenset) else value)
            if items.size != max(items.shape, default=1) and items.size > 0:
                raise ValueError(f"option '{name}': expected one value or a list, got an array of shape {items.shape}")
            yield prefix + name, ",".join(map(str, items.ravel().tolist()))
