"""Turns a caller's arguments into plain values, or says what is wrong with them."""

import enum
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._errors import InvalidArgumentError

Doubles = NDArray[np.float64]
_T = TypeVar("_T")
_Choice = TypeVar("_Choice", bound=enum.Enum)

_LONGEST_WAIT = 10 * 365 * 86400.0  # Seconds. Much longer ones overflow clocks.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def wrong(name: str, value: object, rule: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"{name} is {reprlib.repr(value)}, but must be {rule}")


def wrong_shape(name: str, array: Doubles, rule: str) -> InvalidArgumentError:
    return InvalidArgumentError(f"{name} has the shape {array.shape}, but must be {rule}")


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def reals(name: str, value: object) -> Doubles:
    """Any shape, and NaN too. NumPy alone would also take text, None and complex numbers."""
    if isinstance(value, np.ma.MaskedArray) and np.any(value.mask):
        raise InvalidArgumentError(f"{name} has masked entries: fill them, or leave them out")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iuf" or (array.dtype == object and all(map(_is_real, array.flat))):
            return array.astype(np.float64, copy=False)
    except (ValueError, TypeError, OverflowError):
        pass
    raise wrong(name, value, "real numbers, in rows of equal length")


def finite(name: str, value: object) -> Doubles:
    array = reals(name, value)
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise wrong(f"{name}{place or ''}", float(array[tuple(place)]), "finite")
    return array


def rows(name: str, value: object, columns: int) -> Doubles:
    """An N x `columns` array of finite numbers. N may be 0."""
    array = finite(name, value)
    if array.shape == (0,):
        return array.reshape(0, columns)
    if array.ndim != 2 or array.shape[1] != columns:
        hint = ". Put a single row in a list" if array.shape == (columns,) else ""
        raise wrong_shape(name, array, f"N x {columns}{hint}")
    return array


def covariance(name: str, value: object) -> Doubles:
    array = finite(name, value)
    if array.shape not in ((3, 3), (9,)):
        raise wrong_shape(name, array, "3 x 3 over x, y and yaw. Of ROS's 6 x 6, take rows and "
                                       "columns 0, 1 and 5")
    return array


def real(name: str, value: Any) -> float:
    """One number, which may be infinite or NaN."""
    if not _is_real(value[()] if isinstance(value, np.ndarray) else value):
        raise wrong(name, value, "a number")
    return float(reals(name, value))


def number(name: str, value: object) -> float:
    return float(finite(name, real(name, value)))


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result <= 0:
        raise wrong(name, value, "above 0")
    return result


def seconds(name: str, value: object) -> float:
    result = number(name, value)
    if result < 0:
        raise wrong(name, value, "at least 0 seconds")
    return min(result, _LONGEST_WAIT)


def integer(name: str, value: object, least: int, most: int = 2**63 - 2) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) \
            or not least <= int(value) <= most:
        raise wrong(name, value, f"an integer from {least} to {most}")
    return int(value)


def flag(name: str, value: object) -> bool:
    """Truth is not enough: the text "false" is true."""
    if not isinstance(value, (bool, np.bool_)):
        raise wrong(name, value, "True or False")
    return bool(value)


def text(name: str, value: object, least: int = 1, most: int = 256) -> str:
    if not isinstance(value, str) or _UNPRINTABLE.search(value) \
            or not least <= len(value.encode()) <= most:
        raise wrong(name, value, f"text of {least} to {most} bytes, without control characters")
    return value


def choice(name: str, value: object, kind: type[_Choice]) -> _Choice:
    try:
        return kind(value)
    except ValueError:
        raise wrong(name, value, "one of " + ", ".join(repr(m.value) for m in kind)) from None


def instance(name: str, value: object, kind: type[_T]) -> _T:
    if not isinstance(value, kind):
        raise wrong(name, value, f"a warpmap.{kind.__name__}")
    return value


def items(name: str, value: Iterable[_T]) -> list[_T]:
    """Refuses a text, which would be taken apart into its letters."""
    try:
        iterator = None if isinstance(value, (str, bytes, Mapping)) else iter(value)
    except TypeError:
        iterator = None
    if iterator is None:
        raise wrong(name, value, "a list")
    return list(iterator)


def callback(name: str, value: Callable[..., object] | None) -> None:
    if value is not None and not callable(value):
        raise wrong(name, value, "a function")
