"""Prints the median seconds in which the Python package reads one region into NumPy.

    region_to_numpy.py ADDRESS X0 Y0 X1 Y1 REPEATS
"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "client/python"))
import warpmap  # noqa: E402


def main():
    address, *corners, repeats = sys.argv[1:]
    region = [float(corner) for corner in corners]
    seconds = []
    with warpmap.connect(address) as client:
        client.query_region(region)
        for _ in range(int(repeats)):
            start = time.perf_counter()
            client.query_region(region)
            seconds.append(time.perf_counter() - start)
    print(f"{statistics.median(seconds):.6f}")


if __name__ == "__main__":
    main()
