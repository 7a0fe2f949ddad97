"""From quarter-hour readings to a bill's total, with seasons, holidays, maxima and spot prices."""

from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from benchmarks.harness import Figure, measure
from billing.engine.compute import compute_registers
from billing.engine.registers import Phase
from billing.notations.formats import read_supplier_file
from billing.pricing.compute import compute_statement
from billing.pricing.series import PriceSeries
from ddd.formats.archives import NamedFile
from ddd.simulator import Household
from ddd.values.clock import QUARTER_HOUR
from ddd.values.periods import Period

_TIMES = """
name: Benchmark
stages: [HT, NT]
holidays: {region: DE-BY, years: [2025, 2034]}
seasons:
  04-01: {HT: "Mo-Fr 06:00-18:00", NT: otherwise}
  10-01: {HT: "Mo-Fr 06:00-22:00; Sa 06:00-13:00", NT: otherwise}
maxima: 3
prices:
  vat: 19 %
  base: 120 EUR/year
  demand: 95 EUR/kW/year
  changes: {2025-07-01: {base: 132 EUR/year}}
"""
_FIXED = """\
  energy: {HT: 30 ct/kWh, NT: 20 ct/kWh}
  components: {tax: 2.05 ct/kWh, levies: 2.65 ct/kWh}
"""
_DYNAMIC = """\
  energy: spot quarter-hourly
  components: {tax: 2.05 ct/kWh, markup: {HT: 2 ct/kWh, NT: 1 ct/kWh}}
  grid_fee: {HT: 17.09 ct/kWh, ST: 11.58 ct/kWh, NT: 4.63 ct/kWh}
  grid_schedule: {times: {HT: "17:00-22:00", NT: "10:00-14:00", ST: otherwise}}
"""


def figures() -> Iterator[Figure]:
    for name, prices in (("fixed prices", _FIXED), ("spot and Modul 3", _DYNAMIC)):
        year = measure(f"a year, {name}", _billing(prices, years=1))
        yield Figure(year, max_milliseconds=10)
        yield Figure(measure("ten years", _billing(prices, years=10)), baseline=year, max_ratio=12)


def _billing(prices: str, *, years: int) -> Callable[[], Decimal]:
    period = Period.of_days(date(2025, 1, 1), date(2024 + years, 12, 31))
    lists = Household().with_random_faults(period).metering(period, signed=False).series
    tariff = read_supplier_file(NamedFile("tariff", (_TIMES + prices).encode())).tariff
    phases = [Phase(period, tariff)]
    start = np.arange(period.start, period.end, QUARTER_HOUR)
    cents = np.random.default_rng(1).integers(-5_000, 40_000, len(start))
    series = PriceSeries(start, start + QUARTER_HOUR, cents * 100)

    def total() -> Decimal:
        registers = compute_registers(lists, phases)
        return compute_statement(phases, registers, series=series, lists=lists).total

    return total
