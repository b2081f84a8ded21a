"""What ./run does on a system that lacks packages, with apt and the engines played by scripts.

    run_test.py [unittest arguments]
"""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Run(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.files = Path(scratch.name)
        self.checkout = self.files / "a checkout"
        shutil.copytree(ROOT / "scripts", self.checkout / "scripts")
        for name in ("run", "packages.txt"):
            shutil.copy(ROOT / name, self.checkout)
        (self.checkout / "scripts/demo.sh").write_text('#!/bin/sh\necho "demo $WARPMAP_BIN $*"\n')
        (self.files / "fakes").mkdir()
        (self.files / "calls").touch()
        for name in ("apt-get", "cmake", "ctest"):
            self.fake(name, "true")
        self.fake("sudo", '"$@"')
        self.fake("dpkg-query", "false")
        self.fake("docker", "false")
        self.fake("podman", "false")

    def fake(self, name, script):
        path = self.files / "fakes" / name
        path.write_text(f'#!/bin/sh\necho "{name} $*" >>"{self.files}/calls"\n{script}\n')
        path.chmod(0o755)

    def run_without(self, package, *words):
        self.fake("apt-cache", f'if [ "$2" = {package} ]; then echo "  Candidate: (none)"; '
                               'else echo "  Candidate: 1.0"; fi')
        done = subprocess.run([self.checkout / "run", *words], text=True, capture_output=True,
                              env={"PATH": f"{self.files}/fakes:{os.defpath}"}, check=False)
        self.calls = (self.files / "calls").read_text()
        return done

    def test_the_demo_builds_natively_where_it_can(self):
        done = self.run_without("chromium", "demo")
        self.assertIn(f"demo {self.checkout}/build/bin", done.stdout)
        self.assertRegex(self.calls, "apt-get install .*libtomlplusplus-dev")
        self.assertNotIn("docker", self.calls)

    def test_the_demo_builds_with_the_engine_that_answers(self):
        with tarfile.open(self.files / "archive", "w:gz") as archive:
            archive.add(ROOT / "run", "warpmap-0/bin/warpmap-server")
        self.fake("podman", f'if [ "$1" = run ]; then cat "{self.files}/archive"; fi')
        done = self.run_without("libtomlplusplus-dev", "demo", __file__)
        self.assertIn(f"demo {self.checkout}/out/programs/bin {__file__}", done.stdout)
        self.assertTrue((self.checkout / "out/programs/bin/warpmap-server").exists())
        self.assertNotIn("apt-get install", self.calls)

    def test_the_demo_stops_if_the_engine_fails_to_build(self):
        self.fake("docker", '[ "$1" != build ]')
        self.assertNotEqual(self.run_without("libtomlplusplus-dev", "demo").returncode, 0)
        self.assertIn("docker build", self.calls)
        self.assertNotIn("docker run", self.calls)

    def test_the_demo_says_what_to_do_without_an_engine(self):
        done = self.run_without("libtomlplusplus-dev", "demo")
        self.assertEqual(done.returncode, 1)
        for words in ("have no libtomlplusplus-dev.", "apt-get install podman", "WARPMAP_BIN="):
            self.assertIn(words, done.stderr)
        self.assertNotIn("apt-get install", self.calls)

    def test_the_tests_go_on_without_a_browser(self):
        done = self.run_without("chromium", "test")
        self.assertIn("have no chromium, so the viewer's tests", done.stdout)
        self.assertNotRegex(self.calls, "apt-get install .*chromium")
        self.assertIn("ctest", self.calls)

    def test_the_tests_go_on_without_fast_dds(self):
        done = self.run_without("libfastrtps-dev", "test")
        self.assertIn("have no libfastrtps-dev, so the bridge's tests", done.stdout)
        self.assertIn("ctest", self.calls)

    def test_the_tests_get_a_browser_where_there_is_one(self):
        self.run_without("nothing", "test")
        self.assertRegex(self.calls, "apt-get install .*chromium")

    def test_the_tests_name_a_package_that_the_build_lacks(self):
        done = self.run_without("libtomlplusplus-dev", "test")
        self.assertIn("have no libtomlplusplus-dev.", done.stderr)
        self.assertNotIn("ctest", self.calls)

    def test_the_viewer_skips_without_a_browser(self):
        script = ROOT / "tests/end_to_end/viewer_test.py"
        done = subprocess.run([sys.executable, "-B", script, ".", "Desk"],
                              env={"PATH": self.files}, text=True, capture_output=True, check=False)
        self.assertIn("Skipping the viewer: it needs chromium", done.stdout)


if __name__ == "__main__":
    unittest.main(verbosity=2)
