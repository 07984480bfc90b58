"""Headless Chromium, which can reach nothing but loopback."""

import json
import shutil
from contextlib import contextmanager

import pytest

_FLAGS = (
    "--headless=new",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def resize(self, width, height, scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 500}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def click(self, selector):
        """In the middle of the window, clear of the header."""
        element = self.find(selector)
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        element.click()

    def tap(self, element, right_of_middle):
        from selenium.webdriver import ActionChains

        moved = ActionChains(self.driver).move_to_element_with_offset(element, right_of_middle, 0)
        moved.click().perform()

    def each(self, selector, expression="e.textContent"):
        """In one step, since the page redraws five times a second."""
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        return " ".join(self.each(selector))

    def errors(self):
        """The console's, since the last call."""
        return [
            each["message"] for each in self.driver.get_log("browser") if each["level"] == "SEVERE"
        ]

    def requests(self):
        """The URLs asked for since the last call."""
        events = (
            json.loads(each["message"])["message"] for each in self.driver.get_log("performance")
        )
        sent = (each["params"] for each in events if each["method"] == "Network.requestWillBeSent")
        return [each["request"]["url"] for each in sent if each["documentURL"].startswith("http")]


@contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    if not (program := shutil.which("chromedriver")) or not shutil.which("chromium"):
        pytest.skip("chromium and chromium-driver are not installed")
    options = webdriver.ChromeOptions()
    for flag in _FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    service = webdriver.chrome.service.Service(program)
    with webdriver.Chrome(service=service, options=options) as driver:
        yield Browser(driver)
