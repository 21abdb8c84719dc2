"""The pages in Chromium. STPANEL_REPORT names a built report to check in place of a small one."""

import os
import shutil
from contextlib import chdir
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright
from small_project import STUDY, build, lay_out, step, write

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
MARKUP = "<script>console.error('ran')</script> & " + "long" * 30


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    if built := os.environ.get("STPANEL_REPORT"):
        return sorted(Path(built).resolve().glob("*.html"))
    directory = tmp_path_factory.mktemp("pages") / "my project"
    lay_out(directory)
    with chdir(directory):
        write("config/studies/mine.yaml", STUDY | {"title": MARKUP, "labels": {"x": MARKUP}})
        write("data/published/mine.csv", "table,column,term,published\nestimates,main,x,9.00\n")
        build("mine")
        step("index", "mine")
    return sorted((directory / "reports").glob("*.html"))


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        yield chromium.new_context(offline=True)
        chromium.close()


def test_pages_load_offline_fit_the_screen_and_link_to_what_exists(pages, browser):
    assert len(pages) >= 2
    problems, ids, links = [], {}, []
    tab = browser.new_page()
    tab.on("console", lambda message: problems.append(f"{tab.url}: {message.text}"))
    tab.on("pageerror", lambda error: problems.append(f"{tab.url}: {error}"))
    tab.on("requestfailed", lambda request: problems.append(f"{tab.url}: {request.url}"))
    for page in pages:
        tab.goto(page.as_uri())
        tab.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        for width in (1280, 360):
            tab.set_viewport_size({"width": width, "height": 800})
            if tab.evaluate("document.documentElement.scrollWidth") > width:
                problems.append(f"{page.name} is wider than {width} pixels")
        if not tab.evaluate("[...document.images].every(image => image.naturalWidth && image.alt)"):
            problems.append(f"{page.name} has a picture that is broken or has no description")
        ids[page] = tab.eval_on_selector_all("[id]", "all => all.map(e => e.id)")
        if len(set(ids[page])) < len(ids[page]):
            problems.append(f"{page.name} repeats an id")
        links += tab.eval_on_selector_all("a", "all => all.map(a => a.href)")

    targets = set()
    for link in map(urlsplit, links):
        target = Path(url2pathname(link.path))
        targets.add(target)
        if link.scheme != "file" or not target.is_file():
            problems.append(f"broken link {link.geturl()}")
        elif link.fragment and unquote(link.fragment) not in ids[target]:
            problems.append(f"broken anchor {link.geturl()}")
    assert problems == []
    assert set(pages) <= targets


def test_the_index_leads_with_the_scorecard(pages, browser):
    tab = browser.new_page()
    tab.goto((pages[0].parent / "index.html").as_uri())
    assert tab.locator("h2").first.inner_text() == "Scorecard"
    assert "numpy" in tab.locator("#software").inner_text()
    assert len(tab.locator("#data code").first.text_content()) == 64
