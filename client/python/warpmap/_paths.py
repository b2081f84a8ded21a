"""Whether a robot can drive along paths."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _errors, _wire
from ._caution import Caution, encode_caution, not_zero
from ._connection import Calls
from ._scan import encode_covariance


@dataclass(frozen=True, eq=False)
class PathChecks:
    """One entry for each path. A cell blocks if it is an obstacle, or unknown and not allowed."""

    version: int
    safe: NDArray[np.bool_]
    """Whether the robot touches no cell that blocks."""
    max_probability: NDArray[np.float32]
    """Among the cells that it touches."""
    unknown_share: NDArray[np.float32]
    """Of those cells."""
    clearance: NDArray[np.float64]
    """The least gap between its edge and a cell that blocks, up to `max_clearance`."""
    first_unsafe: NDArray[np.float64]
    """N x 2: where its centre is when it first touches such a cell. NaN if safe."""
    first_unsafe_distance: NDArray[np.float64]
    """How far along the path that is. Infinite if safe."""
    collision_probability: NDArray[np.float64] | None
    """That the robot hits something. None without a `pose_covariance`."""


def _encode_shape(radius: float | None, footprint: ArrayLike | None) -> _wire.Fields:
    # A forgotten or empty shape must not pass for a point, which fits through every gap.
    if (radius is None) == (footprint is None):
        raise _errors.InvalidArgumentError("give either the robot's radius or its footprint")
    if footprint is None:
        return {"radius": _checks.number("radius", radius)}
    corners = _checks.rows("footprint", footprint, 2)
    if len(corners) < 3:
        raise _checks.wrong_shape("footprint", corners, "N x 2, with at least 3 corners")
    return {"footprint": _wire.pack_columns(corners)}


def _encode_yaws(yaws: Iterable[ArrayLike | None], lengths: list[int]) -> list[_wire.Fields]:
    entries = _checks.items("yaws", yaws)
    if len(entries) != len(lengths):
        raise _errors.InvalidArgumentError(
            f"yaws has {len(entries)} entries, but needs one for each of {len(lengths)} paths")
    encoded: list[_wire.Fields] = [{} for _ in entries]
    for index, (entry, length) in enumerate(zip(entries, lengths)):
        if entry is not None:
            angles = _checks.finite(f"yaws[{index}]", entry)
            if angles.shape != (length,):
                raise _checks.wrong_shape(f"yaws[{index}]", angles,
                                          f"one yaw for each of {length} waypoints")
            encoded[index]["yaw"] = _wire.pack(angles)
    return encoded


def _decode(response: _wire.Message, has_covariance: bool) -> PathChecks:
    def column(name: str, dtype: type) -> NDArray[Any]:
        return np.array([getattr(check, name) for check in response.checks], dtype)

    safe = column("safe", np.bool_)
    places = np.array([(check.first_unsafe.x, check.first_unsafe.y) for check in response.checks],
                      np.float64).reshape(-1, 2)
    distances = column("first_unsafe_distance", np.float64)
    places[safe], distances[safe] = math.nan, math.inf
    return PathChecks(response.version, safe, column("max_probability", np.float32),
                      column("unknown_share", np.float32), column("clearance", np.float64), places,
                      distances,
                      column("collision_probability", np.float64) if has_covariance else None)


class PathCalls(Calls):
    def check_paths(self, paths: Iterable[ArrayLike], *, radius: float | None = None,
                    footprint: ArrayLike | None = None,
                    yaws: Iterable[ArrayLike | None] | None = None,
                    pose_covariance: ArrayLike | None = None, caution: Caution = Caution(),
                    max_clearance: float = 2) -> PathChecks:
        """Sweeps a disc or a polygon along each path, through every cell that it touches.

        Args:
            paths: Each is N x 2 waypoints, joined by straight lines.
            radius: Of a round robot. Give this or `footprint`.
            footprint: N x 2 corners of the robot's outline in its own frame, with x ahead.
            yaws: For each path, where the robot faces at each waypoint. It turns evenly between
                them, by the shorter way. With None, it faces along the path.
            pose_covariance: 3 x 3, of the robot's pose at the start of each path. It asks for
                `collision_probability`.
            max_clearance: How far beyond the robot's edge to look.
        """
        waypoints = [_checks.rows(f"paths[{index}]", path, 2)
                     for index, path in enumerate(_checks.items("paths", paths))]
        response = self._connection.read(
            "CheckPaths", paths=[_wire.pack_columns(path) for path in waypoints],
            yaws=[] if yaws is None else _encode_yaws(yaws, [len(path) for path in waypoints]),
            pose_covariance=encode_covariance("pose_covariance", pose_covariance),
            caution=encode_caution(caution), max_clearance=not_zero("max_clearance", max_clearance),
            **_encode_shape(radius, footprint))
        if not response.knows_footprints and not (footprint is None and pose_covariance is None):
            raise _errors.UnimplementedError(
                f"{self._connection.address} is too old to check a footprint or a pose covariance")
        if len(response.checks) != len(waypoints):
            raise _wire.incomplete()
        return _decode(response, pose_covariance is not None)
