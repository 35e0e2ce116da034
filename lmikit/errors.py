"""The errors that lmikit raises. Every message names the cause and, where there is one, the remedy."""


class LmiError(ValueError):
    """Bad input of any kind."""


class ShapeError(LmiError):
    """Matrices whose shapes do not fit."""


class FileFormatError(LmiError):
    """A file that is malformed, or uses a feature that lmikit does not support."""


class TooLargeError(LmiError):
    """A problem above a stated size limit, or above the machine's memory."""
