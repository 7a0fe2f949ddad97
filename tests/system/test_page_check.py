"""The check that the journeys put each page through can fail."""

import pytest

from tests.support.browser import check, visiting

FAULTS = {
    "image-alt": '<img width="9" height="9">',
    "dark.*color-contrast": "<style>@media (prefers-color-scheme: dark) {p {color: #eee}}</style>",
    "wide in 375 px": '<p style="width: 500px">Wide</p>',
}


def test_a_fault_on_either_screen_fails_the_check(browser):
    def show(body):
        page.set_content(f'<html lang="en"><title>Page</title><p>Some text</p>{body}</html>')

    with visiting(browser, None) as page:
        page.goto("data:text/html,")
        show("")
        check(page)
        for finding, body in FAULTS.items():
            show(body)
            with pytest.raises(AssertionError, match=finding):
                check(page)
