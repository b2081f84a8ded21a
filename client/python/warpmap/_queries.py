"""The occupancy at points, and in a region."""

from numpy.typing import ArrayLike

from . import _checks, _grid, _wire
from ._connection import Calls
from ._grid import Grid, MarksShown, Occupancy

_POINTS_PER_REQUEST = 10_000


class QueryCalls(Calls):
    def query_points(self, xy: ArrayLike) -> Occupancy:
        """The occupancy at N x 2 points, interpolated between cell centres.

        Any number of points is answered from one version.
        """
        connection, points = self._connection, _checks.rows("xy", xy, 2)
        layers = _grid.unseen_layers(len(points))
        if len(points) <= _POINTS_PER_REQUEST:
            response = connection.read("QueryPoints", points=_wire.pack_columns(points))
            _grid.paste(response.values, layers, (slice(None),))
            return Occupancy(response.version, **layers)
        parts = [slice(first, first + _POINTS_PER_REQUEST)
                 for first in range(0, len(points), _POINTS_PER_REQUEST)]
        requests = (connection.encode("StreamPoints", points=_wire.pack_columns(points[part]),
                                      keep_version=True) for part in parts)
        # gRPC does not keep this much for a second try, so a stale connection must be found first.
        connection.probe(connection.timeout)
        with connection.stream("StreamPoints", requests, connection.timeout) as responses:
            for part in parts:
                response = next(responses, None)
                if response is None:
                    raise _wire.incomplete()
                _grid.paste(response.values, layers, (part,))
            next(responses, None)  # Lets the call end well, so that the server counts no failure.
        return Occupancy(response.version, **layers)

    def query_region(self, region: ArrayLike | None = None, *, pooling: int = 1,
                     marks: MarksShown | str = MarksShown.WALLS,
                     max_cells: int = _grid.MAX_CELLS) -> Grid:
        """Every cell that a region touches, from one version.

        Args:
            region: (x0, y0, x1, y1). None means everything observed.
            pooling: Answers in cells this many times as wide as the map's. Each takes the values
                of the most probably occupied map cell inside it, so no obstacle vanishes.
            marks: Which marks the cells show.
            max_cells: The most cells to hold in memory, at 13 bytes each.
        """
        connection = self._connection
        max_cells = _checks.integer("max_cells", max_cells, 1)
        request = connection.encode("QueryRegion",
                                    **_grid.encode_region_request(region, pooling, marks))
        with connection.stream("QueryRegion", request, connection.timeout) as responses:
            first: _wire.Message = next(responses, None)
            frame = _grid.decode_frame(first, max_cells)
            layers = _grid.unseen_layers(frame.height, frame.width)
            for response in responses:
                _grid.paste(response.tile.cells, layers, _grid.window(response.tile.frame, frame))
        return Grid(first.version, frame=frame, identity=first.identity, **layers)
