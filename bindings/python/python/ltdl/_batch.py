"""The names of the results when several files go into one folder."""

import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from . import _native
from ._settings import Path


class Entry(NamedTuple):
    source: Path
    target: Path
    tag: str | None
    """What goes into the names of its side files."""


def entries(sources: Iterable[Path], folder: Path, choices: Callable[[Path], list[tuple[str, str]]]) -> list[Entry]:
    """Opens every input, so that a bad one or a clash of names is refused before any work."""
    found: dict[frozenset[str], Entry] = {}
    for source in sources:
        tag, name, parts = _native.batch_entry(source, choices(source))
        # A pattern such as `scenes/*` names both the header and the data of an ENVI image.
        found.setdefault(frozenset(map(os.path.realpath, parts)), Entry(source, os.path.join(folder, name), tag))
    listed = list(found.values())
    if not listed:
        raise ValueError("expected at least one file to denoise")
    for entry in listed:
        for files, other in found.items():
            is_clash = entry.target == other.target or entry.tag == other.tag or os.path.realpath(entry.target) in files
            if other is not entry and is_clash:
                raise ValueError(f"the result of {entry.source} would replace {other.source} or its result")
    return listed


def tagged(path: Path, tag: str | None) -> str:
    """With the tag `a.tif`, `report.json` becomes `report-a.tif.json`."""
    if tag is None:
        return os.fspath(path)
    stem, extension = os.path.splitext(os.path.normpath(path))
    return f"{stem}-{tag}{extension}"
