"""TRuDI's public files, with what is known about each."""

import gzip
from datetime import UTC, datetime

import pytest

from tests.support.shared import SHARED, shared_json

FOLDER = SHARED / "trudi"


def cases(section, wanted=lambda _: True):
    found = filter(wanted, shared_json("trudi/cases.json").get(section, []))
    return [pytest.param(case, id=case.get("id") or case["file"]) for case in found]


def xml_of(path):
    data = (FOLDER / path).read_bytes()
    return gzip.decompress(data) if path.endswith(".gz") else data


def in_utc(text):
    return f"{datetime.fromisoformat(text).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
