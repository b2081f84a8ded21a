"""Where the map ends, and what a laser would see and learn from a pose."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _geometry, _wire
from ._caution import Caution, encode_caution
from ._connection import Calls


@dataclass(frozen=True, eq=False)
class Frontiers:
    """Connected runs of free cells, each with an unknown cell beside it. The longest is first."""

    version: int
    goal: NDArray[np.float64]
    """N x 2: the centre of the cell that is nearest each one's middle."""
    length: NDArray[np.float64]
    """Its count of cells, times the resolution."""
    bounds: NDArray[np.float64]
    """N x 4: x0, y0, x1 and y1."""


@dataclass(frozen=True, kw_only=True)
class Beams:
    """A laser's beams, as in a Scan."""

    angle_min: float
    angle_increment: float
    count: int
    range_max: float


class RayStop(enum.IntEnum):
    NOTHING = 0
    """Its range is `range_max`."""
    OBSTACLE = 1
    UNKNOWN = 2
    """A real beam would go at least this far."""


@dataclass(frozen=True, eq=False)
class Rays:
    """The arrays go by [pose, beam]."""

    version: int
    ranges: NDArray[np.float32]
    stops: NDArray[np.uint8]
    """The RayStop that ended each ray."""


@dataclass(frozen=True, eq=False)
class ViewScores:
    version: int
    gain: NDArray[np.float64]
    """For each pose, the expected fall in the map's variance. An unseen square metre is about 1."""


def _encode_beams(beams: Beams) -> _wire.Fields:
    _checks.instance("beams", beams, Beams)
    return {"angle_min": _checks.number("angle_min", beams.angle_min),
            "angle_increment": _checks.number("angle_increment", beams.angle_increment),
            "count": _checks.integer("count", beams.count, 1, 32_768),
            "range_max": _checks.positive("range_max", beams.range_max)}


class ExploringCalls(Calls):
    def find_frontiers(self, region: ArrayLike | None = None, *, caution: Caution = Caution(),
                       min_length: float = 0.5) -> Frontiers:
        """Where free space meets unknown space, in (x0, y0, x1, y1) or anywhere. At most 10,000."""
        response = self._connection.read(
            "FindFrontiers", region=_geometry.encode_region(region),
            caution=encode_caution(caution), min_length=_checks.number("min_length", min_length))
        table = np.array([(each.goal.x, each.goal.y, each.length,
                           *_geometry.decode_region(each.bounds)) for each in response.frontiers],
                         np.float64).reshape(-1, 7)
        return Frontiers(response.version, table[:, :2], table[:, 2], table[:, 3:])

    def cast_rays(self, poses: ArrayLike, beams: Beams, *, caution: Caution = Caution(),
                  through_marks: bool = False) -> Rays:
        """The ranges that a laser would measure from each of N x 3 poses of the sensor.

        `through_marks` lets rays pass marked walls and keep-out zones, as a real laser's do.
        """
        table = _checks.rows("poses", poses, 3)
        response = self._connection.read(
            "CastRays", poses=_wire.pack_columns(table), beams=_encode_beams(beams),
            caution=encode_caution(caution),
            through_marks=_checks.flag("through_marks", through_marks))
        shape = len(table), beams.count
        # An enumeration's values below 128 take one byte each.
        return Rays(response.version, _wire.unpack(response.ranges, _wire.FLOAT, *shape),
                    _wire.unpack(response.stops, _wire.BYTE, *shape))

    def score_views(self, poses: ArrayLike, beams: Beams) -> ViewScores:
        """How much one scan from each of N x 3 poses of the sensor would add to the map."""
        table = _checks.rows("poses", poses, 3)
        response = self._connection.read("ScoreViews", poses=_wire.pack_columns(table),
                                         beams=_encode_beams(beams))
        return ViewScores(response.version, _wire.unpack(response.gains, _wire.DOUBLE, len(table)))
