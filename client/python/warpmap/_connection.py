"""A channel to one server, and what every call on it has in common."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from . import _channel, _checks, _errors, _wire
from ._relay import Relay, finish_aside
from ._wire import Message

Request = bytes | Iterator[bytes]

_LARGEST_REQUEST = 4 << 20  # Bytes: gRPC's limit, which the server keeps.
READY_PATIENCE = 1.5 * _channel.LONGEST_RECONNECT_PAUSE
_AVOID_FORKS = 'start processes by the method "spawn" of multiprocessing, and connect in each'

_ERRORS: dict[str, type[_errors.Error]] = {
    "INVALID_ARGUMENT": _errors.InvalidArgumentError,
    "NOT_FOUND": _errors.NotFoundError,
    "ALREADY_EXISTS": _errors.AlreadyExistsError,
    "FAILED_PRECONDITION": _errors.FailedPreconditionError,
    "RESOURCE_EXHAUSTED": _errors.ResourceExhaustedError,
    "UNAUTHENTICATED": _errors.UnauthenticatedError,
    "PERMISSION_DENIED": _errors.PermissionDeniedError,
    "DATA_LOSS": _errors.DataLossError,
    "CANCELLED": _errors.CancelledError,
}


class Connection:
    """Methods go by their names in the .proto files, and their requests by keyword."""

    def __init__(self, address: str, map_name: str, token: str | None, tls: _channel.Tls | None,
                 timeout: float, long_timeout: float, keepalive: float) -> None:
        self.address = address
        self.map = map_name
        self.timeout = to_deadline("timeout", timeout)
        self.long_timeout = to_deadline("long_timeout", long_timeout)
        self.keepalive = to_deadline("keepalive", keepalive)
        self._metadata = _channel.call_metadata(map_name, token)
        self._channel = _channel.open_channel(address, tls, self.keepalive)
        self._stubs = {
            name: getattr(self._channel, method.kind)(
                method.path, response_deserializer=method.response.FromString)
            for name, method in _wire.METHODS.items()}
        self._process = os.getpid()
        self._closed = False
        self._was_down = False

    def close(self) -> None:
        if self.is_ours():
            self._closed = True
            finish_aside(self._channel.close)

    def is_ours(self) -> bool:
        """False after a fork, as gRPC's threads stay in the parent."""
        return self._process == os.getpid()

    def check_process(self) -> None:
        if not self.is_ours():
            raise _errors.FailedPreconditionError(f"no client survives a fork: {_AVOID_FORKS}")

    def encode(self, method: str, /, **fields: object) -> bytes:
        """A request that names this client's map."""
        request = _wire.METHODS[method].request(**fields)
        if hasattr(request, "map"):
            request.map = self.map
        encoded: bytes = request.SerializeToString()
        if len(encoded) > _LARGEST_REQUEST:
            raise _errors.ResourceExhaustedError(
                f"the request has {len(encoded):,} bytes, but a server takes at most "
                f"{_LARGEST_REQUEST:,}. Send it in parts")
        return encoded

    def read(self, method: str, /, **fields: object) -> Message:
        """An ordinary call that changes nothing."""
        return self.call(method, self.encode(method, **fields), self.timeout)

    def change(self, method: str, /, **fields: object) -> Message:
        """A change is never repeated, so this first makes sure that the connection is alive."""
        request = self.encode(method, **fields)
        self.probe(self.timeout)
        return self.call(method, request, self.long_timeout)

    def probe(self, timeout: float) -> None:
        """Raises unless a warpmap server answers, and takes the token."""
        self.call("GetNextSeq", self.encode("GetNextSeq"), timeout)

    def call(self, method: str, request: Request, timeout: float) -> Message:
        """A call with one response."""
        with self.stream(method, request, timeout) as responses:
            [response] = responses
        return response

    @contextmanager
    def stream(self, method: str, request: Request, timeout: float,
               wait_for_ready: bool = False) -> Iterator[Iterator[Message]]:
        """A call with any number of responses. Leaving the block cancels it, as on Ctrl-C."""
        self.check_process()
        if self._was_down and not wait_for_ready:
            self._was_down = False
            start = time.monotonic()
            self.await_server(min(timeout / 2, READY_PATIENCE))
            timeout -= time.monotonic() - start
        relay = Relay(lambda: self.start(method, request, timeout, wait_for_ready),
                      _wire.METHODS[method].is_stream, self.explain)
        try:
            yield relay.responses(timeout)
        finally:
            relay.cancel()

    def await_server(self, patience: float) -> bool:
        """Whether a server answers in time.

        A failed channel reconnects promptly only while some call waits on it.
        """
        try:
            with self.stream("GetNextSeq", self.encode("GetNextSeq"), patience, True) as responses:
                list(responses)
        except _errors.Error as error:
            return not isinstance(error, _errors.DeadlineExceededError)
        return True

    def start(self, method: str, request: Request, timeout: float | None,
              wait_for_ready: bool = False, metadata: tuple[tuple[str, str], ...] = ()) -> Any:
        """gRPC's own call or future. Not for a user's thread: see _relay.py."""
        stub = self._stubs[method]
        return (stub if _wire.METHODS[method].is_stream else stub.future)(
            request, timeout=timeout, wait_for_ready=wait_for_ready,
            metadata=self._metadata + metadata)

    def explain(self, failure: Exception) -> _errors.Error:
        """Turns a failure inside gRPC into one of this package's."""
        if isinstance(failure, TimeoutError):
            return _errors.DeadlineExceededError(
                f"gRPC is stuck in a call to {self.address}. If this process was forked, "
                f"{_AVOID_FORKS}")
        if not isinstance(failure, grpc.RpcError):
            return _errors.FailedPreconditionError("the client is closed") if self._closed \
                else _errors.InternalError(f"gRPC has failed: {failure!r}")
        if self._closed:
            return _errors.CancelledError("the client was closed during the call")
        code, details = failure.code().name, failure.details() or ""
        if code == "UNAVAILABLE":
            self._was_down = True
            return self.unreachable(_innermost_cause(details))
        if code == "DEADLINE_EXCEEDED":
            return _errors.DeadlineExceededError(f"no answer from {self.address} in time")
        if code == "UNIMPLEMENTED":
            return _errors.UnimplementedError(
                f"{self.address} is not a warpmap server, or is too old for this call")
        return _ERRORS.get(code, _errors.InternalError)(details or code)

    def unreachable(self, cause: str) -> _errors.Error:
        return _errors.UnavailableError(f"cannot reach a warpmap server at {self.address}: {cause}")


class Calls:
    """A group of the client's methods."""

    _connection: Connection


def to_deadline(name: str, value: object) -> float:
    return _checks.seconds(name, _checks.positive(name, value))


def _innermost_cause(details: str) -> str:
    """gRPC nests its causes, and the last is the one that helps."""
    if "DNS resolution failed" in details or "errors resolving" in details:
        return "the host name does not resolve"
    cause = details.rpartition(": ")[2]
    if not cause or "secure subchannel" in details or "Empty update" in details:
        return "no connection can be set up (are the files of the TLS settings sound?)"
    closed_at_once = details.startswith("failed") and ("closed" in cause or "reset" in cause)
    if closed_at_once or re.search("handshake|ssl|tls|certificate|verif", details, re.IGNORECASE):
        return f"{cause} (do the TLS settings match the server's?)"
    return cause
