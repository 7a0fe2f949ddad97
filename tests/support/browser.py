"""A browser page that holds every page to the portal's standards."""

from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe

DESKTOP = {"width": 1280, "height": 860}
PHONE = {"width": 375, "height": 740}
_WCAG_21_AA = {
    "runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"],
    "resultTypes": ["violations"],
}


@contextmanager
def visiting(browser, url, **options):
    """A page with `url` as its base. Fails if anything logged an error, as a CSP breach does."""
    options = {"viewport": DESKTOP, "locale": "de-DE", "ignore_https_errors": True} | options
    with browser.new_context(base_url=url, **options) as context:
        errors = []
        context.on(
            "console", lambda m: m.type == "error" and errors.append(f"{m.text} {m.location}")
        )
        context.on("weberror", lambda error: errors.append(str(error.error)))
        yield context.new_page()
        assert errors == [], errors


def check(page):
    """The page as it stands: light on a desktop, then dark on a phone."""
    before = page.viewport_size
    for size, scheme in ((DESKTOP, "light"), (PHONE, "dark")):
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=scheme)
        width = page.evaluate("document.documentElement.scrollWidth")
        assert width <= size["width"], f"{page.url} is {width} px wide in {size['width']} px"
        findings = _serious_findings(page)
        assert findings == [], f"{page.url}, {scheme}: {findings}"
    page.set_viewport_size(before)
    page.emulate_media(color_scheme="light")


def _serious_findings(page):
    violations = Axe().run(page, options=_WCAG_21_AA).response["violations"]
    return [
        (violation["id"], node["html"], node["failureSummary"])
        for violation in violations
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"][:3]
    ]
