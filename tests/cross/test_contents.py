"""What each package holds, imports and exports. This is all that can be done here for macOS."""

import hashlib
import os
import re
import zipfile

import lief
import pytest
from conftest import ARM, LINUX, MACS, PACKAGES, ROOT, WINDOWS, built, call, conda

EVERY = pytest.mark.parametrize("package", [LINUX, ARM, WINDOWS, *MACS], indirect=True)
WHEELS = {
    LINUX: "manylinux_2_17_x86_64",
    ARM: "manylinux_2_17_aarch64",
    WINDOWS: "win_amd64",
    MACS[0]: "macosx_11_0_arm64",
    MACS[1]: "macosx_11_0_x86_64",
}
SYSTEM = re.compile(
    r"lib(c|m|dl|pthread|rt|util)\.so\.\d|ld-linux.*|/usr/lib/lib(System\.B|iconv(\.2)?|charset\.1)\.dylib"
    r"|(kernel32|ntdll|msvcrt|userenv|ws2_32|bcryptprimitives|api-ms-win-core-.*|python3)\.dll",
    re.IGNORECASE,
)


def exports(file, target):
    """The names that a binary exports, once it is seen to need only the system that it is for."""
    binary = lief.parse(file)
    assert str(ROOT).encode() not in file.read_bytes()
    assert not [symbol.name for symbol in binary.symbols if "ltdl_core" in symbol.name], "it is not stripped"
    assert binary.abstract.header.architecture.name == ("ARM64" if "aarch64" in target else "X86_64")
    if target == WINDOWS:
        needed = [library.name for library in binary.imports]
        names = [entry.name for entry in binary.get_export().entries] if binary.has_exports else []
    elif target in MACS:
        needed = [library.name for library in binary.libraries if library.command.name != "ID_DYLIB"]
        names = [symbol.name.removeprefix("_") for symbol in binary.symbols if symbol.has_export_info]
        assert list(binary.build_version.minos[:2]) <= [11, 0]
        assert binary.has_code_signature or "x86_64" in target
    else:
        needed = binary.libraries
        names = [symbol.name for symbol in binary.dynamic_symbols if symbol.exported]
        versions = [each.name for need in binary.symbols_version_requirement for each in need.get_auxiliary_symbols()]
        assert all([int(part) for part in version.split("_")[1].split(".")] <= [2, 17] for version in versions)
    assert [name for name in needed if not SYSTEM.fullmatch(name)] == []
    assert not re.search(rb"[sd]gemm_\0|dsyevd_|dpotrf_|cblas_|openblas", file.read_bytes())
    # Zig's linker adds these to every Mach-O file.
    return set(names) - {"_mh_dylib_header", "_mh_execute_header", "__dso_handle"}


@EVERY
def test_an_archive_is_whole_and_needs_only_its_system(package):
    for name in [
        "include/ltdl_denoise.hpp",
        "lib/libltdl_denoise.a",
        "lib/pkgconfig/ltdl-denoise.pc",
        "lib/cmake/ltdl-denoise/ltdl-denoise-config.cmake",
        "matlab/src/ltdl_denoise.cpp",
    ]:
        assert (package.root / name).is_file(), name
    assert re.search(r"^faer \S+: MIT", (package.root / "THIRD-PARTY-NOTICES.txt").read_text(), re.MULTILINE)
    if os.environ.get("PROFILE", "release") == "release":
        assert package.command.stat().st_size <= 24e6
    assert exports(package.command, package.target) == set()

    (shared,) = [*package.root.glob("bin/*.dll"), *package.root.glob("lib/*.1*")]
    header = re.sub(r"//.*|(?s:/\*.*?\*/)", "", (package.root / "include/ltdl_denoise.h").read_text())
    assert exports(shared, package.target) == set(re.findall(r"\b(ltdl_\w+)\(", header))
    if package.target in MACS:
        assert lief.parse(shared).libraries[0].name == "@rpath/libltdl_denoise.1.dylib"
    assert [exports(plugin, package.target) for plugin in package.plugins.iterdir()] == [{"ltdl_plugin_entry"}] * 6


@pytest.mark.parametrize("target", WHEELS)
def test_a_wheel_needs_only_its_system(target, tmp_path):
    zipfile.ZipFile(built(f"*-cp310-abi3-{WHEELS[target]}.whl", target)).extractall(tmp_path)
    (module,) = [*tmp_path.glob("ltdl/*.so"), *tmp_path.glob("ltdl/*.pyd")]
    assert exports(module, target) == {"PyInit__native"}
    assert list(tmp_path.glob("*.dist-info/licenses/THIRD-PARTY-NOTICES.txt"))


def test_every_file_has_its_checksum():
    listed = {name: digest for digest, name in map(str.split, built("SHA256SUMS").read_text().splitlines())}
    assert listed == {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in PACKAGES.glob("ltdl[-_]*")}


def test_the_workflow_is_valid():
    call(conda("actionlint", "actionlint") / "bin/actionlint", *ROOT.glob(".github/workflows/*.yml"))
