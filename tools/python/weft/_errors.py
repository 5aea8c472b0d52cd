"""weft's exceptions and its warning, and the checks of arguments that raise them."""

from __future__ import annotations

import operator
import sys
import warnings
from collections.abc import Iterable, Sequence
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ids = NDArray[np.int64]


class Error(Exception):
    """The base of weft's errors."""


class InputError(Error, ValueError):
    """An argument, a file or a value from a callback is not acceptable."""


class FormError(InputError):
    """A form has shapes that do not match, or is not linear where it must be."""


class IdError(InputError, IndexError):
    """A space has no function or element of that number."""


class LimitError(Error, MemoryError):
    """The request is valid, but exceeds one of weft's limits or the memory."""


class SolverError(Error, RuntimeError):
    """A linear system is singular, or an iteration did not converge."""


class OutputError(Error, OSError):
    """A file could not be written. Whatever was at its path is still there."""


class Note(UserWarning):
    """What makes a result doubtful, or what weft did in place of what was asked."""


def warn(notes: Iterable[str]) -> None:
    """Gives each note once, from the first line outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for note in dict.fromkeys(notes):
        warnings.warn(note, Note, stacklevel=level)


def choice(name: str, word: str, words: Sequence[str]) -> int:
    """The position of a word, in which '-' may stand for '_'."""
    if not isinstance(word, str) or word.replace("-", "_") not in words:
        raise InputError(f"{name} must be one of {', '.join(words)}, and not {word!r}")
    return words.index(word.replace("-", "_"))


def count(name: str, number: Any, least: int = 0) -> int:
    """A whole number that fits 31 bits; 1e6 will do."""
    whole = int(number) if isinstance(number, float) and number.is_integer() else operator.index(number)
    if not least <= whole < 2**31:
        raise InputError(f"{name} must be from {least} to {2**31 - 1}, and is {whole}")
    return whole


def floats(name: str, values: ArrayLike) -> Floats:
    """A copy, of real and finite numbers."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be real numbers, and not of type {array.dtype}")
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    return np.array(array, dtype=np.float64, order="C")


def rows(name: str, values: ArrayLike, width: int) -> Floats:
    """Points, in the last axis."""
    array = floats(name, values)
    if array.ndim == 0 or array.shape[-1] != width:
        raise InputError(f"{name} need a row of {width} numbers each, and have the shape {array.shape}")
    return array
