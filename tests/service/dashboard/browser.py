"""Headless Chromium, and how tests read the pages."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tailcast_service.dashboard.report import report_html

# The headless shell comes first, since it needs under half the time.
PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
WAIT_MILLISECONDS = 60_000  # the first job may compile the kernels
MARKUP = '</script><!--<img src=x onerror="window.ran=1"><b>&amp;'
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


def find_chromium():
    found = next(filter(None, map(shutil.which, [os.environ.get("CHROMIUM", ""), *PROGRAMS])), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "the dashboard's browser tests need Chromium: install it, or name its program in CHROMIUM"
        )
    return found


@contextmanager
def chromium():
    """A laptop-sized window. It holds the thread's event loop, so it must not outlive a test module."""
    program = find_chromium()
    expect.set_options(timeout=WAIT_MILLISECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(WAIT_MILLISECONDS)
        yield context
        browser.close()


@contextmanager
def watched_page(browser):
    """A script's error or a breach of the page's policy fails the test."""
    page, faults = browser.new_page(), []
    page.addresses = []

    def note(message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    page.on("console", note)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda request: page.addresses.append(request.url))
    yield page
    page.close()
    assert not faults


def show(page, folder, result, analysis="risk", title="book"):
    (folder / "report.html").write_bytes(report_html(analysis, result, title))
    page.goto((folder / "report.html").as_uri())


def saved(page, scope, name):
    with page.expect_download() as download:
        press(scope, name)
    return download.value.path().read_bytes()


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def drop(page, name, content):
    page.evaluate(DROP, [name, content if isinstance(content, str) else json.dumps(content)])


def run(page, service):
    press(page, "Run")
    return finished(page, service)


def finished(page, service):
    page.get_by_role("button", name="Delete").wait_for()
    return service.client.get(f"/v1/jobs/{page.url.split('/')[-1]}").json()


def rows(scope):
    """The rows in view, as cells by heading. A repeated heading gets a prime."""
    scope.locator("tbody tr").first.wait_for()
    heads, *cells = scope.locator("tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )
    names = [head + "'" * heads[:index].count(head) for index, head in enumerate(heads)]
    return [dict(zip(names, row, strict=True)) for row in cells]


def shows(text, value):
    """Whether a cell is this value, rounded to the digits that it has."""
    digits = text.replace(",", "").replace("\N{MINUS SIGN}", "-").rstrip("%\N{MULTIPLICATION SIGN}")
    scale = 100 if text.endswith("%") else 1
    return abs(float(digits) - scale * value) <= 0.500001 * 10.0 ** -len(digits.partition(".")[2])


def is_drawn(scope):
    """Whether a chart has the colour of its first line on it."""
    return scope.locator("canvas").evaluate(
        """async canvas => {
            await new Promise(requestAnimationFrame);
            const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            return data.some((red, n) => n % 4 == 0 && red < 60 && data[n + 2] > 190 && data[n + 3] > 200);
        }"""
    )
