"""The HTML report, in a real browser."""

import base64
import os
import shlex
import shutil
from pathlib import Path

import pytest
from kit import unavailable
from selenium import webdriver

NOTE = '<script>document.title = "run"</script><img src="elsewhere.png"> & ' + "long" * 40


@pytest.fixture
def browser(tmp_path):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        unavailable("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage")
    flags = ["--headless", "--no-first-run", f"--user-data-dir={tmp_path}/profile"]
    flags += [f"--disable-{name}" for name in quiet] + ["--no-sandbox"] * (os.geteuid() == 0)
    for flag in flags:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_the_report_on_a_phone_a_desktop_and_paper(cli, browser):
    texts = f"--note {shlex.quote(NOTE)} --tag '<b>=</dd>'"
    cli(f"measure --device sim --duration 2 --sim-fault click {texts} --report -o '<i>&'")
    browser.get(Path("<i>&/report.html").resolve().as_uri())
    text = browser.execute_script("return document.body.innerText")
    assert text.startswith("WARN <i>&") and browser.title == "<i>&"
    assert (
        text.index(NOTE)
        < text.index("click or knock")
        < text.index("Plots")
        < text.index("syncsweep measure")
    )
    assert browser.execute_script("return document.querySelectorAll('script, i, a').length") == 0
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    for width, n_columns in ((375, 1), (1280, 2)):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        images = browser.execute_script(
            "return [...document.images].map(i => [i.x, i.width, i.naturalWidth])"
        )
        assert len(images) == 10 and all(shown > 320 and own for _, shown, own in images)
        assert len({x for x, _, _ in images}) == n_columns
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    printed = base64.b64decode(browser.print_page())
    assert 2 <= printed.count(b"/Type /Page\n") <= 4
