import pytest
from playwright.sync_api import sync_playwright

from tests.support.installation import Installation, require_program


@pytest.fixture
def installation(tmp_path):
    with Installation(tmp_path) as installation:
        yield installation


@pytest.fixture
def browser():
    """For one test only: while Playwright runs, Django refuses database calls in this thread."""
    program = require_program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()
