"""Maps a round room, and asks what a planner would.

    pip install client/python
    python3 client/examples/planner.py 127.0.0.1:50051
"""

import math
import sys

import numpy as np

import warpmap

with warpmap.connect(sys.argv[1]) as client:
    # A robot turns on the spot, in the middle of a room that is 3 m in radius.
    with client.open_scan_stream("python-robot") as stream:
        for step in range(20):
            stream.send(warpmap.Scan(
                pose=(0, 0, 0.4 * step), covariance=np.diag([0.02, 0.02, 0.005]) ** 2,
                angle_min=-math.pi / 2, angle_increment=math.radians(1), range_max=30,
                ranges=np.full(181, 3.0)))

    print("free:", client.query_points([(1, 0), (3, 0), (5, 0)]).probability < 0.2)
    print("cells:", client.query_region((-4, -2, 4, 2)).probability.shape)
    print("safe:", client.check_paths([[(0, 0), (2, 0)], [(0, 0), (4, 0)]], radius=0.3).safe)
