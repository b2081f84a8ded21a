"""Finds a robot in the map from its scans."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _errors, _geometry, _wire
from ._connection import Calls
from ._geometry import Pose
from ._scan import Scan, encode_scan

# What one request takes.
_MOST_SCANS = 256
_MOST_BEAMS = 750_000
_SPACING = 0.3  # Metres or radians between the scans that are kept of a longer run.


@dataclass(frozen=True, eq=False)
class PlaceCandidate:
    """A place where the robot may be at its last scan."""

    pose: Pose
    covariance: NDArray[np.float64]
    """3 x 3: of the pose, if this is the right place."""
    score: float
    """The share of the hits that lie on walls, less the share in free space or behind a wall."""


@dataclass(frozen=True, eq=False)
class Location:
    version: int
    found: bool
    """Whether the first candidate fits well, and clearly beats all others."""
    candidates: list[PlaceCandidate]
    """At most 16, and the best first."""
    reason: str
    """Why it was not found, for people."""

    @property
    def pose(self) -> Pose | None:
        """Where the robot is, if it was found."""
        return self.candidates[0].pose if self.found else None


def _are_close(a: Pose, b: Pose) -> bool:
    return max(math.dist(a[:2], b[:2]), abs(math.remainder(a.yaw - b.yaw, math.tau))) < _SPACING


def _encode_run(scans: list[Scan]) -> list[_wire.Fields]:
    """The last scan, and as many before it as one request takes.

    Of a long run, those that show little new are passed over, so the others reach further back.
    """
    chosen: list[_wire.Fields] = []
    beams = 0
    for index in reversed(range(len(scans))):
        try:
            scan = encode_scan(scans[index])
        except _errors.InvalidArgumentError as error:
            raise _errors.InvalidArgumentError(f"scans[{index}]: {error}") from None
        if len(scans) > _MOST_SCANS and chosen and _are_close(Pose(**chosen[-1]["pose"]),
                                                              Pose(**scan["pose"])):
            continue
        beams += np.size(scans[index].ranges)
        if len(chosen) == _MOST_SCANS or beams > _MOST_BEAMS:
            break
        chosen.append(scan)
    return chosen[::-1]


class LocatingCalls(Calls):
    def locate(self, scans: Iterable[Scan], *, near: ArrayLike | None = None,
               near_distance: float = 1.5, near_angle: float = 0.5) -> Location:
        """Where in the map the robot is at its last scan. "Not found" is an answer, not an error.

        Args:
            scans: Oldest first. Of their poses, only the steps between them count.
            near: Roughly the robot's (x, y, yaw). With None, the whole map is searched.
            near_distance: How far from there to look along each axis: up to 10 m.
            near_angle: And to each side: up to pi.
        """
        response = self._connection.read(
            "Locate", scans=_encode_run(_checks.items("scans", scans)),
            near=_geometry.encode_optional_pose("near", near),
            near_distance=_checks.positive("near_distance", near_distance),
            near_angle=_checks.positive("near_angle", near_angle))
        if response.found and not response.candidates:
            raise _wire.incomplete()
        return _wire.decode(Location, response, candidates=[
            PlaceCandidate(_geometry.decode_pose(each.pose),
                           _wire.unpack(each.covariance, _wire.DOUBLE, 3, 3), each.score)
            for each in response.candidates])
