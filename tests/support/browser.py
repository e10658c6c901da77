"""A headless Chromium that can reach no host but this machine."""

import json
import os
import shutil
from contextlib import contextmanager
from unittest.mock import patch

import pytest

from support.programs import wait_until


@contextmanager
def chromium():
    program, driver_program = shutil.which("chromium"), shutil.which("chromedriver")
    if program is None or driver_program is None:
        pytest.skip("needs chromium and chromedriver")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for argument in (
        "--headless=new",
        "--no-sandbox",  # Chromium's own sandbox refuses to run as root.
        "--disable-dev-shm-usage",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1280,1600",
    ):
        options.add_argument(argument)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with patch.dict(os.environ, SE_OFFLINE="true"):
        driver = webdriver.Chrome(options, webdriver.ChromeService(driver_program))
    with driver:
        yield driver


@contextmanager
def as_phone(driver):
    """Give the browser a screen 390 pixels wide, and fingers in place of its mouse."""
    screen = {"width": 390, "height": 844, "deviceScaleFactor": 1, "mobile": True}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    driver.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    try:
        yield
    finally:
        driver.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})
        driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def centre_of(driver, selector):
    """Scroll an element to the middle of the screen, and return the pixel at its centre."""
    script = """const element = document.querySelector(arguments[0]);
        element.scrollIntoView({block: "center"});
        const {x, y, width, height} = element.getBoundingClientRect();
        return {x: x + width / 2, y: y + height / 2};"""
    return driver.execute_script(script, selector)


def touch(driver, start, *further):
    """Put a finger on a pixel, move it through any further ones, and lift it."""
    moves = [("touchMove", [pixel]) for pixel in further]
    for kind, pixels in [("touchStart", [start]), *moves, ("touchEnd", [])]:
        driver.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": pixels})


def saved_file(driver, chart_id, button_class, path):
    """Press a button below a chart, and wait for the download of this path."""
    behaviour = {"behavior": "allow", "downloadPath": str(path.absolute().parent)}
    driver.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
    driver.find_element("css selector", f"#{chart_id} + p .{button_class}").click()
    wait_until(lambda: path.exists() and path.stat().st_size, 20)
    return path


def without_assistant(driver):
    """Keep MLflow's assistant shut. It would cover part of the page, and look for language models."""
    driver.execute_cdp_cmd("Network.enable", {})
    driver.execute_cdp_cmd("Network.setBlockedURLs", {"urls": ["*/assistant/*"]})
    opened = "localStorage.setItem('mlflow.assistant.fab.autoOpenedOnFirstLoad_v1', 'true')"
    driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": opened})


def text_of(driver, element_id):
    return driver.execute_script("return document.getElementById(arguments[0]).textContent", element_id)


def title_of(driver, chart_id):
    script = "return document.getElementById(arguments[0]).previousElementSibling.textContent"
    return driver.execute_script(script, chart_id)


def wait_for_report(driver):
    wait_until(lambda: "loading" not in text_of(driver, "status"), 60)
    assert text_of(driver, "status") == ""


def complaints(driver):
    """The console's errors, and the requests for anything but the page itself, since the last call."""
    events = [json.loads(entry["message"])["message"] for entry in driver.get_log("performance")]
    asked = [
        each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"
    ]
    errors = [entry["message"] for entry in driver.get_log("browser") if entry["level"] == "SEVERE"]
    page = driver.current_url.split("#")[0]
    return errors + [url for url in asked if not url.startswith(("data:", "blob:", "chrome:", page))]
