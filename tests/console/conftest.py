import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.interfaces import steady_interfaces
from tests.support.tools import require

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium"))
        yield browser
        browser.close()


@pytest.fixture
def excused():
    """How the complaints begin that a test causes on purpose. They may come until the page is closed."""
    return []


@pytest.fixture
def complaints(excused):
    """What the browser's console shows."""
    found = []
    yield found
    assert [text for text in found if not text.startswith(tuple(excused))] == []


@pytest.fixture
def page(browser, complaints):
    def check_address(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:", "blob:")):
            complaints.append(f"asked for {request.url}")

    with steady_interfaces(), browser.new_context() as context:
        page = context.new_page()
        page.on(
            "console",
            lambda message: message.type in ("error", "warning") and complaints.append(message.text),
        )
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", check_address)
        yield page
