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
