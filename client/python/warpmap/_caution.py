"""What the planning calls take for an obstacle."""

import sys
from dataclasses import dataclass

from . import _checks, _wire


@dataclass(frozen=True, kw_only=True)
class Caution:
    """Sorts cells into three kinds.

    Unknown: unseen, or seen so little that its variance is above 0.5 and its mean not above 0.
    Obstacle: not unknown, and with a probability above `threshold` once its mean has been raised
    by `deviations` standard deviations. Marked walls and keep-out zones are obstacles too.
    Free: the rest.
    """

    threshold: float = 0.5
    deviations: float = 0
    allow_unknown: bool = False
    """Lets paths and rays cross unknown cells, and signed distances pass over them."""


def not_zero(name: str, value: object) -> float:
    """For a field in which the server would take the caller's 0 for the default."""
    return _checks.number(name, value) or sys.float_info.min


def encode_caution(caution: Caution) -> _wire.Fields:
    _checks.instance("caution", caution, Caution)
    return {"threshold": not_zero("threshold", caution.threshold),
            "deviations": _checks.number("deviations", caution.deviations),
            "allow_unknown": _checks.flag("allow_unknown", caution.allow_unknown)}
