"""Reads the poses of stored scans, corrects them, and removes scans."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _geometry, _wire
from ._connection import Calls
from ._scan import encode_covariance

_ITEMS_PER_REQUEST = 2000


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One entry for each scan, in the order in which they were stored."""

    version: int
    source: list[str]
    seq: NDArray[np.int64]
    stamp: NDArray[np.float64]
    pose: NDArray[np.float64]
    """N x 3."""
    covariance: NDArray[np.float64]
    """N x 3 x 3."""


@dataclass(frozen=True, eq=False)
class Correction:
    """A better pose for a stored scan."""

    source: str
    seq: int
    pose: ArrayLike
    covariance: ArrayLike | None = None
    """None keeps the stored one."""


@dataclass(frozen=True)
class EditSummary:
    version: int
    """The first version of the map that shows the edit."""
    scans: int
    """How many were changed or removed."""
    tiles: int
    """How many were folded again."""


def _encode_name(name: object) -> _wire.Fields:
    if not isinstance(name, (tuple, list)) or len(name) != 2:
        raise _checks.wrong("a scan's name", name, "(source, seq)")
    return {"source": _checks.text("source", name[0]), "seq": _checks.integer("seq", name[1], 0)}


def _encode_correction(correction: Correction) -> _wire.Fields:
    _checks.instance("a correction", correction, Correction)
    return {**_encode_name((correction.source, correction.seq)),
            "pose": _geometry.encode_pose("pose", correction.pose),
            "covariance": encode_covariance("covariance", correction.covariance)}


class EditCalls(Calls):
    def list_poses(self, *, reported: bool = False, cautious: bool = False) -> Trajectory:
        """The poses that the map is folded from: the aligned ones, where scans have them.

        Args:
            reported: Gives them as they were sent or corrected.
            cautious: Widens the covariance of each scan that aligning could not verify.
        """
        connection = self._connection
        request = connection.encode("ListScans", poses_only=True,
                                    reported=_checks.flag("reported", reported),
                                    cautious=_checks.flag("cautious", cautious))
        version = 0
        sources, seqs, stamps, poses = [], [], [], []
        covariances: list[bytes] = []
        with connection.stream("ListScans", request, connection.long_timeout) as responses:
            for response in responses:
                version = response.version
                for scan in response.scans:
                    sources.append(scan.source)
                    seqs.append(scan.seq)
                    stamps.append(scan.stamp)
                    poses.append(_geometry.decode_pose(scan.pose))
                    covariances.extend(scan.covariance or _wire.pack(np.zeros(9)))
        return Trajectory(version, sources, np.array(seqs, np.int64), np.array(stamps, np.float64),
                          np.array(poses, np.float64).reshape(-1, 3),
                          _wire.unpack(covariances, _wire.DOUBLE, len(seqs), 3, 3))

    def correct_poses(self, corrections: Iterable[Correction]) -> EditSummary:
        """Replaces any number of poses in one atomic step. One unknown name fails it all."""
        return self._edit("CorrectPoses", corrections=[
            _encode_correction(each) for each in _checks.items("corrections", corrections)])

    def remove_scans(self, scans: Iterable[tuple[str, int]] = (), *,
                     sources: Iterable[str] = ()) -> EditSummary:
        """Removes scans by (source, seq), and all scans of `sources`, in one atomic step."""
        return self._edit(
            "RemoveScans", scans=[_encode_name(each) for each in _checks.items("scans", scans)],
            sources=[_checks.text("source", each) for each in _checks.items("sources", sources)])

    def _edit(self, method: str, **lists: list[object]) -> EditSummary:
        connection = self._connection
        count = max(1, *map(len, lists.values()))
        requests = [
            connection.encode(method, more=first + _ITEMS_PER_REQUEST < count,
                              **{name: items[first:first + _ITEMS_PER_REQUEST]
                                 for name, items in lists.items()})
            for first in range(0, count, _ITEMS_PER_REQUEST)]
        connection.probe(connection.timeout)
        return _wire.decode(EditSummary,
                            connection.call(method, iter(requests), connection.long_timeout))
