"""A learned model, and its file."""

import os
from collections.abc import Callable
from pathlib import Path

from . import _native
from ._replace import replace_file
from ._results import Dictionaries, to_dictionaries

LARGEST_FILE = 1 << 30
"""Above the model of any sensor. The command and C have the same limit."""


class Model:
    """The noise model, scaling, spectral basis and dictionaries of one sensor, from `learn` or `Model.load`.

    It is immutable and picklable, and its file is the one that `ltdl learn` writes.
    """

    __slots__ = ("_handle",)

    def __init__(self, handle: _native.Model) -> None:
        if not isinstance(handle, _native.Model):
            raise TypeError("a model comes from ltdl.learn, Model.load or Model.from_bytes")
        self._handle = handle

    @classmethod
    def from_bytes(cls, data: bytes) -> "Model":
        """Reads what `to_bytes` gave. Raises ValueError if it is damaged, or newer than this release."""
        return cls(_native.Model(bytes(data)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Reads a model's file."""
        try:
            if Path(path).stat().st_size > LARGEST_FILE:
                raise ValueError("this is too large to be a model")
            return cls.from_bytes(Path(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def to_bytes(self) -> bytes:
        """The content of its file."""
        return self._handle.to_bytes()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes its file, whole or not at all."""
        replace_file(path, self.to_bytes())

    @property
    def bands(self) -> int:
        """The number of bands of the images that it applies to."""
        return self._handle.bands()

    @property
    def dictionaries(self) -> Dictionaries:
        """A copy of its atoms."""
        return to_dictionaries(*self._handle.dictionaries())

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        return Model.from_bytes, (self.to_bytes(),)

    def __eq__(self, other: object) -> bool:
        return self.to_bytes() == other.to_bytes() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.to_bytes())

    def __repr__(self) -> str:
        return f"<ltdl.Model of {self.bands} bands>"
