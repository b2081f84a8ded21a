"""The client: one connection, and all groups of calls."""

from __future__ import annotations

from . import _checks, _reconnector
from ._alignment import AlignmentCalls
from ._channel import Tls
from ._connection import Connection, to_deadline
from ._distances import DistanceCalls
from ._edits import EditCalls
from ._exploring import ExploringCalls
from ._locating import LocatingCalls
from ._maps import MapCalls
from ._marks import MarkCalls
from ._mirror import MirrorCalls
from ._paths import PathCalls
from ._queries import QueryCalls
from ._scan_stream import ScanStreamCalls


class Client(ScanStreamCalls, QueryCalls, MirrorCalls, PathCalls, DistanceCalls, ExploringCalls,
             LocatingCalls, AlignmentCalls, EditCalls, MarkCalls, MapCalls):
    """Talks to one map of a warpmap server.

    The connection mends itself after the server restarts. Any number of threads may call at once.
    No call waits without limit, and Ctrl-C cancels one.
    """

    def __init__(self, connection: Connection) -> None:
        """Use warpmap.connect()."""
        self._connection = connection

    def close(self) -> None:
        """Ends its mirrors, its scan streams after their `linger`, and other threads' calls."""
        try:
            _reconnector.finish_all(self._connection)
        finally:
            self._connection.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<warpmap.Client of map {self._connection.map!r} at {self._connection.address}>"


def connect(address: str = "127.0.0.1:50051", *, map: str = "default", token: str | None = None,
            tls: Tls | None = None, connect_timeout: float = 3, wait_for_server: bool = False,
            timeout: float = 30, long_timeout: float = 3600, keepalive: float = 10) -> Client:
    """Raises at once if no warpmap server answers or the token is wrong. Times are seconds.

    Args:
        address: HOST:PORT.
        map: The map that all calls are about. It need not exist yet.
        token: None takes WARPMAP_TOKEN from the environment, if that is set.
        tls: None means no encryption.
        connect_timeout: The deadline of this function.
        wait_for_server: Keeps trying until then, for a robot that may start first.
        timeout: The deadline of each ordinary call.
        long_timeout: The deadline of changes and listings, whose work grows with the map.
        keepalive: A link that is silent this long is probed, and given up after as long again.
    """
    patience = to_deadline("connect_timeout", connect_timeout)
    _checks.flag("wait_for_server", wait_for_server)
    connection = Connection(address, map, token, tls, timeout, long_timeout, keepalive)
    try:
        if wait_for_server and not connection.await_server(patience):
            patience = min(patience, 0.2)  # One more brief try names the cause.
        connection.probe(patience)
    except BaseException:
        connection.close()
        raise
    return Client(connection)
