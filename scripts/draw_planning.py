"""Draws the picture of docs/planning.md from a server's own answers.

    warpmap simulate --scans 45 - | warpmap replay -
    PYTHONPATH=client/python python3 scripts/draw_planning.py 127.0.0.1:50051 \\
        > docs/images/planning.svg
"""

import base64
import math
import struct
import sys
import zlib

import numpy as np
from numpy.typing import NDArray

import warpmap

BOX = warpmap.Region(0, 0, 9, 9)
SCALE = 32  # Pixels to the metre.
FORKLIFT = [(-0.5, -0.35), (0.9, -0.35), (0.9, 0.35), (-0.5, 0.35)]
BLUE, RED, GREEN = "#1f66c1", "#cf3a2b", "#17803d"


def place(x: float, y: float) -> tuple[int, int]:
    return round((x - BOX.x0) * SCALE), round((BOX.y1 - y) * SCALE)


def line(points: list[tuple[float, float]], colour: str) -> str:
    corners = " ".join("%d,%d" % place(*point) for point in points)
    return f'<polyline points="{corners}" fill="none" stroke="{colour}"/>'


def label(x: float, y: float, words: str, colour: str) -> str:
    left, top = place(x, y)
    return f'<text x="{left}" y="{top}" fill="{colour}" font-weight="bold">{words}</text>'


def image(colours: NDArray[np.float32]) -> str:
    """Colours by [row, column, channel], from the lowest y."""
    def chunk(data: bytes) -> bytes:
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    height, width, _ = colours.shape
    rows = b"".join(b"\0" + row.tobytes() for row in colours[::-1].astype(np.uint8))
    parts = [b"IHDR" + struct.pack(">II5B", width, height, 8, 2, 0, 0, 0),
             b"IDAT" + zlib.compress(rows), b"IEND"]
    png = b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, parts))
    right, bottom = place(BOX.x1, BOX.y0)
    return (f'<image width="{right}" height="{bottom}" style="image-rendering:pixelated" '
            f'href="data:image/png;base64,{base64.b64encode(png).decode()}"/>')


def draw_map(client: warpmap.Client) -> str:
    probability = client.query_region(BOX).probability
    shade = np.interp(probability, [0, 0.5, 1], [255, 200, 0]).astype(np.float32)
    return image(np.stack([shade] * 3, axis=-1))


def draw_footprints(client: warpmap.Client) -> list[str]:
    south = -math.pi / 2
    paths = [[(2.1, y, south) for y in np.linspace(6.25, 3.8, 6)],
             [(4.2 + 0.5 * i, 6.5 - 0.02 * i * i, -0.08 * i) for i in range(6)]]
    poses = np.array(paths)
    checks = client.check_paths(poses[..., :2], yaws=poses[..., 2], footprint=FORKLIFT,
                                pose_covariance=np.diag([0.08, 0.08, 0.02]) ** 2)
    assert checks.collision_probability is not None
    shapes = [draw_map(client)]
    for path, risk, colour, at in zip(paths, checks.collision_probability, (BLUE, RED),
                                      ((2.6, 3.4), (6.0, 6.9))):
        for x, y, yaw in path:
            cos, sin = math.cos(yaw), math.sin(yaw)
            shapes.append(line([(x + cos * a - sin * b, y + sin * a + cos * b)
                                for a, b in FORKLIFT + FORKLIFT[:1]], colour))
        shapes.append(label(*at, f"{risk:.0%}", colour))
    return shapes


def draw_distances(client: warpmap.Client) -> list[str]:
    distance = client.query_distance_region(BOX).distance
    channels = [np.interp(distance, [-1, -0.001, 0, 1.8], levels)
                for levels in ([140, 235, 255, 30], [30, 130, 255, 100], [20, 110, 255, 190])]
    return [image(np.stack(channels, axis=-1).astype(np.float32))]


def all_round(count: int) -> warpmap.Beams:
    return warpmap.Beams(angle_min=0, angle_increment=math.tau / count, count=count, range_max=10)


def draw_views(client: warpmap.Client) -> list[str]:
    poses = [(1.5, 6.2, 0.0), (2.4, 1.5, 0.0), (7.2, 5.8, 0.0)]
    gains = client.score_views(poses, all_round(360)).gain
    x, y, _ = poses[-1]
    rays = client.cast_rays(poses[-1:], all_round(60))
    shapes = [draw_map(client)]
    for i, (length, stop) in enumerate(zip(rays.ranges[0], rays.stops[0])):
        end = (x + length * math.cos(i * math.tau / 60), y + length * math.sin(i * math.tau / 60))
        shapes.append(line([(x, y), end], RED if stop == warpmap.RayStop.UNKNOWN else "#9dbde6"))
    for (x, y, _), gain in zip(poses, gains):
        shapes.append('<circle cx="%d" cy="%d" r="4" fill="%s"/>' % (*place(x, y), GREEN))
        shapes.append(label(x - 0.6, y + 0.25, f"{gain:.1f} m²", GREEN))
    return shapes


def main() -> None:
    client = warpmap.connect(sys.argv[1])
    panels = {"footprints and collision probabilities": draw_footprints(client),
              "signed distances": draw_distances(client),
              "rays, and the gains of three views": draw_views(client)}
    side, _ = place(BOX.x1, BOX.y0)
    print(f'<svg xmlns="http://www.w3.org/2000/svg" width="{3 * side + 40}" height="{side + 40}" '
          'font-family="sans-serif" font-size="14"><rect width="100%" height="100%" fill="white"/>')
    for i, (title, shapes) in enumerate(panels.items()):
        left = 10 + i * (side + 10)
        print(f'<text x="{left}" y="20">{title}</text>')
        print(f'<svg x="{left}" y="30" width="{side}" height="{side}">')
        print(*shapes, "</svg>", sep="\n")
    print("</svg>")


if __name__ == "__main__":
    main()
