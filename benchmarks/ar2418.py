"""A year of quarter hours of one channel in VDE-AR-E 2418-6."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from lxml import etree

from benchmarks.harness import Figure, measure
from ddd.formats import ar2418
from ddd.formats.records import Metering
from ddd.values.clock import QUARTER_HOUR
from ddd.values.obis import IMPORT
from ddd.values.periods import Period
from ddd.values.readings import Detail, Readings, byte_strings
from ddd.values.series import Series
from ddd.values.units import Unit

_SIGNATURE_BYTES = 71


def figures() -> Iterator[Figure]:
    unsigned = _year(is_signed=False)
    yield from _read_and_write("unsigned", unsigned)
    yield from _read_and_write("signed", _year(is_signed=True))
    # Elements that are not all alike cannot be folded into long runs.
    data = ar2418.write([unsigned], ar2418.Dialect.GATEWAY)
    data = data.replace(b"0</espi:value>", b"0</espi:value> ")
    parse = measure("lxml parse", lambda: etree.fromstring(data))
    yield Figure(measure("read, a tenth laid out otherwise", lambda: ar2418.read(data)), parse)


def _read_and_write(label: str, metering: Metering) -> Iterator[Figure]:
    def write() -> bytes:
        return ar2418.write([metering], ar2418.Dialect.GATEWAY)

    data = write()
    parse = measure("lxml parse", lambda: etree.fromstring(data))
    label = f"{label}, {len(data) / 1e6:.1f} MB"
    yield Figure(measure(f"read, {label}", lambda: ar2418.read(data)), parse, max_ratio=3)
    yield Figure(measure(f"write, {label}", write), parse, max_ratio=1)


def _year(*, is_signed: bool) -> Metering:
    random = np.random.default_rng(2418)
    year = Period.of_days(date(2025, 1, 1), date(2025, 12, 31))
    target = np.arange(year.start, year.end + 1, QUARTER_HOUR)
    details = {Detail.STATUS_WORD_TEXT: byte_strings([b"A000000020000000"] * len(target))}
    if is_signed:
        details[Detail.SIGNATURE] = byte_strings([random.bytes(_SIGNATURE_BYTES) for _ in target])
    series = Series(
        meter_id="1EMH0000000001",
        obis=IMPORT,
        unit=Unit.WATT_HOUR,
        logical_name="0100010800ff.1EMH0000000001.sm",
        period_seconds=QUARTER_HOUR,
        readings=Readings.of(
            target=target,
            capture=target + random.integers(0, 5, len(target)),
            value=np.cumsum(random.integers(0, 3000, len(target))),
            scaler=-1,
            details=details,
        ),
    )
    return Metering(usage_point_id="DE0000000000000000000000000000001", series=(series,))
