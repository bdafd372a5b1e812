"""notices.py TARGET[,TARGET...] PACKAGE...: prints the licences of all that is linked into these packages."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

LICENCE_FILE = re.compile(r"licen[cs]e|copying|copyright|notice|unlicense", re.IGNORECASE)
RUNTIMES = """\
The Rust standard library is linked in, under the MIT or the Apache-2.0 licence, whose texts are below:
copyright The Rust Project Developers.
"""
MINGW = """\
The start-up code of MinGW-w64 is linked in, under the Zope Public License 2.1 or in the public domain, and
GCC's runtime under the GCC Runtime Library Exception.
"""
ZIG = """\
LLVM's libunwind and Zig's compiler-rt may be linked in, under Apache-2.0 with the LLVM exception and under MIT.
"""


def cargo(*words: str) -> str:
    return subprocess.run(["cargo", *words, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def linked(target: str, roots: list[str]) -> list[dict[str, Any]]:
    """The crates of others that the roots contain; not those that only help to build them."""
    flags = ["--target", target, "--edges", "normal,no-proc-macro", "--prefix", "none"]
    lines = cargo("tree", *flags, *(f"--package={root}" for root in roots)).splitlines()
    names = {tuple(line.split()[:2]) for line in lines}
    crates = json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", target))["packages"]
    return [crate for crate in crates if crate["source"] and (crate["name"], "v" + crate["version"]) in names]


def texts(crate: dict[str, Any]) -> list[str]:
    files = sorted(Path(crate["manifest_path"]).parent.iterdir())
    return [
        file.read_text(errors="replace").strip() for file in files if file.is_file() and LICENCE_FILE.match(file.name)
    ]


def main(listed: str, *roots: str) -> None:
    targets = listed.split(",")
    print(f"LTDL for {', '.join(targets)} contains the following software of others.\n")
    print(RUNTIMES + "".join(sorted({MINGW if "windows" in target else ZIG for target in targets})))
    users: dict[str, list[str]] = defaultdict(list)
    crates = {crate["id"]: crate for target in targets for crate in linked(target, list(roots))}
    for crate in crates.values():
        if not crate["license"]:
            sys.exit(f"{crate['name']} names no licence")
        authors = ", ".join(re.sub(r"\s*<.*>", "", author) for author in crate["authors"])
        print(f"{crate['name']} {crate['version']}: {crate['license']}" + (f"; by {authors}" if authors else ""))
        for text in texts(crate):
            users[text].append(crate["name"])
    for text, names in users.items():
        print(f"\n{'=' * 100}\n{', '.join(names)}\n{'=' * 100}\n\n{text}")


if __name__ == "__main__":
    main(*sys.argv[1:])
