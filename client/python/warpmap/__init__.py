"""The client for warpmap, an occupancy map service. Start with `warpmap.connect(address)`.

Lengths are metres, angles are radians and times are seconds. Every failure is a `warpmap.Error`.
"""

from . import _namespace
from ._alignment import AlignReport, PoseErrorKind, SourceAlignment, SourceError
from ._caution import Caution
from ._channel import Tls
from ._client import Client, connect
from ._distances import DistanceGrid, Distances, NearestObstacles
from ._edits import Correction, EditSummary, Trajectory
from ._errors import (AlreadyExistsError, CancelledError, DataLossError, DeadlineExceededError,
                      Error, FailedPreconditionError, InternalError, InvalidArgumentError,
                      NotFoundError, PermissionDeniedError, ResourceExhaustedError,
                      UnauthenticatedError, UnavailableError, UnimplementedError)
from ._exploring import Beams, Frontiers, Rays, RayStop, ViewScores
from ._geometry import Pose, Region
from ._grid import Grid, GridFrame, MarksShown, Occupancy
from ._locating import Location, PlaceCandidate
from ._maps import DriveInfo, DriveStanding, MapInfo, MapTrouble, SourceInfo
from ._marks import Mark, MarkKind, MarkReceipt, Marks
from ._mirror import Mirror
from ._paths import PathChecks
from ._scan import RejectReason, Scan, ScanAck, ScanOutcome, SweepTiming
from ._scan_stream import ScanStream, ScanStreamStats

__version__ = "0.1.0"
__all__ = [
    "AlignReport", "AlreadyExistsError", "Beams", "CancelledError", "Caution", "Client",
    "Correction", "DataLossError", "DeadlineExceededError", "DistanceGrid", "Distances",
    "DriveInfo", "DriveStanding", "EditSummary", "Error", "FailedPreconditionError", "Frontiers",
    "Grid", "GridFrame", "InternalError", "InvalidArgumentError", "Location", "MapInfo",
    "MapTrouble", "Mark", "MarkKind", "MarkReceipt", "Marks", "MarksShown", "Mirror",
    "NearestObstacles", "NotFoundError", "Occupancy", "PathChecks", "PermissionDeniedError",
    "PlaceCandidate", "Pose", "PoseErrorKind", "RayStop", "Rays", "Region", "RejectReason",
    "ResourceExhaustedError", "Scan", "ScanAck", "ScanOutcome", "ScanStream", "ScanStreamStats",
    "SourceAlignment", "SourceError", "SourceInfo", "SweepTiming", "Tls", "Trajectory",
    "UnauthenticatedError", "UnavailableError", "UnimplementedError", "ViewScores", "connect",
]
__path__ = _namespace.SharedPath(list(__path__), __name__)  # type: ignore[assignment]

# So that tracebacks say warpmap.NotFoundError, which is the name to catch it by.
for _kind in Error, *Error.__subclasses__():
    _kind.__module__ = __name__
