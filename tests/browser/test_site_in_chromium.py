"""The site, opened from a file in headless Chromium. `tox -e browser` runs this."""

import os
import shutil

import pytest
from boards import MARKUP
from playwright.sync_api import sync_playwright

from aips_bench.board.site import build_site

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    assert program, "Put Chromium on PATH, or its path in CHROMIUM."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, board):
    """On the first page. Any error, dialog or request to a network fails the test."""
    page, faults = browser.new_context(offline=True).new_page(), []
    for event in ("pageerror", "dialog", "requestfailed"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request))
    page.goto(build_site(board).as_uri())
    yield page
    assert not faults


def column(page, number):
    return page.locator(f"#ranking tbody td:nth-child({number})").all_inner_texts()


def test_the_table_sorts_by_number_and_by_name(page):
    page.get_by_role("button", name="Size").click()
    sizes = list(map(int, column(page, 8)))
    assert sizes == sorted(sizes) and sizes[-1] > 10
    page.get_by_role("button", name="Size").click()
    assert list(map(int, column(page, 8))) == sizes[::-1]
    page.get_by_role("button", name="Entry").click()
    assert column(page, 2)[0].strip() == "base-stock"


def test_head_to_head(page):
    page.select_option("select[name=first]", "base-stock")
    page.select_option("select[name=second]", "capped")
    verdict = page.inner_text("output")
    assert verdict.startswith("base-stock is behind capped: -31.") and "higher on 30" in verdict
    assert page.locator("#duel tbody tr").first.inner_text().startswith("Lead time: 2")


def test_an_entry_page_shows_markup_as_text(page):
    page.locator("#ranking").get_by_role("link", name="mine").click()
    assert "def compute_order_amount" in page.inner_text("h2:text('Source') + pre")
    assert "order = " in page.inner_text(".formula")
    assert page.locator("dd").first.text_content() == MARKUP


@pytest.mark.parametrize("width", [360, 1280])
def test_no_page_is_wider_than_the_window(page, board, width):
    page.set_viewport_size({"width": width, "height": 800})
    for path in (board / "leaderboard/site").rglob("*.html"):
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path.name
