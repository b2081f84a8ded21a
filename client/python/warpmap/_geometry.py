"""Poses and boxes, in metres and radians. Any sequence of their numbers does as an argument."""

from __future__ import annotations

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from . import _checks, _wire


class Pose(NamedTuple):
    """Yaw runs anticlockwise from the x axis, and need not be wrapped."""

    x: float
    y: float
    yaw: float

    def compose(self, step: ArrayLike) -> Pose:
        """`step`, given in the frame of this pose, in the frame that this pose is given in."""
        x, y, yaw = to_pose("step", step)
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(self.x + cos * x - sin * y, self.y + sin * x + cos * y, self.yaw + yaw)


class Region(NamedTuple):
    """An axis-aligned box, from its lowest x and y to its highest."""

    x0: float
    y0: float
    x1: float
    y1: float


def to_pose(name: str, value: object) -> Pose:
    array = _checks.finite(name, value)
    if array.shape != (3,):
        raise _checks.wrong_shape(name, array, "(x, y, yaw)")
    return Pose(*array.tolist())


def encode_pose(name: str, value: object) -> _wire.Fields:
    return to_pose(name, value)._asdict()


def encode_optional_pose(name: str, value: object) -> _wire.Fields | None:
    return None if value is None else encode_pose(name, value)


def decode_pose(message: _wire.Message) -> Pose:
    return Pose(message.x, message.y, message.yaw)


def decode_optional_pose(parent: _wire.Message, field: str) -> Pose | None:
    return decode_pose(getattr(parent, field)) if parent.HasField(field) else None


def encode_region(value: object) -> _wire.Fields | None:
    if value is None:
        return None
    array = _checks.finite("region", value)
    if array.shape not in ((4,), (2, 2)):
        raise _checks.wrong_shape("region", array, "(x0, y0, x1, y1)")
    x0, y0, x1, y1 = array.ravel().tolist()
    if x0 > x1 or y0 > y1:
        raise _checks.wrong("region", value, "(x0, y0, x1, y1), with x0 <= x1 and y0 <= y1")
    return {"min": {"x": x0, "y": y0}, "max": {"x": x1, "y": y1}}


def decode_region(message: _wire.Message) -> Region:
    return Region(message.min.x, message.min.y, message.max.x, message.max.y)
