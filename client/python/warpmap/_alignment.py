"""Moves a map's scans to where they agree with each other."""

import enum
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import _checks, _errors, _geometry, _wire
from ._connection import Calls, to_deadline
from ._edits import EditSummary
from ._maps import DriveInfo, decode_drive


class PoseErrorKind(str, enum.Enum):
    """How a source's reported poses err."""

    UNKNOWN = "unknown"
    """To be worked out from the scans. In a report: too few scans matched to tell."""
    PINNED = "pinned"
    """Not at all: they are surveyed, and stay where the map has them."""
    JITTER = "jitter"
    """Each on its own."""
    WANDER = "wander"
    """Within bounds, but alike for many scans in a row, as a localiser's do."""
    ODOMETRY = "odometry"
    """Each step a little, so that they drift without bound."""


@dataclass(frozen=True)
class SourceError:
    """What is known of a source's poses.

    Deviations are of a pose, or for odometry of a metre's travel. None means to be worked out.
    """

    source: str
    """Empty for every source that no other entry names."""
    kind: PoseErrorKind | str = PoseErrorKind.UNKNOWN
    position_deviation: float | None = None
    yaw_deviation: float | None = None


@dataclass(frozen=True)
class SourceAlignment:
    error: SourceError
    """As stated or as found."""
    scans: int
    unverified: int
    unverified_stretches: list[tuple[int, int]]
    """The first and the last seq of each of the first hundred."""
    found_over_stated: float
    """The deviations found over those in the scans' covariances, or 0 if that cannot be told."""


@dataclass(frozen=True)
class AlignReport:
    version: int
    scans: int
    unverified: int
    """Scans that no others confirm, or that others contradict. They stay uncertain in the map."""
    median_move: float
    """Metres from the reported poses."""
    largest_move: float
    frame_deviation: float
    """How far the map may lie from the frame of the reported poses, where that is furthest."""
    frame_yaw_deviation: float
    sources: list[SourceAlignment]
    held: int
    """Scans that are not in the map. `unverified` counts them too."""
    drives: list[DriveInfo]
    """Those that are held, not joined, or were found elsewhere than they said."""


def _encode_deviation(name: str, value: float | None) -> float:
    if value is not None and _checks.number(name, value) <= 0:
        # The server would take a 0 for "to be worked out".
        raise _checks.wrong(name, value, "above 0, or None. Exact poses are of the kind 'pinned'")
    return float(value or 0)


def _encode_error(error: SourceError) -> _wire.Fields:
    _checks.instance("an error", error, SourceError)
    return {"source": _checks.text("source", error.source, least=0),
            "kind": _wire.number_of(_checks.choice("kind", error.kind, PoseErrorKind)),
            "position_deviation": _encode_deviation("position_deviation", error.position_deviation),
            "yaw_deviation": _encode_deviation("yaw_deviation", error.yaw_deviation)}


def _decode_source(source: _wire.Message) -> SourceAlignment:
    error = source.error
    return _wire.decode(
        SourceAlignment, source,
        error=SourceError(error.source, _wire.member_of(PoseErrorKind, error.kind),
                          error.position_deviation or None, error.yaw_deviation or None),
        unverified_stretches=[(s.first_seq, s.last_seq) for s in source.unverified_stretches])


class AlignmentCalls(Calls):
    def align(self, errors: Iterable[SourceError] = (), *,
              progress: Callable[[float], object] | None = None,
              timeout: float | None = None) -> AlignReport:
        """Aligns all scans in one atomic step, and returns once the map shows it.

        A call that is cancelled before that step changes nothing.

        Args:
            errors: What is known of the sources' poses. None is needed.
            progress: Is told the share that is done, and cancels the call by raising.
            timeout: Seconds. The default is the client's `long_timeout`.
        """
        connection = self._connection
        _checks.callback("progress", progress)
        timeout = connection.long_timeout if timeout is None else to_deadline("timeout", timeout)
        request = connection.encode(
            "Align", errors=[_encode_error(each) for each in _checks.items("errors", errors)])
        connection.probe(min(timeout, connection.timeout))
        report = None
        with connection.stream("Align", request, timeout) as responses:
            for response in responses:
                if response.HasField("report"):
                    report = response.report
                elif progress is not None:
                    progress(response.progress)
        if report is None:
            raise _errors.InternalError("the server sent no report")
        return _wire.decode(AlignReport, report,
                            sources=[_decode_source(each) for each in report.sources],
                            drives=[decode_drive(each) for each in report.drives])

    def undo_alignment(self) -> EditSummary:
        """Drops every aligned pose, so that the map is as the reported ones make it."""
        return _wire.decode(EditSummary, self._connection.change("UndoAlignment"))

    def place_drive(self, source: str, start: ArrayLike | None) -> EditSummary:
        """Says at which (x, y, yaw) the source's newest drive began, and overrules a hold.

        None says that its reported poses are right.
        """
        place: _wire.Fields = {"as_reported": True} if start is None \
            else {"start": _geometry.encode_pose("start", start)}
        return _wire.decode(EditSummary, self._connection.change(
            "PlaceDrive", source=_checks.text("source", source), **place))
