"""Functions and classes as stages of the pipeline. `stages.rs` calls them."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Given = dict[str, Any]

PLAN = {"passes": 1, "reach": 32, "images": 8}
"""What a refiner without these attributes is taken to need. Chosen: a small network's reach and memory."""


def _shaped(result: Any, shape: tuple[int, ...], what: str, dtype: type = np.float32) -> NDArray[Any]:
    if np.shape(result) != shape:
        got = "None" if result is None else f"shape {tuple(np.shape(result))}"
        raise ValueError(f"expected {what} of shape {shape}, got {got}")
    return np.asarray(result, dtype)


def _whole(numbers: Any, what: str) -> NDArray[np.int64]:
    array = np.asarray(numbers)
    if array.ndim != 1 or (array.size and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise ValueError(f"expected {what} as whole numbers from 0, got {numbers!r:.80}")
    return array.astype(np.int64)


def _fields(result: Any, usual: Mapping[str, NDArray[Any]]) -> list[NDArray[Any]]:
    """From a mapping of some of the `usual` arrays, or from the first of them alone."""
    given = result if isinstance(result, Mapping) else {next(iter(usual)): result}
    if unknown := [name for name in given if name not in usual]:
        raise ValueError(f"expected some of {', '.join(usual)}, got {unknown[0]!r}")
    return [_shaped(given.get(name, own), own.shape, name, own.dtype.type) for name, own in usual.items()]


def _groups(result: Any, given: Given) -> list[list[int]]:
    groups = list(result) if np.iterable(result) else [result]
    if groups and np.ndim(groups[0]) > 0:
        return [_whole(group, "the blocks of a group").tolist() for group in groups]
    labels = _whole(_shaped(result, (len(given["features"]),), "labels", np.asarray(result).dtype.type), "labels")
    order = np.argsort(labels, kind="stable")
    return [group.tolist() for group in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)]


def _ranks(result: Any, given: Given) -> Any:
    return _shaped(_whole(result, "ranks"), (3,), "ranks", np.int64).tolist()


def _levels(result: Any, given: Given) -> Any:
    if isinstance(result, Mapping) and "variance" not in result:
        raise ValueError("expected the variance among the fields")
    zeros = np.zeros(given["samples"].shape[2])
    names = ("variance", "gain", "level", "spread", "floor", "samples")
    return np.transpose(_fields(result, dict.fromkeys(names, zeros))).tolist()


def _stripes(result: Any, given: Given) -> list[NDArray[Any]]:
    rows, columns, bands = given["samples"].shape
    usual = {
        f"{line}_{name}": np.full((count, bands), sound, np.float32)
        for line, count in (("column", columns), ("row", rows))
        for name, sound in (("offsets", 0), ("gains", 1))
    }
    return _fields(result, usual)


class Kind(NamedTuple):
    positional: tuple[str, ...]
    result: Callable[[Any, Given], Any]


KINDS = {
    "grouper": Kind(("features",), _groups),
    "rank_estimator": Kind(("group",), _ranks),
    "projector": Kind(("group", "ranks"), lambda result, given: _shaped(result, given["group"].shape, "a group")),
    "refiner": Kind(("noisy", "estimate"), lambda result, given: _shaped(result, given["noisy"].shape, "an estimate")),
    "noise_estimator": Kind(("samples",), _levels),
    "destriper": Kind(("samples",), _stripes),
}


@dataclass(frozen=True)
class Function:
    """A stage as the user gave it."""

    kind: str
    given: Callable[..., Any]

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise TypeError(f"option '{self.kind}' takes no function; these do: {', '.join(KINDS)}")

    @property
    def name(self) -> str:
        """What the provenance and errors call it."""
        given = self.given.func if isinstance(self.given, functools.partial) else self.given
        own = getattr(given, "__name__", type(given).__name__)
        return re.sub(r"[^a-z0-9]+", "-", f"python {self.kind} {own}".lower())[:64].strip("-")


class Call:
    """A stage in one run."""

    def __init__(self, function: Function) -> None:
        self.kind, self.name = function.kind, function.name
        self._function: Any = function.given() if inspect.isclass(function.given) else function.given
        if not callable(self._function):
            raise TypeError(f"the class of the {self.kind} needs a __call__ method")
        self.plan = [getattr(self._function, name, usual) for name, usual in PLAN.items()]
        self._wants = _keywords(self._function, len(KINDS[self.kind].positional))

    def run(self, given: Given) -> Any:
        kind = KINDS[self.kind]
        named = {name: _argument(name, given) for name in given if name not in kind.positional and self._wants(name)}
        result = self._function(*(given[name] for name in kind.positional), **named)
        try:
            return kind.result(result, given)
        except (TypeError, ValueError) as error:
            raise ValueError(f"the result of the {self.kind.replace('_', ' ')}: {error}") from None


def _argument(name: str, given: Given) -> Any:
    if name == "holes":
        shape = given["noisy"].shape[:2]
        return given[name].reshape(shape) if given[name].size else np.zeros(shape, bool)
    return np.array(given[name]) if isinstance(given[name], list) else given[name]


def _keywords(function: Callable[..., Any], positional: int) -> Callable[[str], bool]:
    """Which keywords a function takes after so many arguments, and has not been given by `functools.partial`."""
    try:
        # A module of PyTorch takes anything, and passes it on to this method.
        parameters = list(inspect.signature(getattr(function, "forward", function)).parameters.values())
    except ValueError:
        return lambda _: False
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    names = {own.name for own in parameters if own.kind is own.KEYWORD_ONLY}
    names |= {own.name for own in parameters[positional:] if own.kind is own.POSITIONAL_OR_KEYWORD}
    takes_all = any(own.kind is own.VAR_KEYWORD for own in parameters)
    return lambda name: name not in fixed and (takes_all or name in names)
