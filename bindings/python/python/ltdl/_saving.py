"""Images on their way into files."""

import json
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import _native
from ._cube import Cube, Missing, convert
from ._gaps import spare_value
from ._image import PLACE, PLAIN, Image
from ._kind import Axis
from ._opening import kind_of
from ._origin import checksum
from ._results import warn
from ._settings import Path


def save(path: Path, image: Any, *, dtype: DTypeLike | None = None, channel_axis: Axis = -1) -> None:
    """Write an image in the format of the path's extension, as the command does: whole or not at all.

    `image` is an `Image`, or anything else that `denoise` takes but a Dataset. A warning names any metadata that is
    left out. `dtype` is the type to store, by default the image's; integers are rounded and saturated.
    """
    image, notes = (image, []) if isinstance(image, Image) else _as_image(image, channel_axis)
    stored = np.dtype({"bool": np.uint8, "float16": np.float32}.get(image.dtype.name, image.dtype))
    stored = stored if dtype is None else np.dtype(dtype)
    origin = image._origin
    is_masked_by_file = origin is not None and origin.mask is not None
    changes = _changes(image)
    data = _beside_file_s_mask(image, stored, changes) if is_masked_by_file else None
    if is_masked_by_file and data is None:
        changes["mask"] = None
    data = image.data if data is None else data
    if stored.kind != "f" and image.nodata is None and np.ma.is_masked(data):
        spare = spare_value(data, stored) if is_masked_by_file else None
        if spare is None:
            raise ValueError(f"masked samples need a no-data value in {stored}; give ltdl.Image(array, nodata=...)")
        changes["nodata"] = repr(float(spare))
        notes.append(f"the masked samples are written as the no-data value {spare:.0f}")
    template = origin.template if origin else None
    notes += _native.write_file(path, Cube(data), stored.name, template, json.dumps(changes, allow_nan=False))
    warn([*notes, *_after_reshaping(image)])


def _after_reshaping(image: Image) -> list[str | None]:
    """What an image has lost of its file by a change of its shape."""
    if (former := image._former) is None:
        return []
    transform = (former.facts["georeference"] or {}).get("transform")
    is_stale = transform and _as_json(image.transform) == transform and image.shape[-3:-1] != former.shape[-3:-1]
    stale = (
        f"the transform is still that of {former.facts['name']}, and is wrong if the first pixel or its size changed"
    )
    return [former.template.reshaped_warning(), stale if is_stale else None]


def _beside_file_s_mask(image: Image, stored: np.dtype[Any], changes: dict[str, Any]) -> Any:
    """The samples, masked only where the file's mask or valid range does not do it; None if that cannot go along."""
    origin = image._origin
    assert origin
    if not origin.template.goes_with(json.dumps(changes, allow_nan=False)):
        return None
    values, mask = np.ma.getdata(image.data), np.ma.getmaskarray(image.data)
    if not origin.limits:
        return values if origin.mask == checksum(mask) else None
    rejected = origin.rejects(convert(values, stored), image.nodata)
    others = mask & ~rejected
    needs_mark = stored.kind != "f" and image.nodata is None and others.any()
    if needs_mark or not origin.has_scale(image.gains, image.offsets) or (rejected & ~mask).any():
        return None
    return np.ma.MaskedArray(values, others)


def _as_image(image: Any, channel_axis: Axis) -> tuple[Image, list[str]]:
    """With a warning if it has labels that an `Image` has no place for."""
    kind = kind_of(image, channel_axis)
    stated, bad = kind.missing(None)[0], kind.bad_bands()
    marks = stated.marks if isinstance(stated, Missing) else stated or ()
    known = {
        name: value or None for name, value in kind.labels().items() if name in {own.name for own in fields(Image)}
    }
    facts, lost = kind.facts()
    cube = Cube(kind.arranged, stated)
    # An Image has one no-data value, so a mask stands for what else is missing.
    is_masked = (cube.limits or len(marks) > 1) and not cube.is_lazy
    made = Image(
        np.ma.masked_where(np.asarray(cube.missing(cube.array)), cube.array) if is_masked else cube.array,
        nodata=next(iter(marks), None),
        good_bands=~np.isin(np.arange(kind.arranged.shape[-1]), bad) if bad else None,
        provenance=kind.provenance(),
        **known | facts,
    )
    return made, [f"this metadata is left out: {', '.join(lost)}"] if lost else []


def _changes(image: Image) -> dict[str, Any]:
    """Those of its fields that differ from its file's facts, in JSON's types. The file may say more of the others."""
    facts = image._origin.facts if image._origin else {}
    place = {name: getattr(image, name) for name in PLACE}
    own = {name: getattr(image, name) for name in (*PLAIN, "series")}
    own["georeference"] = place if any(value is not None for value in place.values()) else None
    changes = {name: value for name, value in _as_json(own).items() if value != facts.get(name)}
    nodata, before = (None if mark is None else repr(float(mark)) for mark in (image.nodata, facts.get("nodata")))
    return changes | ({} if nodata == before else {"nodata": nodata})


def _as_json(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, dict):
        return {name: _as_json(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(own) for own in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
