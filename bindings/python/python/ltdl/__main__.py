"""The ``ltdl`` command, which the package installs and ``python -m ltdl`` runs."""

import glob
import os
import signal
import sys

from . import _native


def main() -> int:
    words = sys.argv[1:]
    if os.name == "nt":
        # Its shells leave patterns such as *.hdr to the program.
        words = [path for word in words for path in _expanded(word)]
    # Python would hear Ctrl-C only once the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["ltdl", *words])


def _expanded(word: str) -> list[str]:
    is_pattern = "*" in word or "?" in word
    return (sorted(glob.glob(word.replace("[", "[[]"))) if is_pattern else []) or [word]


if __name__ == "__main__":
    sys.exit(main())
