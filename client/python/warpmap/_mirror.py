"""A local copy of a region that the server keeps up to date."""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike

from . import _checks, _errors, _grid, _wire
from ._connection import Calls, Connection
from ._grid import Grid, GridFrame, MarksShown
from ._reconnector import Reconnector


class _Follower(Reconnector):
    def __init__(self, connection: Connection, request: _wire.Fields, max_cells: int,
                 on_update: Callable[[Grid, list[GridFrame]], object] | None) -> None:
        super().__init__(connection, "mirror")
        self._request = connection.encode("WatchRegion", heartbeat=self.heartbeat, **request)
        self._max_cells = max_cells
        self._on_update = on_update
        self.latest: Grid | None = None

    def run_call(self) -> None:
        frame, identity = None, 0
        layers: _grid.Layers = {}
        changed: list[GridFrame] = []
        for response in self.follow("WatchRegion", self._request, answers_at_once=True):
            if response.heartbeat:
                continue
            if frame is None or response.HasField("frame"):
                frame, identity = _grid.decode_frame(response, self._max_cells), response.identity
                layers = _grid.unseen_layers(frame.height, frame.width)
                changed = [frame]
            elif response.tiles and not layers["mean"].flags.writeable:
                # Readers may hold the published arrays, or views of them, for as long as they like.
                layers = {name: layer.copy() for name, layer in layers.items()}
            for tile in response.tiles:
                _grid.paste(tile.cells, layers, _grid.window(tile.frame, frame))
            if self._on_update is not None and changed != [frame]:
                changed += [_wire.decode(GridFrame, tile.frame) for tile in response.tiles]
            if response.complete:
                for layer in layers.values():
                    layer.flags.writeable = False
                self._publish(Grid(response.version, frame=frame, identity=identity, **layers),
                              changed)
                changed = []

    def _publish(self, grid: Grid, changed: list[GridFrame]) -> None:
        if self._on_update is not None:
            self.tell("on_update", self._on_update, grid, changed)
        with self.lock:
            self.latest = grid
            self.trouble = None
            self.changed.notify_all()


class Mirror:
    """Lets a planner's inner loop make no call. Any number of threads may use it at once.

    It reconnects by itself, and starts afresh if another map has taken the name. It ends when it
    is closed or garbage, and when it hears that its map is deleted or its token is refused.
    """

    def __init__(self, follower: _Follower) -> None:
        """Use Client.mirror_region()."""
        self._follower = follower
        follower.start(owner=self)
        try:
            with follower.lock:
                follower.wait(lambda: follower.latest or follower.trouble,
                              follower.connection.timeout)
                # At first, any trouble is the caller's to hear of.
                if follower.end or follower.latest is None:
                    _errors.raise_anew(self.trouble
                                       or _errors.DeadlineExceededError("no region came in time"))
        except BaseException:
            follower.close()
            raise

    def latest(self) -> Grid:
        """One whole version, whose arrays are read-only and never change.

        While the server is away this is the last one known, and `trouble` says so. Once the mirror
        has ended, this raises the cause.
        """
        return self.wait_for(0, timeout=0)

    def wait_for(self, version: int, timeout: float | None = None) -> Grid:
        """latest(), once it has reached `version`. The default timeout is the client's."""
        follower = self._follower
        follower.connection.check_process()
        version = _checks.integer("version", version, 0, 2**64 - 1)
        timeout = follower.connection.timeout if timeout is None \
            else _checks.seconds("timeout", timeout)
        with follower.lock:
            follower.wait(lambda: follower.latest and follower.latest.version >= version, timeout)
            latest = follower.latest
            assert latest is not None  # The constructor has waited for it.
            if follower.end or latest.version < version:
                _errors.raise_anew(self.trouble or _errors.DeadlineExceededError(
                    f"the map is still at version {latest.version}"))
            return latest

    @property
    def trouble(self) -> _errors.Error | None:
        """Why latest() may be out of date. A silent server shows here after twice `keepalive`."""
        return self._follower.end or self._follower.trouble

    def close(self) -> None:
        self._follower.close()

    def __enter__(self) -> Mirror:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class MirrorCalls(Calls):
    def mirror_region(self, region: ArrayLike, *, pooling: int = 1,
                      marks: MarksShown | str = MarksShown.WALLS,
                      max_cells: int = _grid.MAX_CELLS, period: float = 0.05,
                      on_update: Callable[[Grid, list[GridFrame]], object] | None = None) -> Mirror:
        """A live copy of what query_region() gives. Returns once it holds the present version.

        Args:
            period: The least seconds between updates. Changes meanwhile come as one.
            on_update: Gets each new version and the parts of it that changed, on the mirror's own
                thread. It must not wait for this mirror. If it raises, the mirror ends.
        """
        if region is None:
            raise _checks.wrong("region", region, "(x0, y0, x1, y1)")
        _checks.callback("on_update", on_update)
        request = {**_grid.encode_region_request(region, pooling, marks),
                   "period": _checks.seconds("period", period)}
        follower = _Follower(self._connection, request,
                             _checks.integer("max_cells", max_cells, 1), on_update)
        self._connection.probe(self._connection.timeout)
        return Mirror(follower)
