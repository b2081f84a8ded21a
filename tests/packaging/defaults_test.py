"""What the compose files and the systemd unit do by default, as far as it shows without an engine.

    defaults_test.py BIN_FOLDER [unittest arguments]
"""

import configparser
import http.client
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import yaml

BIN = Path(sys.argv.pop(1))
ROOT = Path(__file__).resolve().parents[2]
WITH_TOKEN = ROOT / "docker/with-token.sh"


class Compose(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.files = Path(scratch.name)
        self.environment = {"PATH": f"{BIN.resolve()}:{os.defpath}", "WARPMAP_TOKEN": "",
                            "WARPMAP_TOKEN_FOLDER": scratch.name}

    def start(self, file, name):
        """Runs a service's command, but on loopback and in the scratch folder."""
        service = yaml.safe_load((ROOT / "docker" / file).read_text())["services"][name]
        self.assertIn("tokens:/tokens", service["volumes"])
        places = {"with-token": WITH_TOKEN, "/data": tempfile.mkdtemp(dir=self.files),
                  "0.0.0.0:50051": "127.0.0.1:0", "0.0.0.0:8080": "127.0.0.1:0",
                  "with-database": "env"}
        server = subprocess.Popen([places.get(word, word) for word in service["command"].split()],
                                  env=self.environment, text=True,
                                  stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.addCleanup(server.communicate)
        self.addCleanup(server.kill)
        self.address = server.stdout.readline().split()[-1]
        self.web = server.stdout.readline().split("/")[2]
        return server

    def may_create_a_map(self, *launcher):
        return subprocess.run([*launcher, "warpmap", "create", "--map", "new",
                               "--server", self.address],
                              env=self.environment, capture_output=True).returncode == 0

    def status(self, **headers):
        connection = http.client.HTTPConnection(self.web, timeout=30)
        self.addCleanup(connection.close)
        connection.request("GET", "/viewer/maps", headers=headers)
        return connection.getresponse().status

    def test_every_server_demands_the_tokens_that_the_first_one_made(self):
        passwords = set()
        for file, name in (("compose.yaml", "server"), ("fleet.yaml", "server-a"),
                           ("fleet.yaml", "server-b"), ("fleet-table.yaml", "server-a"),
                           ("fleet-table.yaml", "server-b")):
            password = self.start(file, name).stderr.readline().split()[-1]
            passwords.add(password)
            self.assertEqual(self.status(Host="rebound.example"), 401)
            self.assertEqual(self.status(Authorization="Bearer " + password), 200)
            self.assertFalse(self.may_create_a_map())
            self.assertFalse(self.may_create_a_map("env", "WARPMAP_TOKEN=" + password))
            self.assertTrue(self.may_create_a_map(WITH_TOKEN))
        self.assertEqual(len(passwords), 1)

    def test_no_variable_has_an_empty_default(self):
        # podman-compose 1.0 would pass "${WARPMAP_TOKEN:-}" on as the token, which anyone knows.
        files = list((ROOT / "docker").glob("*.yaml"))
        self.assertEqual(len(files), 4)
        for file in files:
            self.assertNotIn("-}", file.read_text(), file.name)

    def test_a_given_token_is_the_only_one(self):
        self.environment["WARPMAP_TOKEN"] = "secret"
        self.start("compose.yaml", "server")
        self.assertEqual(self.status(Authorization="Bearer secret"), 200)
        self.assertTrue(self.may_create_a_map(WITH_TOKEN))
        self.assertFalse((self.files / "read").exists())


class Unit(unittest.TestCase):
    def test_it_waits_for_the_network_and_never_stops_trying(self):
        unit = configparser.ConfigParser()
        unit.read(ROOT / "packaging/warpmap.service")
        self.assertIn("network-online.target", unit["Unit"]["Wants"])
        self.assertIn("network-online.target", unit["Unit"]["After"])
        self.assertEqual(unit["Unit"]["StartLimitIntervalSec"], "0")
        self.assertEqual(unit["Service"]["Restart"], "on-failure")
        self.assertGreaterEqual(int(unit["Service"]["RestartSec"]), 1)


if __name__ == "__main__":
    unittest.main(verbosity=2)
