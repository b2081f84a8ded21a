"""Sends scans in the background, and keeps each until the server has acknowledged it."""

from __future__ import annotations

import collections
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from . import _checks, _errors, _wire
from ._connection import Calls, Connection
from ._reconnector import Reconnector
from ._scan import Scan, ScanAck, ScanOutcome, decode_ack, decode_scan, encode_scan

_LOG = logging.getLogger("warpmap")
_OUTCOME_FAILED = 4  # The server's trouble, and not the scan's.


@dataclass(frozen=True)
class ScanStreamStats:
    accepted: int
    duplicates: int
    rejected: int
    held: int
    """Of the accepted and the duplicates. See ScanAck.held."""
    pending: int
    """Not yet acknowledged."""
    version: int
    """A version of the map that holds the last scan that was stored, or 0."""
    trouble: _errors.Error | None
    """Why scans are not getting through at present."""


@dataclass
class _Progress:
    """Of one call."""

    written: int  # Counts from the stream's first scan, as _Sender.settled does.
    writing: bool = True
    beating: bool = False


class _Sender(Reconnector):
    def __init__(self, connection: Connection, on_ack: Callable[[ScanAck], object] | None,
                 linger: float, retry_when_exhausted: bool, map_identity: int | None) -> None:
        super().__init__(connection, "scan stream")
        self.linger = linger
        self._on_ack = on_ack
        self._retry_when_exhausted = retry_when_exhausted
        self._metadata = () if map_identity is None else (("warpmap-identity", str(map_identity)),)
        # The seq and the request of each unacknowledged scan, oldest first.
        self.buffer: collections.deque[tuple[int, bytes]] = collections.deque()
        self.settled = 0
        self.outcomes: collections.Counter[ScanOutcome] = collections.Counter()
        self.held = 0
        self.version = 0
        self.unreported_rejection: _errors.Error | None = None
        self.owner_knows_losses = False

    def is_transient(self, error: _errors.Error) -> bool:
        if isinstance(error, _errors.ResourceExhaustedError):
            return self._retry_when_exhausted
        return super().is_transient(error)

    def cause(self) -> str:
        return f": {self.trouble}" if self.trouble else ""

    def drain_and_close(self, timeout: float) -> None:
        try:
            with self.lock:
                self.wait(lambda: not self.buffer, 0 if self.is_in_callback() else timeout)
        finally:
            self.close()
        if rejection := self.take_rejection():
            _LOG.warning("warpmap: %s", rejection)

    def finish(self, since: float) -> None:
        self.drain_and_close(max(since + self.linger - time.monotonic(), 0))
        if self.buffer and not self.owner_knows_losses:
            self.owner_knows_losses = True
            _LOG.warning("warpmap: a scan stream ended with %d scans unacknowledged%s",
                         len(self.buffer), self.cause())

    def take_rejection(self) -> _errors.Error | None:
        with self.lock:
            rejection, self.unreported_rejection = self.unreported_rejection, None
            return rejection

    def run_call(self) -> None:
        """Sends the whole buffer, and whatever joins it, until the call breaks."""
        with self.lock:
            self.changed.wait_for(lambda: self.buffer or self.end)
            if self.end:
                return
            progress = _Progress(written=self.settled)
        try:
            for response in self.follow("StreamScans", self._requests(progress),
                                        answers_at_once=False, metadata=self._metadata):
                if response.heartbeat:
                    # Only now, as a server without heartbeats would take ours for a bad scan.
                    with self.lock:
                        progress.beating = True
                        self.changed.notify_all()
                elif response.outcome == _OUTCOME_FAILED:
                    self._stop_writing(progress)  # The server then ends the call with the cause.
                else:
                    self._settle(decode_ack(response), progress)
        finally:
            self._stop_writing(progress)

    def _stop_writing(self, progress: _Progress) -> None:
        with self.lock:
            progress.writing = False
            self.changed.notify_all()

    def _requests(self, progress: _Progress) -> Iterator[bytes]:
        """Runs on a thread of gRPC's."""
        beat = self.connection.encode("StreamScans")

        def has_news() -> bool:
            return not progress.writing or progress.written < self.settled + len(self.buffer)

        while True:
            with self.lock:
                self.changed.wait_for(lambda: has_news() or progress.beating)
                is_idle = not self.changed.wait_for(has_news, self.heartbeat)
                if not progress.writing:
                    return
                request = beat if is_idle else self.buffer[progress.written - self.settled][1]
                progress.written += not is_idle
            yield request

    def _settle(self, ack: ScanAck, progress: _Progress) -> None:
        with self.lock:
            if progress.written == self.settled or self.buffer[0][0] != ack.seq:
                raise _errors.InternalError("the server acknowledged a scan out of turn")
        if self._on_ack is not None:
            # Before it counts as settled, so that flush() returns only after the last callback.
            self.tell("on_ack", self._on_ack, ack)
        with self.lock:
            if ack.outcome != ScanOutcome.REJECTED:
                self.version = ack.version
            elif self._on_ack is None and self.unreported_rejection is None:
                self.unreported_rejection = _errors.InvalidArgumentError(
                    f"scan {ack.seq} of {ack.source!r} was rejected: {ack.message}")
            self.outcomes[ack.outcome] += 1
            self.held += ack.held
            self.trouble = None
            self.buffer.popleft()
            self.settled += 1
            self.changed.notify_all()


