"""Matrices from MATLAB and NumPy files. Nothing is unpickled."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

import lmikit as lk
from formulations.inputs import as_array

SUFFIXES = (".mat", ".npz")


def read_arrays(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """The file's variables by name; only those in `names`, if given."""
    if path.suffix.lower() not in SUFFIXES:
        raise lk.FileFormatError(f"matrices are read from .mat and .npz files, not from {path}")
    try:
        with open(path, "rb") as file:
            if path.suffix.lower() == ".npz":
                with np.load(file, allow_pickle=False) as archive:
                    return {name: archive[name] for name in archive.files if names is None or name in names}
            from scipy.io import loadmat

            return {
                name: value for name, value in loadmat(file, variable_names=names).items() if name[0] != "_"
            }
    except NotImplementedError:
        raise lk.FileFormatError(
            f"{path} is a MATLAB v7.3 file; save it again with save(..., '-v7')"
        ) from None
    except Exception as error:  # the two libraries raise many kinds for a damaged file
        cause = getattr(error, "strerror", None) or str(error)
        cause = "it is not an archive of plain numeric arrays" if "pickle" in cause else cause
        raise lk.FileFormatError(f"cannot read {path}: {cause}") from None


def load_matrix(path: str | os.PathLike[str], name: str) -> np.ndarray:
    """One variable of a .mat or .npz file."""
    path = Path(path)
    arrays = read_arrays(path, [name])
    if name not in arrays:
        raise lk.FileFormatError(
            f"{path} has no variable {name!r}; it has {', '.join(read_arrays(path)) or 'none'}"
        )
    return as_array(arrays[name], f"{name} in {path}")
