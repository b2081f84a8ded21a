"""The map's cells as arrays, and how they are put together from the server's tiles."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _errors, _geometry, _wire

MAX_CELLS = 100_000_000
Layers = dict[str, NDArray[Any]]

# The arrays of an OccupancyValues message, each with its type and what unseen space answers.
LAYERS = {"probability": (_wire.FLOAT, 0.5), "mean": (_wire.FLOAT, 0.0),
          "variance": (_wire.FLOAT, 1.0), "observed": (_wire.BOOL, False)}


class MarksShown(str, enum.Enum):
    """Which marks a region's cells show. What has been forgotten is unknown in each."""

    WALLS = "walls"
    NONE = "none"
    """The map as sensors see it, for localising."""
    ALL = "all"
    """Keep-out zones are occupied too, as the planning calls have them."""


@dataclass(frozen=True)
class GridFrame:
    """A rectangle of cells. A map's column c covers [c, c + 1) * resolution in x, and so rows y."""

    resolution: float
    first_column: int
    first_row: int
    width: int
    height: int

    @property
    def bounds(self) -> _geometry.Region:
        """The outer edges of the cells."""
        return _geometry.Region(self.first_column * self.resolution,
                                self.first_row * self.resolution,
                                (self.first_column + self.width) * self.resolution,
                                (self.first_row + self.height) * self.resolution)

    @property
    def x(self) -> NDArray[np.float64]:
        """The centre of each column."""
        return (self.first_column + 0.5 + np.arange(self.width, dtype=np.float64)) * self.resolution

    @property
    def y(self) -> NDArray[np.float64]:
        """The centre of each row."""
        return (self.first_row + 0.5 + np.arange(self.height, dtype=np.float64)) * self.resolution


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The map's belief at some places. Unseen space answers 0.5, 0, 1 and False."""

    version: int
    probability: NDArray[np.float32]
    """Of being occupied: a function of `mean` and `variance` alone."""
    mean: NDArray[np.float32]
    """-1 is free and +1 is occupied."""
    variance: NDArray[np.float32]
    observed: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Grid(Occupancy):
    """A region's cells. The arrays go by [row, column], from the lowest y and x."""

    frame: GridFrame
    identity: int
    """MapInfo.identity. Compare versions only while it stays."""

    def lookup(self, xy: ArrayLike) -> Occupancy:
        """The cells that hold N x 2 points, without interpolation. Outside, all is unseen."""
        points, frame = _checks.rows("xy", xy, 2), self.frame
        with np.errstate(over="ignore"):
            column = points[:, 0] / frame.resolution - frame.first_column
            row = points[:, 1] / frame.resolution - frame.first_row
        inside = (column >= 0) & (column < frame.width) & (row >= 0) & (row < frame.height)
        cells = row[inside].astype(np.intp), column[inside].astype(np.intp)
        layers = unseen_layers(len(points))
        for name, layer in layers.items():
            layer[inside] = getattr(self, name)[cells]
        return Occupancy(self.version, **layers)


def encode_region_request(region: object, pooling: int, marks: object) -> _wire.Fields:
    return {"region": _geometry.encode_region(region),
            "pooling": _checks.integer("pooling", pooling, 1, 1024),
            "marks": _wire.number_of(_checks.choice("marks", marks, MarksShown))}


def decode_frame(response: _wire.Message, max_cells: int) -> GridFrame:
    """The frame of a whole answer, from its first response."""
    if response is None or not response.HasField("frame"):
        raise _wire.incomplete()
    frame = _wire.decode(GridFrame, response.frame)
    if frame.width * frame.height > max_cells:
        raise _errors.ResourceExhaustedError(
            f"the region has {frame.width} x {frame.height} cells, but max_cells is {max_cells:,}. "
            "Ask for a smaller region")
    return frame


def unseen_layers(*shape: int) -> Layers:
    return {name: np.full(shape, prior, dtype) for name, (dtype, prior) in LAYERS.items()}


def window(tile: _wire.Message, frame: GridFrame) -> tuple[slice, slice]:
    """Where a tile's frame lies in the arrays of `frame`."""
    row, column = tile.first_row - frame.first_row, tile.first_column - frame.first_column
    top, right = row + tile.height, column + tile.width
    if row < 0 or column < 0 or top > frame.height or right > frame.width:
        raise _errors.InternalError("the server sent a tile outside the region")
    return slice(row, top), slice(column, right)


def paste(values: _wire.Message, layers: Layers, place: tuple[slice, ...]) -> None:
    """Copies an OccupancyValues message into a part of the arrays."""
    for name, (dtype, _) in LAYERS.items():
        part = layers[name][place]
        part[...] = _wire.view(getattr(values, name), dtype, *part.shape)
