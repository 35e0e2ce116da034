"""Writing a file so that it is either whole or as it was."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from lmikit.errors import LmiError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step; text is written as UTF-8.

    Parameters
    ----------
    path : str or path
    content : str or bytes
    """
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".lmikit-{os.urandom(6).hex()}.tmp"
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device must not be replaced
            Path(path).write_bytes(data)
            return
        try:
            with open(temporary, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise LmiError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
