"""Text files as editors, spreadsheets and Windows save them."""

from __future__ import annotations

import codecs
import gzip
import json
import re
import tomllib
import zlib
from pathlib import Path
from typing import Any

import lmikit as lk

_LARGEST_FILE = 2**30
_DEEPEST = 32
_TOO_DEEP = "has brackets that are nested too deeply; a matrix needs two levels, and a list of them three"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        with open(path, "rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = source.read(_LARGEST_FILE + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise lk.FileFormatError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > _LARGEST_FILE:
        raise lk.TooLargeError(f"{path} is above the limit of {_LARGEST_FILE:,} bytes")
    return data


def read_text(path: Path) -> str:
    """A file's text, in whichever encoding it has, with plain line ends."""
    return decoded(read_bytes(path), path)


def decoded(data: bytes, path: Path) -> str:
    """Numbers are ASCII in every code page, so a file that is not Unicode is safely read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise lk.FileFormatError(f"{path} is not a text file; save it as UTF-8 text")
    if "\r" in text:  # a pattern is slow on a long log, so it is kept for the odd line ends
        text = (
            re.sub(r"\r+\n?", "\n", text)
            if "\r\r" in text
            else text.replace("\r\n", "\n").replace("\r", "\n")
        )
    return text.translate(_LOOKALIKES)


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} appears twice")
        table[key] = value
    return table


def read_table(path: Path) -> dict[str, Any]:
    """A TOML or JSON file; the content tells which."""
    text = read_text(path)
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        table = json.loads(text, object_pairs_hook=_without_repeated_keys) if is_json else tomllib.loads(text)
    except RecursionError:
        raise lk.FileFormatError(f"{path} {_TOO_DEEP}") from None
    except ValueError as error:
        raise lk.FileFormatError(
            f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}{_hint(text, error)}"
        ) from None
    if _is_too_deep(table):
        raise lk.FileFormatError(f"{path} {_TOO_DEEP}")
    if not isinstance(table, dict):
        raise lk.FileFormatError(
            f"{path} must hold an object with named entries, not a {type(table).__name__}"
        )
    return table


def _is_too_deep(table: Any) -> bool:
    level = [table]
    for _ in range(_DEEPEST):
        containers = [value for value in level if isinstance(value, dict | list)]
        level = [
            entry for value in containers for entry in (value.values() if isinstance(value, dict) else value)
        ]
    return bool(level)


def _hint(text: str, error: Exception) -> str:
    found = re.search(r"line (\d+)", str(error))
    if not found and "end of document" not in str(error):  # no line is at fault
        return ""
    lines = text.split("\n")[: int(found[1])] if found else text.rstrip().split("\n")
    if "overwrite" in str(error):  # the error is at the value's end, which may be lines below its key
        lines = [line for line in lines if "=" in line.split("#")[0]]
    line = lines[-1].split("#")[0] if lines else ""
    if "overwrite" in str(error) and "=" in line:
        return f"; the key {line.split('=')[0].strip()!r} appears twice, so remove one"
    if re.search(r"=.*\d ?([mµun]?s|%)\s*(,|\]|$)", line):
        return '; put a number with a unit in quotes, as in "20 ms"'
    if re.search(r"[“”‘’]", line):
        return '; use plain quotes (")'
    if ";" in line or re.search(r"\d +[-\d]", line):
        return "; write a matrix as [[1.5, 2], [3, 4]], with commas between entries, or quote MATLAB's form"
    if re.search(r"(?<!\d)\.\d|\d\.(?!\d)", line):
        return "; a decimal point needs a digit on each side, as in 0.5"
    # Within brackets, a comma between digits parts two entries, and is not the cause.
    return "; use a decimal point, not a comma" if re.search(r"[=:]\s*[-+]?\d+,\d", line) else ""
