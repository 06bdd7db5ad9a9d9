"""Headless Chromium at the size of a phone."""

import contextlib
import os
import shutil
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

WIDTH, HEIGHT = 390, 844

expect.set_options(timeout=20_000)


@contextlib.contextmanager
def phone():
    """Yields a blank page."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium,
            args=["--disable-gpu", "--disable-quic", "--disable-background-networking"],
        )
        yield browser.new_page(
            viewport={"width": WIDTH, "height": HEIGHT},
            device_scale_factor=2,
            is_mobile=True,
            has_touch=True,
        )
        browser.close()


def press(place, name):
    place.get_by_role("button", name=name, exact=True).tap()


def screenshot(page, name, whole=True):
    """Into the folder that BEATD_SCREENSHOTS names, if it is set."""
    if folder := os.environ.get("BEATD_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=whole)
