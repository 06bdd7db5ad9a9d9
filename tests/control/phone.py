"""Headless Chromium at the size of a phone."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

WIDTH, HEIGHT = 390, 844


@contextlib.contextmanager
def phone():
    """Yields a blank page."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser.new_page(
            viewport={"width": WIDTH, "height": HEIGHT},
            device_scale_factor=2,
            is_mobile=True,
            has_touch=True,
        )
        browser.close()
