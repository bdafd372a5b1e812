"""What the axes and bands of an array stand for, by the rules that the command follows too."""

from collections.abc import Sequence

from . import _native
from ._cube import Cube
from ._settings import Settings


def axis_warnings(cube: Cube) -> list[str]:
    """For an array whose last axis is taken for the bands only by default."""
    if not cube.is_known or cube.shape[2] == 1:
        return []
    doubt = _native.axis_doubt(cube.shape, cube.sample(_native.axis_grid(cube.shape)))
    if not doubt:
        return []
    other, last = (len(cube.axes) + axis for axis in (doubt[0], 2))
    return [f"{doubt[1]}; if so, give channel_axis={other}, and if not, channel_axis={last}"]


def without_companions(
    settings: Settings, cube: Cube, names: Sequence[str], bad: Sequence[int]
) -> tuple[Settings, list[str]]:
    """Skips the `bad` bands and those that are no measurements by name, and warns of those that seem none by value."""
    skipped = settings.skipped_bands()
    if skipped == []:
        return settings, []
    named = dict(_native.companion_bands(names))
    skipped = sorted({*(skipped or []), *named, *bad})
    warnings = list(named.values())
    # Lines from all over a lazy array would compute most of it.
    if cube.is_known and not cube.is_lazy:
        warnings += filter(None, [_native.class_warning(cube.sample(_native.class_grid(cube.shape)), skipped)])
    return settings.with_implied(skip_bands=skipped) if named or bad else settings, warnings
