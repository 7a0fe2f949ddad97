"""Feeds built as text, and other people's readers and rules to judge ours by."""

import io
import json
import os
import subprocess
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest
from greenbutton_objects.parse import parse_feed
from lxml import etree, isoschematron

from tests.support.installation import require_program
from tests.support.shared import SHARED

NAMESPACES = {"a": "http://www.w3.org/2005/Atom", "e": "http://naesb.org/espi"}
START = 1735686000  # 2025-01-01 00:00 in Berlin

_NODE = Path(__file__).parents[1] / "node"


def reading(start, value, *, duration=900, extra=""):
    return (
        f"<IntervalReading>{extra}<timePeriod><duration>{duration}</duration>"
        f"<start>{start}</start></timePeriod><value>{value}</value></IntervalReading>\n"
    )


def readings(values, *, start=START, duration=900, extra=""):
    return "".join(
        reading(start + n * duration, value, duration=duration, extra=extra)
        for n, value in enumerate(values)
    )


def entry(name, body="", *, own="", up="", related=()):
    links = [("self", own), ("up", up), *(("related", href) for href in related)]
    links = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links if href)
    content = f'<{name} xmlns="{NAMESPACES["e"]}">\n{body}</{name}>'
    return f"<entry>{links}<content>{content}</content></entry>\n"


def usage_point(kind=0, own="U/1"):
    body = f"<ServiceCategory><kind>{kind}</kind></ServiceCategory>"
    return entry("UsagePoint", body, own=own, related=[f"{own}/M"])


def meter_reading(number, rows, *, point="U/1", **reading_type):
    """A MeterReading with its ReadingType and one block."""
    own, kind = f"{point}/M/{number}", f"T/{number}"
    fields = {"flowDirection": 1, "uom": 72} | reading_type
    body = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items() if value is not None)
    return (
        entry("MeterReading", own=own, up=f"{point}/M", related=[f"{own}/B", kind])
        + entry("ReadingType", body, own=kind, up="T")
        + entry("IntervalBlock", rows, own=f"{own}/B/1", up=f"{own}/B")
    )


def feed(*entries):
    return f'<feed xmlns="{NAMESPACES["a"]}">\n{"".join(entries)}</feed>'.encode()


class Row(NamedTuple):
    start: int
    duration: int
    value: int
    quality: int
    cost: int | None


def find(xml, path):
    return etree.fromstring(xml).xpath(path, namespaces=NAMESPACES)


def rows_in(xml, direction="import"):
    """Read with XPath alone, so that no test rests on our own reader."""
    up = f"a:link[@rel='up'][contains(@href, '/{direction}-')]"
    rows = []
    for element in find(xml, f"//a:entry[{up}]//e:IntervalReading"):
        texts = {etree.QName(each).localname: each.text for each in element.iter()}
        numbers = [int(texts.get(name, 0)) for name in ("start", "duration", "value", "quality")]
        rows.append(Row(*numbers, int(texts["cost"]) if "cost" in texts else None))
    return rows


def totals_by_python_client(xml):
    """By ESPI's unit and flow direction: the count and the total."""
    found = {}
    for point in parse_feed(io.BytesIO(xml)):
        for each in point.meterReadings:
            values = [one.value for one in each.intervalReadings]
            key = each.readingType.uom.value, each.readingType.flowDirection.value
            found[key] = len(values), Decimal(f"{sum(values):.3f}")
    return found


def totals_by_node_client(xml):
    node = require_program("node")
    if not (_NODE / "node_modules").is_dir():
        stop = pytest.fail if os.environ.get("DDD_REQUIRE_ALL_TESTS") else pytest.skip
        stop("the Node client is not installed: run `npm ci --prefix tests/node`")
    done = subprocess.run([node, _NODE / "totals.js"], input=xml, capture_output=True)
    assert done.returncode == 0, done.stderr
    return {
        (each["uom"], each["flow"]): (
            each["count"],
            Decimal(each["sum"]).scaleb(each["multiplier"]),
        )
        for each in json.loads(done.stdout)
    }


def schema_errors(xml):
    _schema().validate(etree.fromstring(xml))
    return [error.message for error in _schema().error_log]


def failed_rules(xml, *blocks):
    tree, failed = etree.fromstring(xml).getroottree(), []
    for block in blocks:
        _rules(block).validate(tree)
        report = _rules(block).validation_report
        failed += [f"FB_{block:02} {each.get('test')}" for each in report.iter("{*}failed-assert")]
    return failed


@cache
def _schema():
    return etree.XMLSchema(file=str(SHARED / "greenbutton/schemas/greenbutton.xsd"))


@cache
def _rules(block):
    path = SHARED / f"greenbutton/schemas/schematron/FB_{block:02}.sch"
    return isoschematron.Schematron(file=str(path), validate_schema=False, store_report=True)
