"""How far places are from obstacles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _geometry, _grid, _wire
from ._caution import Caution, encode_caution, not_zero
from ._connection import Calls


@dataclass(frozen=True, eq=False)
class NearestObstacles:
    version: int
    distance: NDArray[np.float64]
    """From each point to its `place`. Infinite if there is none within `max_distance`."""
    place: NDArray[np.float64]
    """N x 2: the centre of the nearest obstacle cell. NaN if there is none."""


@dataclass(frozen=True, eq=False)
class Distances:
    version: int
    distance: NDArray[np.float32]
    """From each point to the nearest face of what blocks. Negative inside it."""
    gradient: NDArray[np.float32]
    """N x 2: the distance's derivatives in x and y. They point towards open space."""


@dataclass(frozen=True, eq=False)
class DistanceGrid:
    version: int
    frame: _grid.GridFrame
    distance: NDArray[np.float32]
    """The signed distances at the cells' centres, by [row, column] from the lowest y and x."""


def _encode_search(caution: Caution, max_distance: float) -> _wire.Fields:
    return {"caution": encode_caution(caution),
            "max_distance": not_zero("max_distance", max_distance)}


class DistanceCalls(Calls):
    def find_obstacles(self, xy: ArrayLike, *, caution: Caution = Caution(),
                       max_distance: float = 10) -> NearestObstacles:
        """The nearest obstacle cell to each of N x 2 points. Unknown space is no obstacle here."""
        points = _checks.rows("xy", xy, 2)
        response = self._connection.read("FindObstacles", points=_wire.pack_columns(points),
                                         **_encode_search(caution, max_distance))
        distance = _wire.unpack(response.distances, _wire.DOUBLE, len(points))
        place = np.column_stack([_wire.view(axis, _wire.DOUBLE, len(points))
                                 for axis in (response.obstacles.x, response.obstacles.y)])
        place[np.isinf(distance)] = math.nan
        return NearestObstacles(response.version, distance, place)

    def query_distances(self, xy: ArrayLike, *, caution: Caution = Caution(),
                        max_distance: float = 10) -> Distances:
        """The signed distance at N x 2 points, and its gradient. It levels off at `max_distance`.

        Obstacles block, and so do unknown cells unless `caution` allows them.
        """
        points = _checks.rows("xy", xy, 2)
        response = self._connection.read("QueryDistances", points=_wire.pack_columns(points),
                                         **_encode_search(caution, max_distance))
        return Distances(response.version,
                         _wire.unpack(response.distances, _wire.FLOAT, len(points)),
                         np.column_stack([_wire.view(axis, _wire.FLOAT, len(points))
                                          for axis in (response.gradient_x, response.gradient_y)]))

    def query_distance_region(self, region: ArrayLike | None = None, *,
                              caution: Caution = Caution(), max_distance: float = 10,
                              max_cells: int = _grid.MAX_CELLS) -> DistanceGrid:
        """The same for every cell that (x0, y0, x1, y1) touches, or for everything observed.

        Obstacles outside the region count too.
        """
        connection = self._connection
        max_cells = _checks.integer("max_cells", max_cells, 1)
        request = connection.encode("QueryDistanceRegion", region=_geometry.encode_region(region),
                                    **_encode_search(caution, max_distance))
        with connection.stream("QueryDistanceRegion", request, connection.timeout) as responses:
            first: _wire.Message = next(responses, None)
            frame = _grid.decode_frame(first, max_cells)
            distance = np.full((frame.height, frame.width), math.nan, np.float32)
            for response in responses:
                part = distance[_grid.window(response.tile, frame)]
                part[...] = _wire.view(response.distances, _wire.FLOAT, *part.shape)
        if np.isnan(distance).any():
            raise _wire.incomplete()
        return DistanceGrid(first.version, frame, distance)
