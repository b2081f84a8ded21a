"""The viewer in headless Chromium, used with a mouse or with a finger.

With WARPMAP_SCREENSHOTS naming a folder, the viewer's states are saved there.
"""

import os
import re
import shutil
import subprocess
import tempfile
import time
import unittest

from serving import ServerTest

try:
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service
except ImportError:
    webdriver = None

BROWSER_FLAGS = ["--" + flag for flag in (
    "headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
    "disable-background-networking", "disable-component-update", "no-proxy-server",
    "disable-dev-shm-usage",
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


class BrowserTest(ServerTest):
    size = (1280, 860)
    is_phone = False

    @classmethod
    def setUpClass(cls):
        if not (webdriver and shutil.which("chromium") and shutil.which("chromedriver")):
            print("Skipping the viewer: it needs chromium, chromedriver and Selenium 4.",
                  flush=True)
            raise unittest.SkipTest("no browser")
        if browser_lacks_its_sandbox():
            print("Skipping the viewer: Chromium cannot make its sandbox here.", flush=True)
            raise unittest.SkipTest("no sandbox")
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in BROWSER_FLAGS:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        cls.browser = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        cls.addClassCleanup(cls.browser.quit)
        cls.devtools("Emulation.setDeviceMetricsOverride", width=cls.size[0], height=cls.size[1],
                     deviceScaleFactor=1, mobile=cls.is_phone)
        cls.devtools("Emulation.setTouchEmulationEnabled", enabled=cls.is_phone)

    @classmethod
    def devtools(cls, command, **parameters):
        return cls.browser.execute_cdp_cmd(command, parameters)

    def open(self, link="", host=None):
        self.browser.get("about:blank")
        self.browser.get(f"http://{host or self.web}/{link}")

    def tearDown(self):
        self.browser.get("about:blank")
        # Requests fail where a test stops the server, but no script may.
        self.assertEqual([entry for entry in self.browser.get_log("browser")
                          if entry["level"] == "SEVERE" and entry["source"] != "network"], [])

    def find(self, name):
        return self.browser.find_element("id", name)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def script(self, text, *arguments):
        return self.browser.execute_script(text, *arguments)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not (value := condition()):
            if time.monotonic() > deadline:
                self.fail(self.script("return document.body.textContent.replace(/\\s+/g, ' ')"))
            time.sleep(0.05)
        return value

    def text(self, name):
        """Also of a folded panel."""
        return self.find(name).get_attribute("textContent")

    def says(self, name, pattern):
        return self.until(lambda: re.search(pattern, self.text(name)))

    def pixels(self, test):
        """How many pixels of the canvas pass a test on r, g and b."""
        return self.script(f"""
            const c = document.getElementById("canvas");
            const data = c.getContext("2d").getImageData(0, 0, c.width, c.height).data;
            let count = 0;
            for (let i = 0; i < data.length; i += 4) {{
              const r = data[i], g = data[i + 1], b = data[i + 2];
              if (data[i + 3] && ({test})) ++count;
            }}
            return count;""")

    def unfold(self, panel):
        if not self.find(f"{panel}-panel").is_displayed():
            self.press(self.find(f"{panel}-tab"))
            self.until(self.find(f"{panel}-panel").is_displayed)

    def settle(self):
        self.browser.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def stroke(self, *pixels):
        """Goes down at the first pixel of the page, and up at the last."""
        for index, (x, y) in enumerate([*pixels, pixels[-1]]):
            step = 0 if index == 0 else 2 if index == len(pixels) else 1
            if self.is_phone:
                self.devtools("Input.dispatchTouchEvent",
                              type=("touchStart", "touchMove", "touchEnd")[step],
                              touchPoints=[{"x": x, "y": y}] if step < 2 else [])
            else:
                self.devtools("Input.dispatchMouseEvent", x=x, y=y, button="left", clickCount=1,
                              type=("mousePressed", "mouseMoved", "mouseReleased")[step])
        self.settle()

    def press(self, control):
        """Where it is on the screen, so that it fails if anything covers it."""
        control = self.find(control) if isinstance(control, str) else control
        self.until(lambda: control.is_displayed() and control.is_enabled())
        self.settle()
        box = self.script("""arguments[0].scrollIntoView({block: "nearest"});
                             return arguments[0].getBoundingClientRect()""", control)
        self.stroke((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))

    def look_at(self, x, y, zoom, host=None):
        """Opens a link to this place, so that pixel_of() knows the camera."""
        self.camera = (x, y, zoom)
        self.open(f"#map=default&x={x}&y={y}&zoom={zoom}", host)
        self.says("status", "version")

    def pixel_of(self, x, y):
        box, (middle_x, middle_y, zoom) = self.find("canvas").rect, self.camera
        return (box["x"] + box["width"] / 2 + (x - middle_x) * zoom,
                box["y"] + box["height"] / 2 - (y - middle_y) * zoom)

    def tap(self, x, y):
        self.stroke(self.pixel_of(x, y))

    def drag(self, start, end):
        (x0, y0), (x1, y1) = self.pixel_of(*start), self.pixel_of(*end)
        self.stroke(*((x0 + (x1 - x0) * i / 4, y0 + (y1 - y0) * i / 4) for i in range(5)))

    def shoot(self, name):
        if folder := os.environ.get("WARPMAP_SCREENSHOTS"):
            time.sleep(1)
            self.browser.save_screenshot(f"{folder}/{type(self).__name__.lower()}-{name}.png")
