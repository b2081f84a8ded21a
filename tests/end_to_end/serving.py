"""A real server for the tests in Python, each of which takes the programs' folder first."""

import http.client
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BIN = Path(sys.argv.pop(1))
os.environ.pop("WARPMAP_DATABASE", None)  # A developer's own must never be touched.
os.environ["no_proxy"] = "localhost,127.0.0.1"


class ServerTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.files = Path(scratch.name)
        self.address = self.web = "127.0.0.1:0"

    def start(self, *flags, **environment):
        log = (self.files / "log").open("a")
        self.addCleanup(log.close)
        self.server = subprocess.Popen(
            [BIN / "warpmap-server", "--listen", self.address, "--http", self.web,
             "--data", self.files / "data", *flags],
            stdout=subprocess.PIPE, stderr=log, text=True,
            env={**os.environ, **environment})
        self.addCleanup(self.server.communicate)
        self.addCleanup(self.server.kill)
        self.address = self.server.stdout.readline().split()[-1]
        self.web = self.server.stdout.readline().split("/")[2]

    def warpmap(self, *words, check=True):
        server = [] if words[0] == "simulate" else ["--server", self.address]
        return subprocess.run([BIN / "warpmap", *words, *server], check=check, text=True,
                              capture_output=True).stdout

    def info(self):
        return json.loads(self.warpmap("info", "--json"))

    def marks(self):
        return json.loads(self.warpmap("marks", "--json"))

    def replay(self, *simulate_flags, into="default"):
        self.warpmap("simulate", self.files / "scans", *simulate_flags)
        self.warpmap("replay", self.files / "scans", "--map", into)

    def get(self, path, method="GET", tls=None, **headers):
        connection = (http.client.HTTPSConnection(self.web, context=tls, timeout=30) if tls
                      else http.client.HTTPConnection(self.web, timeout=30))
        self.addCleanup(connection.close)
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace")