class ScanStream:
    """Reconnects and resends by itself, and the server counts each scan once.

    Leaving its `with` block flushes and closes it. Any number of threads may call at once.
    """

    def __init__(self, sender: _Sender, source: str | None, next_seq: int, capacity: int) -> None:
        """Use Client.open_scan_stream()."""
        self._sender = sender
        self._source = source
        self._next_seq = next_seq
        self._capacity = capacity
        sender.start(owner=self)

    def send(self, scan: Scan, patience: float = 0) -> int:
        """Takes a copy of the scan without waiting for the network, and returns its seq.

        If the buffer is still full after `patience` seconds, the scan is not taken, and this
        raises ResourceExhaustedError.
        """
        sender = self._sender
        sender.connection.check_process()
        patience = _checks.seconds("patience", patience)
        fields = encode_scan(scan)
        if self._source is not None:
            fields["source"] = self._source
        elif scan.source is None or scan.seq is None:
            raise _errors.InvalidArgumentError(
                "the scan needs a source and a seq, as the stream was opened without a source")
        else:
            fields["source"] = _checks.text("source", scan.source)
            fields["seq"] = _checks.integer("seq", scan.seq, 0)
        with sender.lock:
            sender.wait(lambda: len(sender.buffer) < self._capacity, patience)
            if sender.end:
                _errors.raise_anew(sender.end)
            if len(sender.buffer) >= self._capacity:
                raise _errors.ResourceExhaustedError(
                    f"the scan was not taken: {len(sender.buffer)} are still unacknowledged"
                    f"{sender.cause()}")
            seq: int = fields.setdefault("seq", self._next_seq)
            self._next_seq += 1
            sender.buffer.append((seq, sender.connection.encode(
                "StreamScans", scan=fields, heartbeat=sender.heartbeat)))
            sender.changed.notify_all()
        return seq

    def flush(self, timeout: float | None = None) -> int:
        """Waits until every scan taken so far is acknowledged. Returns a version that holds them.

        The default timeout is the client's. After DeadlineExceededError the stream keeps trying.
        Without `on_ack`, the first rejection since the last flush raises InvalidArgumentError.
        """
        sender = self._sender
        sender.connection.check_process()
        timeout = sender.connection.timeout if timeout is None \
            else _checks.seconds("timeout", timeout)
        with sender.lock:
            goal = sender.settled + len(sender.buffer)
            sender.wait(lambda: sender.settled >= goal, timeout)
            if sender.end and (sender.settled < goal or sender.end.__cause__):
                _errors.raise_anew(sender.end)
            if sender.settled < goal:
                raise _errors.DeadlineExceededError(
                    f"{goal - sender.settled} scans are still unacknowledged{sender.cause()}")
            if rejection := sender.take_rejection():
                raise rejection
            return sender.version

    @property
    def stats(self) -> ScanStreamStats:
        sender = self._sender
        sender.connection.check_process()
        with sender.lock:
            return ScanStreamStats(
                accepted=sender.outcomes[ScanOutcome.ACCEPTED],
                duplicates=sender.outcomes[ScanOutcome.DUPLICATE],
                rejected=sender.outcomes[ScanOutcome.REJECTED], held=sender.held,
                pending=len(sender.buffer), version=sender.version,
                trouble=sender.end or sender.trouble)

    def close(self, timeout: float | None = None) -> list[Scan]:
        """Stops, and returns the scans that were not acknowledged, with their names.

        It first waits up to `timeout` seconds for them, by default the stream's `linger`. A later
        call returns the same scans.
        """
        sender = self._sender
        sender.connection.check_process()
        sender.drain_and_close(sender.linger if timeout is None
                               else _checks.seconds("timeout", timeout))
        parse = _wire.METHODS["StreamScans"].request.FromString
        with sender.lock:
            sender.owner_knows_losses = True
            return [decode_scan(parse(request).scan) for _, request in sender.buffer]

    def __enter__(self) -> ScanStream:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        sender = self._sender
        if not sender.connection.is_ours():
            return
        if kind is not None or sender.owner_knows_losses:
            return sender.finish(time.monotonic())
        try:
            self.flush()
        finally:
            sender.owner_knows_losses = True
            sender.close()


class ScanStreamCalls(Calls):
    def next_seq(self, source: str) -> int:
        """Above every seq that the source has used."""
        return int(self._connection.read("GetNextSeq",
                                         source=_checks.text("source", source)).next_seq)

    def open_scan_stream(self, source: str | None = None, *, capacity: int = 4096,
                         on_ack: Callable[[ScanAck], object] | None = None, linger: float = 5,
                         retry_when_exhausted: bool = True,
                         map_identity: int | None = None) -> ScanStream:
        """Opens a stream for adding scans.

        Args:
            source: The stream names each scan itself: this source, and numbers that carry on from
                those that the map has. With None, each scan brings its own name.
            capacity: How many unacknowledged scans are kept for resending.
            on_ack: Gets each acknowledgement, in order, on the stream's own thread. It must not
                wait for this stream. If it raises, the stream ends.
            linger: Seconds to wait for acknowledgements when the stream or the program ends.
            retry_when_exhausted: Whether to keep trying while the server's disk is full or its
                streams are all taken.
            map_identity: A MapInfo.identity, for poses that hold only in that map. The stream then
                ends with NotFoundError rather than send to another map of the name.
        """
        _checks.callback("on_ack", on_ack)
        if map_identity is not None:
            map_identity = _checks.integer("map_identity", map_identity, 1, 2**64 - 1)
        sender = _Sender(self._connection, on_ack, _checks.seconds("linger", linger),
                         _checks.flag("retry_when_exhausted", retry_when_exhausted), map_identity)
        return ScanStream(sender, source, 0 if source is None else self.next_seq(source),
                          _checks.integer("capacity", capacity, 1))
