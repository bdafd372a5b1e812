"""The C API, from the library that the plugin carries for each system."""

import ctypes
import functools
import itertools
import os
import platform
import sys
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import NamedTuple

# From ltdl_denoise.h and ltdl_plugin.h.
FILE_ERROR, CANCELLED = 9, 10
BOOL, INTEGER, REAL, CHOICE = 1, 2, 4, 6
PROGRESS = ctypes.CFUNCTYPE(c_int, c_void_p, c_char_p, c_double)


class Failure(Exception):
    """What the library refused, in its own words."""


class FileFailure(Failure):
    """A file that it could not read or write."""


class Option(NamedTuple):
    name: str
    help: str
    kind: int
    limits: tuple[float, float]
    choices: list[str]
    default: str


class _Option(ctypes.Structure):
    _fields_ = (
        ("name", c_char_p),
        ("help", c_char_p),
        ("kind", c_uint32),
        ("min", c_double),
        ("max", c_double),
        ("choices", POINTER(c_char_p)),
        ("default", c_char_p),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    processor = {"amd64": "x86_64", "arm64": "aarch64"}.get(platform.machine().lower(), platform.machine())
    system, name = {
        "win32": ("pc-windows-gnu", "ltdl_denoise.dll"),
        "darwin": ("apple-darwin", "libltdl_denoise.dylib"),
    }.get(sys.platform, ("unknown-linux-gnu", "libltdl_denoise.so"))
    path = Path(__file__).parent / "native" / f"{processor}-{system}" / name
    if not path.is_file():
        raise Failure(f"This copy of the plugin has no library for {path.parent.name}.")
    library = ctypes.CDLL(str(path))
    library.ltdl_last_error.restype = library.ltdl_report_warning.restype = c_char_p
    library.ltdl_denoiser_option_count.restype = c_size_t
    return library


def _check(status: int) -> None:
    if status:
        raise (FileFailure if status == FILE_ERROR else Failure)(_library().ltdl_last_error().decode())


def _path(path: str) -> bytes:
    return path.encode() if sys.platform == "win32" else os.fsencode(path)


class Denoiser:
    def __enter__(self) -> "Denoiser":
        self._handle = c_void_p()
        _check(_library().ltdl_denoiser_new(byref(self._handle)))
        return self

    def __exit__(self, *_: object) -> None:
        _library().ltdl_denoiser_free(self._handle)

    def options(self) -> list[Option]:
        found = []
        for index in range(_library().ltdl_denoiser_option_count(self._handle)):
            raw = _Option()
            _check(_library().ltdl_denoiser_option(self._handle, c_size_t(index), byref(raw)))
            choices = [word.decode() for word in itertools.takewhile(bool, raw.choices or [])]
            name, text, default = (field.decode() for field in (raw.name, raw.help, raw.default))
            found.append(Option(name, text, raw.kind, (raw.min, raw.max), choices, default))
        return found

    def set(self, name: str, value: str) -> None:
        _check(_library().ltdl_denoiser_set(self._handle, name.encode(), value.encode()))

    def run(
        self, source: str, target: str, choices: dict[str, str], go_on: Callable[[float], bool]
    ) -> "list[str] | None":
        """The verdict and then the warnings, or None if `go_on`, which hears the progress, stopped it."""
        library, report, verdict = _library(), c_void_p(), c_char_p()
        words = [word.encode() for choice in choices.items() for word in choice]
        listed = (c_char_p * (len(words) + 1))(*words)
        progress = PROGRESS(lambda user, stage, fraction: not go_on(fraction))
        status = library.ltdl_denoiser_run_file(
            self._handle, _path(source), _path(target), listed, progress, None, byref(report)
        )
        if status == CANCELLED:
            return None
        _check(status)
        try:
            _check(library.ltdl_report_text(report, b"/check/verdict", byref(verdict)))
            warnings = (library.ltdl_report_warning(report, c_size_t(index)) for index in itertools.count())
            return [text.decode() for text in [verdict.value or b"", *itertools.takewhile(bool, warnings)]]
        finally:
            library.ltdl_report_free(report)
