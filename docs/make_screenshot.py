"""Photographs a report in Chromium, with the cursor on a chart: make_screenshot.py PAGE PICTURE"""

import sys
from importlib import import_module
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

WIDTH, HEIGHT = 1120, 1000


def photograph(page: Path, picture: Path) -> None:
    sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
    with import_module("chromium").started("--hide-scrollbars") as browser:
        size = {"width": WIDTH, "height": HEIGHT, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get(page.resolve().as_uri())
        WebDriverWait(browser, 60).until(
            lambda _: browser.find_elements("css selector", "body.drawn")
        )
        area = browser.find_elements("class name", "nsewdrag")[1]
        webdriver.ActionChains(browser).move_to_element_with_offset(area, -330, 0).pause(
            1
        ).perform()
        browser.save_screenshot(str(picture))


if __name__ == "__main__":
    photograph(Path(sys.argv[1]), Path(sys.argv[2]))
