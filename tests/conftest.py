"""Fixtures and settings that all tests share."""

import os
import shutil
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data():
    """The folder of third-party sample data, which is not ours to distribute."""
    folder = Path(os.environ.get("ORIATTACH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the third-party sample data is absent: set ORIATTACH_DATA to its folder")
    return folder


def _without(what):
    """Skip a test of pages, unless this run has promised to test them."""
    if os.environ.get("ORIATTACH_REQUIRE_BROWSER"):
        pytest.fail(f"ORIATTACH_REQUIRE_BROWSER is set, but {what}", pytrace=False)
    pytest.skip(what)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, driven by Playwright.

    Playwright runs an event loop in this thread while it lives, so it is closed after each module.
    """
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        _without("there is no browser: put chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="session")
def site():
    """The folder of the built site."""
    if not (ROOT / "_site" / "index.html").is_file():
        _without("the site is not built: run `make site`")
    return ROOT / "_site"


@pytest.fixture
def quarto():
    """Quarto is on the path, or `make` has put it beside Python."""
    if not (shutil.which("quarto") or Path(sys.executable).with_name("quarto").exists()):
        _without("there is no Quarto: run `make quarto`")
