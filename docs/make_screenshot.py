"""Photographs a report in Chromium, with the cursor on a chart: make_screenshot.py PAGE PICTURE"""

import os
import shutil
import sys
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

WIDTH, HEIGHT = 1120, 810


def photograph(page: Path, picture: Path) -> None:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    quiet = ["--disable-background-networking", "--disable-component-update", "--hide-scrollbars"]
    for flag in ["--headless", *quiet, *["--no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(flag)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as browser:
        size = {"width": WIDTH, "height": HEIGHT, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get(page.resolve().as_uri())
        WebDriverWait(browser, 60).until(
            lambda _: browser.find_elements("css selector", "body.drawn")
        )
        area = browser.find_element("class name", "nsewdrag")
        webdriver.ActionChains(browser).move_to_element_with_offset(area, -110, 0).pause(
            1
        ).perform()
        browser.save_screenshot(str(picture))


if __name__ == "__main__":
    photograph(Path(sys.argv[1]), Path(sys.argv[2]))
