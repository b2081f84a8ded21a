"""The HTTP side of a real server: its rules, its metrics, and the viewer in headless Chromium.

    web_test.py BIN_FOLDER [unittest arguments]

With WARPMAP_SCREENSHOTS naming a folder, the viewer's states are saved there.
"""

import base64
import contextlib
import http.client
import json
import os
import re
import shutil
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

try:
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service
    from selenium.webdriver.common.action_chains import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
    from selenium.webdriver.common.by import By
    from selenium.webdriver.support.ui import Select
except ImportError:
    webdriver = None

BIN = Path(sys.argv.pop(1))
KILLIAN = Path(os.environ.get("WARPMAP_DATA", "")) / "graphs/killian.g2o.gz"
os.environ["no_proxy"] = "localhost,127.0.0.1"


class ServerTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.files = Path(scratch.name)
        self.address = self.web = "127.0.0.1:0"

    def start(self, *flags, **environment):
        self.server = subprocess.Popen(
            [BIN / "warpmap-server", "--listen", self.address, "--http", self.web,
             "--data", self.files / "data", *flags],
            stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True,
            env={**os.environ, **environment})
        self.addCleanup(self.server.communicate)
        self.addCleanup(self.server.kill)
        self.address = self.server.stdout.readline().split()[-1]
        self.web = self.server.stdout.readline().split("/")[2]

    def warpmap(self, *words, check=True):
        server = [] if words[0] == "simulate" else ["--server", self.address]
        return subprocess.run([BIN / "warpmap", *words, *server], check=check, text=True,
                              capture_output=True).stdout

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


