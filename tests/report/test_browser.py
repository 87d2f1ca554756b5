"""The report in a real browser."""

import io
import os
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

FIRST_AGENTS_BLUE = np.array([0x00, 0x72, 0xB2]) / 255


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_alone_draws_its_figures_with_no_error_or_request(
    browser, awkward, tmp_path, width
):
    alone = tmp_path / "sent.html"
    shutil.copy(awkward.path / "report.html", alone)
    page = browser.new_page(viewport={"width": width, "height": 900})
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())

    assert page.locator("h1").inner_text() == "<script>alert(1)</script>"
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    figures = page.locator("figure").all()
    assert len(figures) == 6
    for figure in figures:
        pixels = imread(io.BytesIO(figure.locator("img").first.screenshot()))[..., :3]
        assert pixels.shape[1] >= 300
        assert (np.abs(pixels - FIRST_AGENTS_BLUE).max(axis=2) < 0.1).sum() > 10
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
