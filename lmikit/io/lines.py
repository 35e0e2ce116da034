"""A problem file as numbered lines of fields, within stated limits."""

from __future__ import annotations

import importlib
import io
import math
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, dropwhile, islice, tee
from pathlib import Path
from typing import IO, Any, NoReturn

import numpy as np

from lmikit.errors import FileFormatError, TooLargeError
from lmikit.limits import require_memory

MAX_SIDE = 20_000
MAX_VARIABLES = 20_000_000
MAX_ROWS = 250_000_000  # a PSD block of side n takes n(n+1)/2
MAX_CHARACTERS = 2**32  # after decompression
_MAX_LINE = 2**28
_MOST_FIELDS = 100
_BATCH, _LONGEST_PLAIN = 20_000, 200  # lines, and characters
_DAMAGE: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error, UnicodeError, ImportError)
with suppress(ImportError):  # some builds of Python lack it
    _DAMAGE += (importlib.import_module("lzma").LZMAError,)


class Lines:
    """Skips blank lines and comments. Errors name the file and the line last read."""

    def __init__(self, text: IO[str], name: str) -> None:
        self._text, self._name = text, name
        self._coming = self._read()
        self.number = 0
        self.is_terminated = True  # whether the last line read ends in a line break
        self.set_syntax(comments='#"*')

    def set_syntax(self, comments: str, separators: str = "") -> None:
        self._comments, self._blanks = comments, str.maketrans(separators, " " * len(separators))

    def fail(self, cause: str) -> NoReturn:
        raise FileFormatError(f"{self._name}, line {max(self.number, 1)}: {cause}")

    def limit(self, what: str, size: int, most: int) -> None:
        if size > most:
            raise TooLargeError(
                f"{self._name}, line {self.number}: {what} is {size:,}, above the limit of {most:,}"
            )

    def _read(self) -> Iterator[tuple[int, bool, str]]:
        """Each line that is not blank, after its number and whether it ends in a line break."""
        characters = 0
        try:
            for number, line in enumerate(iter(lambda: self._text.readline(_MAX_LINE + 1), ""), 1):
                self.number, characters = number, characters + len(line)
                if len(line) > _MAX_LINE or characters > MAX_CHARACTERS:
                    self.limit("the line's length", len(line), _MAX_LINE)
                    self.limit("the file's length", characters, MAX_CHARACTERS)
                if content := line.strip(" \t\n\f\x1a\ufeff\xa0"):
                    yield number, line.endswith("\n"), content
        except _DAMAGE as error:
            self.fail(f"the file is truncated or damaged after this line ({error})")

    def raw(self) -> str | None:
        """The next line that is not blank, comments included."""
        self.number, self.is_terminated, line = next(self._coming, (self.number, self.is_terminated, None))
        return line

    def ahead(self) -> Iterator[str]:
        """The coming lines that are no comments. They are kept for later reads, as a pipe cannot rewind."""
        self._coming, copy = tee(self._coming)
        return (line for _, _, line in copy if line[0] not in self._comments)

    def table(
        self, row: np.dtype, is_valid: Callable[[np.ndarray], bool]
    ) -> tuple[np.ndarray, list[int]] | None:
        """Many plain lines at once, and their numbers. Others are left to be read, and judged, one by one."""
        batch = []
        for coming in islice(self._coming, _BATCH):
            batch.append(coming)
            if len(coming[-1]) > _LONGEST_PLAIN:
                break
        if batch and len(batch[-1][-1]) <= _LONGEST_PLAIN:
            with suppress(ValueError), warnings.catch_warnings(action="ignore"):
                table = np.loadtxt([line for _, _, line in batch], row, comments=None, ndmin=1)
                if is_valid(table):
                    self.number, self.is_terminated, _ = batch[-1]
                    return table, [number for number, _, _ in batch]
        self._coming = chain(batch, self._coming)
        return None

    def require_room(self, count: int, bytes_each: int) -> None:
        """A few bytes of a file can declare gigabytes."""
        require_memory(float(count) * bytes_each, f"{self._name}: the sizes that it declares")

    def split(self, line: str, most: int = _MOST_FIELDS) -> list[str]:
        """What lies well past the `most` fields that the caller can use is left as one."""
        return (
            [] if line[0] in self._comments else line.translate(self._blanks).split(None, most + _MOST_FIELDS)
        )

    def fields(self, most: int = _MOST_FIELDS) -> list[str] | None:
        while (line := self.raw()) is not None:
            if fields := self.split(line, most):
                return fields
        return None

    def require(self, what: str, count: int | None = None, most: int = _MOST_FIELDS) -> list[str]:
        fields = self.fields(most)
        if fields is None:
            self.fail(f"the file ends where {what} should be; it may be truncated")
        if count is not None and len(fields) != count:
            self.fail(f"expected {what} ({count} fields), found {len(fields)} fields")
        return fields

    def peek(self) -> str:
        """Skips comments, and shows the line after them."""
        self._coming = dropwhile(lambda coming: coming[-1][0] in self._comments, self._coming)
        return next(self.ahead(), "")

    def integer(self, field: str, what: str, least: float = 0, most: float = math.inf) -> int:
        try:
            value = int(field)
        except ValueError:
            real = self.real(field, what)
            if not real.is_integer():
                self.fail(f"{what} must be a whole number, not {field[:40]!r}")
            value = int(real)
        if not least <= value <= most:
            span = f"at least {least}" if most == math.inf else f"from {least} to {most}"
            self.fail(f"{what} is {value}, but must be {span}")
        return value

    def real(self, field: str, what: str) -> float:
        try:
            value = float(field)
        except ValueError:
            try:
                value = float(field.lower().replace("d", "e"))  # Fortran's exponent
            except ValueError:
                self.fail(f"{what} must be a number, not {field[:40]!r}")
        if not math.isfinite(value):
            self.fail(f"{what} is {field[:40]}, but all data must be finite")
        return value


@contextmanager
def open_bytes(path: Path) -> Iterator[Any]:
    """A stream with `peek`. Compression is told from the content."""
    with ExitStack() as stack:
        try:
            stream: Any = stack.enter_context(open(path, "rb"))
            for mark, name in ((b"\x1f\x8b", "gzip"), (b"BZh", "bz2"), (b"\xfd7zXZ", "lzma")):
                if stream.peek(len(mark)).startswith(mark):
                    stream = stack.enter_context(importlib.import_module(name).open(stream))
            stream.peek(4)
        except _DAMAGE as error:
            raise FileFormatError(
                f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
            ) from None
        yield stream


def as_text(stream: Any) -> IO[str]:
    """UTF-16 is told from the content. Only comments can hold other than ASCII."""
    head, encoding = stream.peek(2)[:2], "utf-8"
    if head in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif b"\0" in head:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    return io.TextIOWrapper(stream, encoding, errors="replace")
