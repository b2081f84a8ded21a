"""What the Python package's tests share: the checkout's package, a real server, and a room."""

import json
import math
import os
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "client/python"
sys.path[:0] = [str(PACKAGE), str(ROOT / "tests/end_to_end")]
os.environ.pop("WARPMAP_TOKEN", None)
os.environ.pop("WARPMAP_DATABASE", None)

import serving  # noqa: E402
import warpmap  # noqa: E402

PATIENCE = 60  # Seconds. Only a test that fails waits this long.
RADIUS = 3  # Of the room, which is round and centred on the origin.
BOX = (-4, -4, 4, 4)  # Holds the room.


def room_scan(**changes):
    """The whole room, as seen from its middle."""
    return warpmap.Scan(**{"pose": (0, 0, 0), "angle_min": 0, "angle_increment": math.tau / 360,
                           "range_max": 30, "ranges": np.full(360, RADIUS), **changes})


def rectangle(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


class ClientTest(serving.ServerTest):
    def connect(self, **options):
        client = warpmap.connect(self.address, **options)
        self.addCleanup(client.close)
        return client

    def push(self, client, scans):
        with client.open_scan_stream("robot") as stream:
            for scan in scans:
                stream.send(scan)
            return stream.flush()

    def start_with_room(self, *flags):
        """Returns a client of a map of 5 scans, which is thus at version 5."""
        self.start(*flags)
        client = self.connect()
        self.push(client, [room_scan()] * 5)
        return client

    def kill(self):
        self.server.kill()
        self.server.wait()

    def freeze(self):
        self.server.send_signal(signal.SIGSTOP)
        os.waitpid(self.server.pid, os.WUNTRACED)

    def thaw(self):
        self.server.send_signal(signal.SIGCONT)

    def eventually(self, condition):
        end = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), end, "the condition never came true")
            time.sleep(0.005)

    def simulate(self, *flags):
        """Returns the scans of a lap of the office, and their true poses."""
        self.warpmap("simulate", self.files / "scans", "--true-poses", self.files / "truth", *flags)
        scans, truth = ([json.loads(line) for line in (self.files / name).read_text().splitlines()]
                        for name in ("scans", "truth"))
        return [warpmap.Scan(**scan) for scan in scans], np.array([t["pose"] for t in truth])

    def start_mock(self, **handlers):
        """A server that answers as no real one of today does. Handlers go by method name.

        Each takes the request, or an iterator of them, and gives responses as dicts of fields.
        """
        handlers.setdefault("GetNextSeq", lambda request: {})
        server = grpc.server(ThreadPoolExecutor(4))
        for name, handler in handlers.items():
            method = warpmap._wire.METHODS[name]
            serve = getattr(grpc, f"{method.kind}_rpc_method_handler")(
                lambda request, _, handler=handler: handler(request), method.request.FromString,
                lambda fields, method=method: method.response(**fields).SerializeToString())
            server.add_generic_rpc_handlers(
                [grpc.method_handlers_generic_handler(method.path.split("/")[1], {name: serve})])
        self.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        self.addCleanup(lambda: server.stop(0).wait())

    def spawn(self, program, **environment):
        """Starts a user's program, which finds `client` connected and `scan` made."""
        opening = ("import sys, warpmap\nclient = warpmap.connect(sys.argv[1], timeout=3600)\n"
                   "scan = warpmap.Scan(pose=(0, 0, 0), angle_min=0, angle_increment=0.1,"
                   " range_max=9, ranges=[3] * 9)\n")
        process = subprocess.Popen(
            [sys.executable, "-B", "-u", "-c", opening + textwrap.dedent(program), self.address],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
            cwd=self.files, env={**os.environ, "PYTHONPATH": str(PACKAGE), **environment})
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process
