"""The errors that lmikit raises. Every message names the cause and, where there is one, the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from numpy.linalg import LinAlgError


class LmiError(ValueError):
    """Bad input of any kind.

    See Also
    --------
    ShapeError, FileFormatError, TooLargeError : Its subclasses.
    """


class ShapeError(LmiError):
    """Matrices whose shapes do not fit.

    See Also
    --------
    LmiError : Its base class.
    """


class FileFormatError(LmiError):
    """A file that is malformed, or uses a feature that lmikit does not support.

    See Also
    --------
    LmiError : Its base class.
    """


class TooLargeError(LmiError):
    """A problem above a stated size limit, or above the machine's memory.

    See Also
    --------
    machine_memory : What the process may use.
    """


@contextmanager
def only_lmi_errors() -> Iterator[None]:
    """For public entry points: what NumPy raises on data beyond floats or memory becomes an LmiError.

    Raises
    ------
    LmiError
        In place of an ArithmeticError or a LinAlgError.
    TooLargeError
        In place of a MemoryError.
    """
    try:
        yield
    except MemoryError as error:
        raise TooLargeError(f"the memory ran out ({error}); use a smaller problem") from error
    except (ArithmeticError, LinAlgError) as error:
        raise LmiError(f"the data exceed floating point ({error}); check their units") from error
