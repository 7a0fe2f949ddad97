import json
import re

import pytest

from tests.support.installation import Installation, free_port, wait_for

pytestmark = [pytest.mark.packaging, pytest.mark.processes]


def test_the_wheel_serves_the_demo_outside_the_checkout(tmp_path, wheel):
    with Installation(tmp_path, wheel) as installation:
        with installation.serving("--demo"):
            assert installation.url in installation.log.read_text()
            status, page = installation.request("/")
            assert (status, b"Anmelden" in page) == (200, True)
            for asset in re.findall(r'"(/static/[^"]+)"', page.decode()):
                assert installation.request(asset)[0] == 200
            token = installation.json("add_token", "--login", "familie")["token"]

            def built_bill():
                listed = installation.request("/api/v1/documents/?kind=abrechnung", token=token)[1]
                return next((d for d in json.loads(listed)["results"] if d["versions"]), None)

            link = wait_for(built_bill)["versions"][0]["editions"]["trudi"]["zip"]
            assert installation.request(link, token=token)[0] == 200
            assert "already runs" in installation.run("serve", "--port", free_port()).stderr

        with installation.serving():
            assert installation.request("/api/v1/documents/", token=token)[0] == 401