class Http(ServerTest):
    def test_metrics_count_what_happened(self):
        self.start()
        self.replay("--scans", "7")
        scans = (self.files / "scans").read_text().splitlines()
        invalid, conflicting = json.loads(scans[0]), json.loads(scans[1])
        invalid["range_max"], conflicting["stamp"] = -1, 99
        lines = [scans[2], scans[3], json.dumps(invalid), json.dumps(conflicting)]
        (self.files / "more").write_text("\n".join(lines))
        self.warpmap("replay", self.files / "more", check=False)
        self.warpmap("query", "--point", "0,0")
        text = self.get("/metrics")[1]
        values = {name: float(value) for name, value in re.findall(r"(?m)^([^#]\S*) (\S+)$", text)}
        self.assertTrue(all(name.startswith("warpmap_") for name in values))
        for name, expected in {
            "scans_accepted_total": 7,
            "scans_duplicate_total": 2,
            'scans_rejected_total{reason="invalid"}': 1,
            'scans_rejected_total{reason="name_conflict"}': 1,
            "ingest_latency_seconds_count": 7,
            'query_latency_seconds_count{kind="points"}': 1,
            'queue_depth{map="default"}': 0,
            'tiles{map="default"}': json.loads(self.warpmap("info", "--json"))["tiles"],
        }.items():
            self.assertEqual(values["warpmap_" + name], expected, name)
        self.assertGreater(values['warpmap_journal_bytes{map="default"}'], 7 * 4 * 360)
        self.assertGreater(values["warpmap_resident_memory_bytes"], 1e6)

    def test_it_is_read_only_and_refuses_nonsense(self):
        self.start()
        self.assertEqual(self.get("/healthz"), (200, "ok\n"))
        self.assertEqual(self.get("/viewer/maps", "POST")[0], 405)
        self.assertEqual(self.get("/../../data/lock")[0], 404)
        self.assertEqual(self.get("/viewer/point?x=nan&y=0")[0], 400)
        self.assertEqual(self.get("/viewer/point?x=0&y=0&map=..")[0], 400)
        self.assertEqual(self.get("/viewer/image?x0=-1e300&y0=0&x1=1e300&y1=1")[0], 400)
        self.assertEqual(self.get("/viewer/image?x0=1&y0=1&x1=0&y1=0")[0], 400)
        self.assertEqual(self.get("/viewer/maps", Host="rebound.example")[0], 403)

    def test_tokens_guard_all_but_the_health_check(self):
        self.start(WARPMAP_READ_TOKEN="secret")
        basic = "Basic " + base64.b64encode(b"anyone:secret").decode()
        for path in ("/", "/metrics", "/viewer/maps", "/viewer/trajectories"):
            self.assertEqual(self.get(path)[0], 401)
            self.assertEqual(self.get(path, Authorization="Bearer wrong")[0], 401)
            self.assertEqual(self.get(path, Authorization="Bearer secret")[0], 200)
            self.assertEqual(self.get(path, Authorization=basic)[0], 200)
        self.assertEqual(self.get("/healthz")[0], 200)
        self.warpmap("health")

    def connect(self):
        host, port = self.web.split(":")
        connection = socket.create_connection((host, int(port)), timeout=30)
        self.addCleanup(connection.close)
        return connection

    def certificate(self):
        pem, key = self.files / "pem", self.files / "key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes",
                        "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                        "-keyout", key, "-out", pem], check=True, capture_output=True)
        return pem, key

    def test_an_endless_request_is_cut_off(self):
        self.start(WARPMAP_TOKEN="secret")
        for start, filler in ((b"GET /", b"x"), (b"GET / HTTP/1.1\r\nName: ", b"x"),
                              (b"GET / HTTP/1.1\r\n", b"Name: value\r\n")):
            # Made first, as a connection that stays idle meanwhile would be closed for that.
            request = start + filler * (64_000_000 // len(filler))
            self.assertRaises(ConnectionError, self.connect().sendall, request)
        self.assertEqual(self.get("/" + "x" * 10_000)[0], 414)
        self.assertEqual(self.get("/healthz", Cookie="x" * 8000), (200, "ok\n"))

    def test_a_trickle_is_cut_off_in_a_request_and_in_a_handshake(self):
        self.start()
        plain = self.connect()
        plain.sendall(b"GET /")
        pem, key = self.certificate()
        self.address = self.web = "127.0.0.1:0"
        self.start("--data", self.files / "other", "--tls-cert", pem, "--tls-key", key)
        handshake = self.connect()
        handshake.sendall(b"\x16\x03\x01\x10\x00")  # Announces a record of 4,096 bytes.
        still_open = [plain, handshake]
        for _ in range(600):
            for connection in still_open[:]:
                still_open.remove(connection)
                with contextlib.suppress(ConnectionError):
                    connection.sendall(b"x")
                    still_open.append(connection)
            if still_open:
                time.sleep(0.1)
        self.assertEqual(still_open, [])

    def test_more_clients_than_threads_all_get_their_turn(self):
        self.start()
        connections = []
        for _ in range(100):
            connections.append(self.connect())
            connections[-1].sendall(b"GET /healthz HTTP/1.1\r\n")
        for connection in connections:
            connection.sendall(b"\r\n")
        for connection in connections:
            with connection.makefile("rb") as response:
                self.assertTrue(response.read().endswith(b"ok\n"))

    def test_client_certificates_guard_it_too(self):
        pem, key = self.certificate()
        self.start("--tls-cert", pem, "--tls-key", key, "--client-ca", pem)
        tls = ssl.create_default_context(cafile=pem)
        self.assertRaises(OSError, self.get, "/metrics", tls=tls)
        tls.load_cert_chain(pem, key)
        self.assertEqual(self.get("/metrics", tls=tls)[0], 200)

    def test_it_does_not_listen_unguarded_or_on_a_taken_port(self):
        self.start()
        for address, cause in (("0.0.0.0:0", "--insecure"), (self.web, "the port is taken")):
            second = subprocess.run(
                [BIN / "warpmap-server", "--listen", "127.0.0.1:0", "--http", address,
                 "--data", self.files / "other"], capture_output=True, text=True, timeout=60)
            self.assertEqual(second.returncode, 1)
            self.assertIn(cause, second.stderr)


BROWSER_FLAGS = ["--" + flag for flag in (
    "headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
    "disable-background-networking", "disable-component-update", "no-proxy-server",
    "disable-dev-shm-usage", "window-size=1200,850",
    "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")]


def browser_lacks_its_sandbox():
    """As in most containers. Only root, for whom there is none anyway, runs it without."""
    if os.geteuid() == 0:
        return False
    with tempfile.TemporaryDirectory() as profile:
        trial = subprocess.run(["chromium", *BROWSER_FLAGS, f"--user-data-dir={profile}",
                                "--dump-dom", "about:blank"],
                               capture_output=True, text=True, timeout=60, check=False)
    return trial.returncode != 0 and any(
        cause in trial.stderr for cause in ("No usable sandbox", "Failed to move to new namespace"))


class Viewer(ServerTest):
    @classmethod
    def setUpClass(cls):
        if not (webdriver and shutil.which("chromium") and shutil.which("chromedriver")):
            print("Skipping the viewer: it needs chromium, chromedriver and Selenium 4.",
                  flush=True)
            raise unittest.SkipTest("no browser")
        if browser_lacks_its_sandbox():
            print("Skipping the viewer: Chromium cannot make its sandbox here.", flush=True)
            raise unittest.SkipTest("no sandbox")

    def open(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in BROWSER_FLAGS:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        self.browser = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                        options=options)
        self.addCleanup(self.browser.quit)
        self.browser.get(f"http://{self.web}/")

    def find(self, name):
        return self.browser.find_element(By.ID, name)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not (value := condition()):
            self.assertLess(time.monotonic(), deadline, self.browser.page_source)
            time.sleep(0.05)
        return value

    def says(self, name, pattern):
        return self.until(lambda: re.search(pattern, self.find(name).text))

    def pixels(self, test):
        """How many pixels of the canvas pass a test on r, g and b."""
        return self.browser.execute_script(f"""
            const c = document.getElementById("canvas");
            const data = c.getContext("2d").getImageData(0, 0, c.width, c.height).data;
            let count = 0;
            for (let i = 0; i < data.length; i += 4) {{
              const [r, g, b] = data.subarray(i);
              if (data[i + 3] && ({test})) ++count;
            }}
            return count;""")

    def point_at(self, right, down):
        """The map's x and y under a pixel, counted from the middle."""
        ActionChains(self.browser).move_to_element(self.find("fit")).perform()
        self.until(lambda: not self.find("probe").text)
        ActionChains(self.browser).move_to_element_with_offset(
            self.find("canvas"), right, down).perform()
        time.sleep(0.3)
        return [float(value) for value in self.says("probe", r"x (\S+) m, y (\S+) m").groups()]

    def shoot(self, name):
        if folder := os.environ.get("WARPMAP_SCREENSHOTS"):
            time.sleep(1)
            self.browser.save_screenshot(f"{folder}/{name}.png")

    def test_it_follows_a_map_through_a_loop_closure_and_an_outage(self):
        self.start()
        self.open()
        self.says("notice", "No scans yet")
        self.shoot("empty")
        self.replay("--pose-noise", "0,0,0", "--drift", "0.03,0.003,0.005",
                    "--true-poses", self.files / "true")
        self.says("status", r"[1-9]\d* scans/s")
        self.until(lambda: self.pixels("r > 200 && g < 120 && b < 40") > 1000)  # The trajectory.
        self.until(lambda: self.pixels("r > 250 && b > 250") > 20000)
        self.shoot("before")
        before = self.pixels("r > 250 && b > 250")
        self.warpmap("correct", self.files / "true")
        self.until(lambda: self.pixels("r > 250 && b > 250") > 1.3 * before)
        self.point_at(0, 100)
        self.shoot("after")
        Select(self.find("layer")).select_by_value("variance")
        self.says("caption", "variance")
        self.until(lambda: self.pixels("r < 40 && b > 70 && b < 100") > 100000)
        self.shoot("variance")
        self.assertEqual([e for e in self.browser.get_log("browser") if e["level"] == "SEVERE"], [])

        self.server.terminate()
        self.assertEqual(self.server.wait(), 0)
        self.says("notice", "does not answer")
        self.shoot("disconnected")
        self.start()
        self.until(lambda: not self.find("notice").text)

    def test_an_aligned_map_can_show_the_reported_trajectory_too(self):
        def route_pixels():
            return self.pixels("r > 200 && g < 160 && b < 110")

        self.start()
        self.replay("--pose-noise", "0,0,0", "--drift", "0.03,0.003,0.005", "--scans", "200")
        self.open()
        self.until(lambda: route_pixels() > 300)
        self.assertFalse(self.find("reported").is_displayed())
        self.warpmap("align")
        self.until(self.find("reported").is_displayed)
        self.find("routes").click()
        self.until(lambda: route_pixels() == 0)
        self.find("reported").click()
        self.until(lambda: route_pixels() > 100)
        self.find("routes").click()
        self.shoot("both-trajectories")

    def test_pan_zoom_scale_and_pointer_agree_with_the_map(self):
        self.start()
        self.replay()
        self.open()
        self.says("status", "robust at 0.1 m")
        x, y = self.point_at(0, 0)
        x0, y0, x1, y1 = json.loads(self.warpmap("info", "--json"))["bounds"]
        self.assertAlmostEqual(x, (x0 + x1) / 2, delta=0.05)
        self.assertAlmostEqual(y, (y0 + y1) / 2, delta=0.05)
        metres_per_pixel = (self.point_at(200, 0)[0] - x) / 200
        self.point_at(round((30 - x) / metres_per_pixel), 0)
        self.says("probe", r"probability (0\.9|1\.0)")  # The office's east wall.
        self.assertAlmostEqual(self.find("scale").size["width"] * metres_per_pixel,
                               float(self.says("scale", r"(\S+) m")[1]), delta=0.1)

        ActionChains(self.browser).drag_and_drop_by_offset(self.find("canvas"), 100, 50).perform()
        for moved, expected in zip(self.point_at(100, 50), (x, y)):
            self.assertAlmostEqual(moved, expected, delta=0.02)
        ActionChains(self.browser).scroll_from_origin(
            ScrollOrigin.from_element(self.find("canvas"), 100, 50), 0, -500).perform()
        self.assertAlmostEqual(self.point_at(100, 50)[0], x, delta=0.05)
        self.assertLess(self.point_at(300, 50)[0] - x, 100 * metres_per_pixel)

    def test_names_are_text_and_maps_can_be_picked(self):
        name = "<img src=x onerror=\"document.title='x'\">"
        self.start()
        self.replay("--scans", "5", "--source", name, into="upstairs")
        self.open()
        self.until(lambda: len(Select(self.find("map")).options) == 2)
        Select(self.find("map")).select_by_value("upstairs")
        self.says("sources", re.escape(name))
        self.assertEqual(self.browser.find_elements(By.TAG_NAME, "img"), [])
        loaded = self.browser.execute_script(
            "return performance.getEntriesByType('resource').map((entry) => entry.name)")
        self.assertTrue(all(url.startswith(f"http://{self.web}/") for url in loaded))
        self.warpmap("delete", "--map", "upstairs")
        self.says("notice", "There is no map")

    @unittest.skipUnless(KILLIAN.exists(), "needs the public recording graphs/killian.g2o.gz")
    def test_a_large_map_is_drawn_from_pictures_no_larger_than_the_screen_needs(self):
        self.start()
        self.warpmap("replay", KILLIAN, "--covariance-scale", "0.001")
        self.open()
        self.until(lambda: self.pixels("r < 60 && g < 60 && b < 60") > 5000)
        self.shoot("killian")
        frames = self.browser.execute_async_script("""
            const times = [];
            const step = (time) => {
              const key = times.length % 40 < 20 ? "+" : "-";
              document.getElementById("canvas").dispatchEvent(new KeyboardEvent("keydown", {key}));
              if (times.push(time) < 200) requestAnimationFrame(step); else arguments[0](times);
            };
            requestAnimationFrame(step);""")
        print(f"{199000 / (frames[-1] - frames[0]):.0f} frames a second while zooming")
        sizes = self.browser.execute_script(
            "return performance.getEntriesByType('resource').map((entry) => entry.encodedBodySize)")
        self.assertLess(max(sizes), 1e6)


if __name__ == "__main__":
    unittest.main(verbosity=2)
