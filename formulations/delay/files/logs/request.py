"""What the user says about a log, and how the readers answer back."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import lmikit as lk


def option(name: str) -> str:
    """An option's name on the command line and in a spec, for a message."""
    return f"--{name.replace('_', '-')} (trace_{name} in a spec)"


@dataclass(frozen=True)
class Request:
    """A log's path, with the checked options of `read_trace`."""

    path: Path
    unit: str | None
    time_unit: str | None
    time_column: str | int | None
    delay_column: str | int | None
    period: float | None
    lost: str | None

    def fail(self, cause: str, line: int | None = None) -> NoReturn:
        """Raise a `FileFormatError` that names the file, and the line if there is one."""
        place = self.path if line is None else f"{self.path}, line {line}"
        raise lk.FileFormatError(f"{place}: {cause}") from None

    def warn(self, doubt: str) -> None:
        """Give a warning that names the file."""
        warnings.warn(f"{self.path}: {doubt}", stacklevel=2)
