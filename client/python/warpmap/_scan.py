"""A scan, and the server's answer to it."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _geometry, _wire

_MOST_BEAMS = 500_000  # gRPC would refuse many more, and the scan would be resent for ever.


class SweepTiming(NamedTuple):
    """Seconds from a scan's stamp to the first and the last of its ranges."""

    first_beam: float
    last_beam: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    """One sweep of a planar range sensor, and where the robot believed itself to be."""

    pose: ArrayLike
    """The robot's (x, y, yaw) in the map frame."""
    ranges: ArrayLike
    angle_min: float
    """The bearing of the first beam in the sensor's frame."""
    angle_increment: float
    """Negative for a clockwise or upside-down sensor."""
    range_max: float
    """+inf and any range from this up are no return."""
    range_min: float = 0
    """NaN, -inf, 0 and any range below this are no reading."""
    covariance: ArrayLike | None = None
    """Of `pose`: 3 x 3 over x, y and yaw, in the map frame. None means an exact pose."""
    stamp: float = 0
    """Seconds. Only data: stamps may repeat or run backwards."""
    mount: ArrayLike | None = None
    """The sensor's pose in the robot's frame."""
    height: float | None = None
    """Of the beams above the floor. A sensor does not clear what one at another height has seen."""
    sweep: ArrayLike | None = None
    """The sensor's pose at its last beam, in its own frame at the first."""
    sweep_start: ArrayLike | None = None
    """Its pose at its first beam, in its own frame at `pose`."""
    timing: tuple[float, float] | None = None
    """The SweepTiming that those two were worked out from."""
    drive: str = ""
    """Names the frame of `pose`. Change it whenever that starts anew, as odometry's does."""
    source: str | None = None
    """With `seq`, names the scan. A stream that was opened with a source sets both."""
    seq: int | None = None


class ScanOutcome(str, enum.Enum):
    ACCEPTED = "accepted"
    """On disk, and visible to queries."""
    DUPLICATE = "duplicate"
    """The map already holds it."""
    REJECTED = "rejected"
    """Not stored."""


class RejectReason(str, enum.Enum):
    NONE = "none"
    INVALID = "invalid"
    NAME_CONFLICT = "name-conflict"
    """Other content is stored under this source and seq."""
    OVER_LIMIT = "over-limit"
    FROZEN = "frozen"


@dataclass(frozen=True)
class ScanAck:
    source: str
    seq: int
    outcome: ScanOutcome
    version: int
    """A version of the map that holds the scan, unless it was rejected."""
    reason: RejectReason
    field: str
    """The field at fault in a rejected scan, such as "covariance[0]"."""
    message: str
    """Why it was rejected, or is negligible or held, for people."""
    negligible: bool
    """Accepted, but too uncertain or empty to add much to the map."""
    held: bool
    """Stored, but its drive contradicts the map, so it changes no cell until that is placed."""


def _encode_laser(scan: Scan) -> _wire.Fields:
    ranges = _checks.reals("ranges", scan.ranges)
    if ranges.ndim != 1 or not 1 <= len(ranges) <= _MOST_BEAMS:
        raise _checks.wrong_shape("ranges", ranges, f"one row of 1 to {_MOST_BEAMS:,} numbers")
    range_min = _checks.number("range_min", scan.range_min)
    range_max = _checks.real("range_max", scan.range_max)
    if not range_max > range_min:
        raise _checks.wrong("range_max", scan.range_max, "above range_min")
    timing = None if scan.timing is None else _checks.finite("timing", scan.timing)
    if timing is not None and timing.shape != (2,):
        raise _checks.wrong_shape("timing", timing, "(first_beam, last_beam)")
    with np.errstate(over="ignore"):  # Too far for 32 bits is as good as infinite.
        return {"ranges": _wire.pack(ranges, _wire.FLOAT),
                "range_min": float(np.float32(range_min)),
                "range_max": float(np.float32(range_max)),
                "angle_min": _checks.number("angle_min", scan.angle_min),
                "angle_increment": _checks.number("angle_increment", scan.angle_increment),
                "sweep": _geometry.encode_optional_pose("sweep", scan.sweep),
                "sweep_start": _geometry.encode_optional_pose("sweep_start", scan.sweep_start),
                "timing": None if timing is None else SweepTiming(*timing.tolist())._asdict()}


def encode_covariance(name: str, value: object) -> list[bytes]:
    return [] if value is None else _wire.pack(_checks.covariance(name, value))


def encode_scan(scan: Scan) -> _wire.Fields:
    """All but its name. It copies the arrays, which the caller may then use again."""
    _checks.instance("scan", scan, Scan)
    return {"pose": _geometry.encode_pose("pose", scan.pose),
            "covariance": encode_covariance("covariance", scan.covariance),
            "stamp": _checks.number("stamp", scan.stamp),
            "mount": _geometry.encode_optional_pose("mount", scan.mount),
            "height": None if scan.height is None
            else {"metres": _checks.number("height", scan.height)},
            "drive": _checks.text("drive", scan.drive, least=0),
            "laser": _encode_laser(scan)}


def decode_timing(parent: _wire.Message) -> SweepTiming | None:
    if not parent.HasField("timing"):
        return None
    return SweepTiming(parent.timing.first_beam, parent.timing.last_beam)


def decode_scan(scan: _wire.Message) -> Scan:
    laser = scan.laser
    return _wire.decode(
        Scan, laser, source=scan.source, seq=scan.seq, stamp=scan.stamp, drive=scan.drive,
        pose=_geometry.decode_pose(scan.pose),
        covariance=_wire.unpack(scan.covariance, _wire.DOUBLE, 3, 3) if scan.covariance else None,
        mount=_geometry.decode_optional_pose(scan, "mount"),
        height=scan.height.metres if scan.HasField("height") else None,
        ranges=_wire.unpack(laser.ranges, _wire.FLOAT, -1),
        sweep=_geometry.decode_optional_pose(laser, "sweep"),
        sweep_start=_geometry.decode_optional_pose(laser, "sweep_start"),
        timing=decode_timing(laser))


def decode_ack(ack: _wire.Message) -> ScanAck:
    # An outcome that this release does not know must not pass for a stored scan.
    outcome = {1: ScanOutcome.ACCEPTED, 2: ScanOutcome.DUPLICATE}.get(ack.outcome,
                                                                      ScanOutcome.REJECTED)
    return _wire.decode(ScanAck, ack, outcome=outcome,
                        reason=_wire.member_of(RejectReason, ack.reason))
