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
    return [f"{doubt[1]}; if so, give channel_axis={doubt[0]}, and if not, channel_axis=2"] if doubt else []


def without_companions(settings: Settings, cube: Cube, names: Sequence[str]) -> tuple[Settings, list[str]]:
    """Skips the bands that are no measurements by their `names`, and warns of those that seem none by their values."""
    skipped = settings.skipped_bands()
    if skipped == []:
        return settings, []
    named = dict(_native.companion_bands(names))
    skipped = sorted({*(skipped or []), *named})
    warnings = list(named.values())
    # Lines from all over a lazy array would compute most of it.
    if cube.is_known and not cube.is_lazy:
        warnings += filter(None, [_native.class_warning(cube.sample(_native.class_grid(cube.shape)), skipped)])
    return settings.with_options(skip_bands=skipped) if named else settings, warnings
