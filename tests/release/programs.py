"""Runs the programs in the folder that is the first argument, for the guards of each release."""

import http.client
import json
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BIN = Path(sys.argv.pop(1)).resolve()


class Programs(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.files = Path(scratch.name)

    def run_program(self, program, words, **options):
        done = subprocess.run([BIN / program, *words.split()], cwd=self.files, text=True,
                              capture_output=True, **options)
        self.assertEqual(done.returncode, 0, f"{program} {words}: {done.stderr}")
        return done.stdout

    def start(self, flags="", **options):
        self.server = subprocess.Popen(
            [BIN / "warpmap-server", *f"--listen 127.0.0.1:0 --http 127.0.0.1:0 {flags}".split()],
            cwd=self.files, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options)
        self.addCleanup(self.server.communicate)
        self.addCleanup(self.server.kill)
        greeting = self.server.stdout.readline()
        self.assertRegex(greeting, r"^listening on 127.0.0.1:\d+$", flags)
        self.address = greeting.split()[2]
        self.web = re.fullmatch(r"viewer on https?://(.*)/\n", self.server.stdout.readline())[1]

    def stop(self):
        self.server.terminate()
        self.assertEqual(self.server.wait(), 0)

    def warpmap(self, words):
        return self.run_program("warpmap", f"{words} --server {self.address}")

    def start_with_scans(self):
        self.start()
        self.run_program("warpmap", "simulate s.jsonl --scans 20 --true-poses true.jsonl")
        self.warpmap("replay s.jsonl")

    def write(self, name, text):
        (self.files / name).write_text(text)

    def read(self, name):
        return (self.files / name).read_text()

    def info(self, flags=""):
        return json.loads(self.warpmap(f"info --json {flags}"))

    def exported_scans(self, flags=""):
        self.warpmap(f"export out.jsonl {flags}")
        return [json.loads(line) for line in self.read("out.jsonl").splitlines()]

    def assert_columns(self, words, columns):
        """New columns may follow the released ones."""
        header, *rows = self.warpmap(words).splitlines()
        self.assertEqual(header.split(",")[:columns.count(",") + 1], columns.split(","))
        self.assertTrue(rows, words)

    def get(self, path):
        connection = http.client.HTTPConnection(self.web, timeout=30)
        self.addCleanup(connection.close)
        connection.request("GET", path)
        response = connection.getresponse()
        self.assertEqual(response.status, 200, path)
        return response.read().decode(errors="replace")
