"""The newest version of each format that we read."""

from __future__ import annotations

from typing import Any

import lmikit as lk

SPEC_VERSION = 3
RESULT_FORMAT = "lmikit-delay-result"
RESULT_VERSION = 3


def require_version(table: dict[str, Any], noun: str, newest: int, default: int | None = None) -> None:
    version = table.get("version", default)
    if type(version) not in (int, float):
        raise lk.FileFormatError(f"the {noun}'s version must be a number, not {version!r}")
    if version not in range(1, newest + 1):
        raise lk.FileFormatError(
            f"the {noun} has version {version!r}, but this lmikit reads version {newest}; upgrade lmikit"
        )
