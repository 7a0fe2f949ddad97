import json
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.installation import ROOT, Installation, free_port, wait_for

pytestmark = [pytest.mark.packaging, pytest.mark.processes]


def install_wheel(folder):
    """Into a new environment that borrows this one's dependencies, so no network is needed."""
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    venv.create(folder / "env", symlinks=True)
    packages = next((folder / "env/lib").glob("python*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    wheel = next((folder / "dist").glob("*.whl"))
    pip = [folder / "env/bin/python", "-m", "pip", "install", "--no-index", wheel]
    subprocess.run(pip, check=True, capture_output=True)
    return [str(folder / "env/bin/datendienst")]


def test_the_wheel_serves_the_demo_outside_the_checkout(tmp_path: Path):
    with Installation(tmp_path, install_wheel(tmp_path)) as installation:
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
