"""The errors that lmikit raises. Every message names the cause and, where there is one, the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from numpy.linalg import LinAlgError


class LmiError(ValueError):
    """Bad input of any kind."""


class ShapeError(LmiError):
    """Matrices whose shapes do not fit."""


class FileFormatError(LmiError):
    """A file that is malformed, or uses a feature that lmikit does not support."""


class TooLargeError(LmiError):
    """A problem above a stated size limit, or above the machine's memory."""


@contextmanager
def only_lmi_errors() -> Iterator[None]:
    """For public entry points: what NumPy raises on data beyond floats or memory becomes an LmiError."""
    try:
        yield
    except MemoryError as error:
        raise TooLargeError(f"the memory ran out ({error}); use a smaller problem") from error
    except (ArithmeticError, LinAlgError) as error:
        raise LmiError(f"the data exceed floating point ({error}); check their units") from error
