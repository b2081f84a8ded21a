"""Describes, creates and deletes whole maps."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass

from . import _checks, _geometry, _wire
from ._connection import Calls
from ._geometry import Pose, Region
from ._scan import SweepTiming, decode_timing


class DriveStanding(str, enum.Enum):
    """What the map makes of where a drive says it is."""

    UNKNOWN = "unknown"
    """One that a later release has added."""
    PLACED = "placed"
    NOT_JOINED = "not-joined"
    """It is in the map, but shares no ground with the rest that could confirm where."""
    HELD = "held"
    """It contradicts the map. Its scans are stored, but change no cell."""


@dataclass(frozen=True)
class DriveInfo:
    """A stretch of scans whose reported poses share one frame."""

    source: str
    first_seq: int
    standing: DriveStanding
    scans: int
    found_start: Pose | None
    """In a report: where aligning has found that it began, if that is not where it said."""


@dataclass(frozen=True)
class SourceInfo:
    name: str
    scans: int
    next_seq: int
    correction: Pose | None
    """From aligning: the robot is at `correction.compose(its own pose)`."""
    frame_deviation: float
    """Metres: one standard deviation of where its newest aligned scan lies in the map's frame."""
    timing: SweepTiming | None


@dataclass(frozen=True)
class MapTrouble:
    """Work of the server's own that failed when it was last tried."""

    task: str
    message: str


@dataclass(frozen=True)
class MapInfo:
    name: str
    version: int
    identity: int
    """Another map under the same name has another one. Compare versions only while it stays."""
    scans: int
    """Without the retired ones, and with the held ones."""
    retired_scans: int
    held_scans: int
    resolution: float
    method: str
    tiles: int
    bounds: Region | None
    """Holds every observed cell. None while there is none."""
    sources: list[SourceInfo]
    settings: dict[str, str]
    troubles: list[MapTrouble]
    unplaced_drives: list[DriveInfo]
    marks: int
    mark_changes: int
    """Rises whenever a mark is added or removed."""
    closed: bool
    """In list_maps(): it is not open on this server, so its tiles and bounds are not known."""


def decode_drive(drive: _wire.Message) -> DriveInfo:
    return _wire.decode(DriveInfo, drive, standing=_wire.member_of(DriveStanding, drive.standing),
                        found_start=_geometry.decode_optional_pose(drive, "found_start"))


def _decode_info(info: _wire.Message) -> MapInfo:
    return _wire.decode(
        MapInfo, info, settings=dict(info.settings),
        bounds=_geometry.decode_region(info.bounds) if info.HasField("bounds") else None,
        sources=[_wire.decode(SourceInfo, source, timing=decode_timing(source),
                              correction=_geometry.decode_optional_pose(source, "correction"))
                 for source in info.sources],
        troubles=[_wire.decode(MapTrouble, trouble) for trouble in info.troubles],
        unplaced_drives=[decode_drive(drive) for drive in info.unplaced_drives])


def _encode_settings(settings: object) -> dict[str, str]:
    if not isinstance(settings, Mapping):
        raise _checks.wrong("settings", settings, "a dict")
    return {_checks.text("a setting's name", name):
            _checks.text(name, str(value).lower() if isinstance(value, bool) else str(value),
                         least=0, most=4096)
            for name, value in settings.items()}


class MapCalls(Calls):
    def info(self) -> MapInfo:
        return _decode_info(self._connection.read("GetMapInfo").info)

    def list_maps(self) -> list[MapInfo]:
        """All the server's maps, without their sources, drives and settings."""
        return [_decode_info(info) for info in self._connection.read("ListMaps").maps]

    def create_map(self, settings: Mapping[str, str | float | bool] | None = None) -> MapInfo:
        """Creates this client's map, with the server's settings but for those given."""
        return _decode_info(self._connection.change(
            "CreateMap", settings=_encode_settings({} if settings is None else settings)).info)

    def delete_map(self) -> None:
        """Deletes this client's map and its scans for good."""
        self._connection.change("DeleteMap")
