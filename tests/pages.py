"""Reading pages, with a parser and in Chromium. A folder's conftest.py imports the fixtures `chromium` and `visit`."""

import os
import shutil
from contextlib import ExitStack

import pytest
from lxml import html

MARKUP = "<img src=x onerror=\"document.title='ran'\"></title></svg></style><script>alert(1)</script>{{ 7*7 }}&lt;'"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def parsed(text):
    return html.fromstring(text)


def words(element):
    return " ".join(" ".join(element.xpath(".//text()[not(parent::style or parent::script)]")).split())


def rows(page, section):
    """The cells of each row of the tables in the element with this id."""
    return [[words(cell) for cell in row] for row in page.xpath(f"//*[@id='{section}']//tbody/tr")]


def tiles(page):
    return {words(tile[0]): words(tile[1]) for tile in page.find_class("tile")}


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("M3_TEST_PROGRAMS") == "required" else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(chromium):
    """Opens an address. The tab also has `requested`, every address that it asked for, and the console's `errors`."""
    with ExitStack() as stack:

        def open_tab(address, *, width=1280, **options):
            context = stack.enter_context(chromium.new_context(viewport={"width": width, "height": 800}, **options))
            tab = context.new_page()
            tab.requested, tab.errors = [], []
            tab.on("request", lambda request: tab.requested.append(request.url))
            tab.on("console", lambda message: tab.errors.append(message.text))
            tab.on("pageerror", lambda error: tab.errors.append(str(error)))
            tab.goto(address)
            return tab

        yield open_tab


def fits(tab):
    """Whether the page needs no sideways scrolling."""
    return tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
