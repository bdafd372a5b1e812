"""The C API, from the library that the plugin carries for each system."""

import ctypes
import functools
import itertools
import json
import os
import platform
import sys
from collections.abc import Callable
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import Any, NamedTuple

# From ltdl_denoise.h and ltdl_plugin.h.
FILE_ERROR, CANCELLED = 9, 10
BOOL, INTEGER, REAL, CHOICE = 1, 2, 4, 6
PROGRESS = ctypes.CFUNCTYPE(c_int, c_void_p, c_char_p, c_double)

Report = dict[str, Any]


class Failure(Exception):
    """What the library refused, in its own words."""


class FileFailure(Failure):
    """A file that it could not read or write."""


class Option(NamedTuple):
    name: str
    subject: str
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
    for function in (library.ltdl_last_error, library.ltdl_report_json, library.ltdl_denoiser_option_subject):
        function.restype = c_char_p
    library.ltdl_denoiser_option_count.restype = c_size_t
    return library


def _check(status: int) -> None:
    if status:
        raise (FileFailure if status == FILE_ERROR else Failure)(_library().ltdl_last_error().decode())


def _path(path: str) -> bytes:
    return path.encode() if sys.platform == "win32" else os.fsencode(path)


def _words(choices: dict[str, str]) -> "ctypes.Array[c_char_p]":
    words = [_path(word) for choice in choices.items() for word in choice]
    return (c_char_p * (len(words) + 1))(*words)


def _entries(report: c_void_p) -> Report:
    """Frees the report."""
    try:
        return dict(json.loads(_library().ltdl_report_json(report)))
    finally:
        _library().ltdl_report_free(report)


def describe(path: str, choices: dict[str, str]) -> Report:
    """The shape, map and all else that a file says of its image."""
    reader, report = c_void_p(), c_void_p()
    _check(_library().ltdl_reader_open(_path(path), _words(choices), byref(reader)))
    try:
        _check(_library().ltdl_reader_report(reader, byref(report)))
    finally:
        _library().ltdl_reader_free(reader)
    return _entries(report)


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
            subject = _library().ltdl_denoiser_option_subject(self._handle, c_size_t(index)).decode()
            found.append(Option(name, subject, text, raw.kind, (raw.min, raw.max), choices, default))
        return found

    def set(self, name: str, value: str) -> None:
        _check(_library().ltdl_denoiser_set(self._handle, name.encode(), value.encode()))

    def run(self, source: str, target: str, choices: dict[str, str], go_on: Callable[[float], bool]) -> "Report | None":
        """None if `go_on`, which hears the progress, stopped it."""
        report, progress = c_void_p(), PROGRESS(lambda user, stage, fraction: not go_on(fraction))
        status = _library().ltdl_denoiser_run_file(
            self._handle, _path(source), _path(target), _words(choices), progress, None, byref(report)
        )
        if status == CANCELLED:
            return None
        _check(status)
        return _entries(report)
