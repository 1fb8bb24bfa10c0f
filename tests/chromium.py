"""A headless Chromium with a new profile, which fetches nothing of its own."""

import os
import shutil
from contextlib import contextmanager
from tempfile import TemporaryDirectory

DISABLED = ("gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage")


def is_installed():
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


@contextmanager
def started(*flags):
    if not is_installed():
        raise SystemExit("This needs chromium and chromedriver, which `make test` installs.")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags += ("--headless", "--no-first-run", "--window-size=1280,1000")
    flags += tuple(f"--disable-{name}" for name in DISABLED)
    flags += ("--no-sandbox",) * (os.name == "posix" and os.geteuid() == 0)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        for flag in (*flags, f"--user-data-dir={profile}"):
            options.add_argument(flag)
        with webdriver.Chrome(options, service) as browser:
            yield browser
