"""Take docs/console.png again: `python -m scripts.screenshot_console`."""

from tests.support.browser import chromium, settled
from tests.support.server import serving
from tests.support.tools import ROOT
from wearcast.store.locations import bundled_models

with serving(bundled_models()) as live, chromium() as browser:
    page = browser.new_page(viewport={"width": 1280, "height": 1000})
    page.goto(live.url)
    settled(page).get_by_label("Planned cost").fill("100")
    page.get_by_label("Failure cost").fill("1000")
    page.get_by_label("Model").select_option("bearing")
    settled(page).get_by_label("Failure cost").blur()
    last = page.locator("section", has_text="Rate shape").bounding_box()
    clip = {"x": 0, "y": 0, "width": 1280, "height": last["y"] + last["height"] + 10}
    page.screenshot(path=ROOT / "docs/console.png", clip=clip, full_page=True)
