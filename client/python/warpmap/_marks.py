"""Walls, keep-out zones and regions to forget, as people draw them."""

import enum
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _wire
from ._connection import Calls


class MarkKind(str, enum.Enum):
    UNKNOWN = "unknown"
    """One that a later release has added."""
    WALL = "wall"
    """Occupied, whatever the scans say. Locating does not expect a laser to see it."""
    KEEP_OUT = "keep-out"
    """An obstacle to every planning call. Point queries do not show it."""
    FORGET = "forget"
    """Made unknown once, so that later scans map it afresh."""


@dataclass(frozen=True, eq=False)
class Mark:
    id: int
    kind: MarkKind
    polygon: NDArray[np.float64]
    """N x 2 corners."""
    label: str
    permanent: bool
    """A forget that can no longer be removed, because later scans have been retired."""


@dataclass(frozen=True)
class MarkReceipt:
    version: int
    """The first that shows the mark."""
    id: int


@dataclass(frozen=True, eq=False)
class Marks:
    version: int
    marks: list[Mark]
    """By rising id."""


def _without_repeats(corners: list[list[float]]) -> list[list[float]]:
    """Other libraries close a ring by giving its first corner again."""
    kept = [corner for corner, before in zip(corners, [None, *corners]) if corner != before]
    return kept[:-1] if len(kept) > 1 and kept[0] == kept[-1] else kept


class MarkCalls(Calls):
    def add_mark(self, kind: MarkKind | str, polygon: ArrayLike, label: str = "") -> MarkReceipt:
        """Marks every cell that a polygon overlaps.

        Args:
            kind: "wall", "keep-out" or "forget".
            polygon: N x 2, with 3 to 1,000 corners. Its edges must not cross or touch each other.
            label: For people: up to 128 bytes.
        """
        corners = _without_repeats(_checks.rows("polygon", polygon, 2).tolist())
        return _wire.decode(MarkReceipt, self._connection.change("AddMark", mark={
            "kind": _wire.number_of(_checks.choice("kind", kind, MarkKind)),
            "polygon": [{"x": x, "y": y} for x, y in corners],
            "label": _checks.text("label", label, least=0, most=128)}))

    def remove_mark(self, id: int) -> int:
        """The map is then as if the mark had never been made. Returns the first such version."""
        return int(self._connection.change("RemoveMark", id=_checks.integer("id", id, 1)).version)

    def list_marks(self) -> Marks:
        response = self._connection.read("ListMarks")
        return Marks(response.version, [
            _wire.decode(Mark, mark, kind=_wire.member_of(MarkKind, mark.kind),
                         polygon=np.array([(corner.x, corner.y) for corner in mark.polygon]))
            for mark in response.marks])
