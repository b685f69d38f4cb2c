"""The Chromium on PATH, driven by Playwright."""

from contextlib import contextmanager

from tests.support.tools import find

LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright  # Only the slow tests have it installed.

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find("chromium"), args=[LOOPBACK_ONLY])


def settled(page):
    """The page, once the console has shown its answer or its refusal."""
    page.wait_for_selector('#results[aria-busy="false"]', state="attached")
    return page
