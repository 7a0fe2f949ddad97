"""Tariffs with prices, readings and price series that can be checked by hand."""

import json
from dataclasses import replace
from decimal import Decimal
from textwrap import dedent, indent

import numpy as np

from billing.checking.check import check
from billing.checking.sources import Sources
from billing.engine.registers import Phase
from billing.notations.formats import read_supplier_file
from billing.pricing.series import Price, PriceSeries
from ddd.formats.archives import NamedFile
from ddd.values.clock import parse_instant
from ddd.values.obis import IMPORT
from ddd.values.periods import Period
from ddd.values.readings import Readings
from ddd.values.series import Series
from ddd.values.units import Unit

HT_NT = 'stages: [HT, NT]\ntimes: {HT: "06:00-22:00", NT: otherwise}'


def span(start, end):
    return Period(parse_instant(start), parse_instant(end))


def tariff_file(prices, rest=""):
    text = f"name: Test\nprices:\n{indent(dedent(prices).strip(), '  ')}\n{rest}\n"
    return NamedFile("tariff.yaml", text.encode())


def tariff(prices, rest=""):
    return read_supplier_file(tariff_file(prices, rest)).tariff


def meter(period, wh=250, *, obis=IMPORT, unit=Unit.WATT_HOUR, step=900, without=None):
    """`wh` is the advance of each interval, or of all. No reading lies inside `without`."""
    target = np.arange(period.start, period.end + 1, step)
    value = np.cumsum([1_000_000, *np.broadcast_to(wh, len(target) - 1)])
    readings = Readings.of(target=target, value=value)
    if without:
        readings = readings[(target <= without.start) | (target >= without.end)]
    return Series(
        meter_id="1ABC0012345678",
        obis=obis,
        unit=unit,
        logical_name="",
        readings=readings,
        period_seconds=step,
    )


def with_columns(series, **columns):
    return series.with_readings(replace(series.readings, **columns))


def price_series(start, prices, step=3600):
    return PriceSeries.of(
        Price(start + n * step, start + (n + 1) * step, Decimal(str(price)))
        for n, price in enumerate(prices)
        if price is not None
    )


def price_file(start, prices, step=3600):
    times = [start + n * step for n in range(len(prices))]
    return NamedFile("prices.json", json.dumps({"unix_seconds": times, "price": prices}).encode())


def checked(priced, period, *lists, **more):
    phases = more.pop("phases", None) or [Phase(period, priced)]
    phases = [(phase, False) for phase in phases]
    return check(
        Sources(period=period, lists=list(lists) or [meter(period)], phases=phases, **more)
    )


def statement(priced, period, *lists, **more):
    result = checked(priced, period, *lists, **more).measured
    for fault in filter(None, [*result.registers.faults, result.price_fault]):
        raise fault
    return result.statement


def lines(bill):
    return [(line.label, str(line.amount)) for line in bill.lines]
