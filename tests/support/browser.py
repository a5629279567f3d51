"""Headless Chromium, which can reach nothing but loopback, and what every page must get right."""

import base64
import contextlib
import os
from unittest.mock import patch

from selenium import webdriver

from tests.support.project import program

DESKTOP, PHONE = 1200, 360

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
_LAYOUT_FAULTS = """
const faults = [], width = document.documentElement.clientWidth;
if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
for (const picture of document.querySelectorAll("[role=img]")) {
  const texts = [...picture.querySelectorAll("text")].filter(text => text.textContent);
  texts.forEach((text, index) => {
    const a = text.getBoundingClientRect(), name = `${picture.ariaLabel}: ${text.textContent}`;
    if (a.left < 0 || a.right > width) faults.push(`${name} is cut off`);
    if (a.height < 10) faults.push(`${name} is too small`);
    for (const b of texts.slice(0, index).map(other => other.getBoundingClientRect()))
      if (a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2)
        faults.push(`${name} overlaps`);
  });
}
return faults;
"""


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url, width=DESKTOP):
        self.driver.get("about:blank")
        self.complaints()
        self.resize(width)
        self.driver.get(url)

    def resize(self, width, height=800):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1}
        self.driver.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride", metrics | {"mobile": width == PHONE}
        )

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.run(script, selector)

    def complaints(self):
        """What the console has shown since the last call, such as what a policy blocked."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def faults(self):
        found = []
        for width in (PHONE, DESKTOP):
            self.resize(width)
            found += [f"at {width} px, {fault}" for fault in self.run(_LAYOUT_FAULTS)]
        return found + self.complaints()

    def screenshot(self, path):
        """Of the whole page, for a person to look at."""
        size = self.driver.execute_cdp_cmd("Page.getLayoutMetrics", {})["cssContentSize"]
        whole = {"captureBeyondViewport": True, "clip": size | {"scale": 1}}
        shot = self.driver.execute_cdp_cmd("Page.captureScreenshot", whole)
        path.write_bytes(base64.b64decode(shot["data"]))


def chromium_flags():
    return [*_FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])]


@contextlib.contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    options.accept_insecure_certs = True
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in chromium_flags():
        options.add_argument(flag)
    service = webdriver.ChromeService(program("chromedriver"))
    with patch.dict(os.environ, no_proxy="localhost"), webdriver.Chrome(options, service) as driver:
        yield Browser(driver)
