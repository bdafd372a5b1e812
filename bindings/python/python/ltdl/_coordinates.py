"""The coordinates that a file gives the axes of its image, in the form that xarray takes."""

import json
from collections.abc import Collection
from typing import Any

from ._origin import Origin

DIMENSIONS = ("y", "x", "band")


def of_file(origin: Origin, taken: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """Those that are no map and no wavelengths, and the names of any that are text or clash with the `taken` ones."""
    stated = json.loads(origin.template.coordinates())
    found: dict[str, Any] = {}
    lost: list[str] = stated["labelled"]
    for dimension, length, own in zip(DIMENSIONS, origin.shape[-3:], stated["axes"], strict=True):
        if own is None:
            continue
        is_free = own["name"] not in (*DIMENSIONS, *taken, *found)
        name = own["name"] if is_free else dimension
        if name in taken:
            lost.append(own["name"])
        else:
            found[name] = dimension, own["values"][:length], dict(own["attributes"])
    return found, lost


def with_dates(labelled: Any) -> tuple[Any, list[str]]:
    """Turns coordinates in units such as "days since 2020-01-01" into dates, and warns of those that stay numbers."""
    import xarray

    notes = []
    for name, own in list(labelled.coords.items()):
        if " since " in str(own.attrs.get("units")):
            try:
                dates = xarray.decode_cf(xarray.Dataset({"dates": own.variable.to_base_variable()}))["dates"].load()
                labelled = labelled.assign_coords({name: dates.variable})
            except (ValueError, OverflowError, ImportError):
                notes.append(
                    f"the coordinate {name} stays in numbers of {own.attrs['units']}, which xarray cannot read"
                )
    return labelled, notes
