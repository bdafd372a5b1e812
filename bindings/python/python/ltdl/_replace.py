"""Small files that appear whole or not at all."""

import os
import uuid
from pathlib import Path


def replace_file(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path).resolve()
    # A pipe or a device is written to, never replaced.
    if target.exists() and not target.is_file():
        target.write_bytes(content)
        return
    partial = target.with_name(f".ltdl-partial-{uuid.uuid4().hex}")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)
