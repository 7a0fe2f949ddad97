"""Price files, as `describe` shows them."""

from collections.abc import Sequence
from typing import Any

from billing.notations.formats import records_in
from billing.pricing.series import UNIT, PriceSeries, format_price
from ddd.formats.registry import Contents
from ddd.values.clock import format_utc
from ddd.values.units import format_quantity


def describe_prices(contents: Sequence[Contents]) -> list[dict[str, Any]]:
    return [_describe(series) for series in records_in(PriceSeries, contents)]


def _describe(series: PriceSeries) -> dict[str, Any]:
    return {
        **dict.fromkeys(("meter", "usage_point", "obis")),
        "kind": "price",
        "bidding_zone": series.zone or None,
        "unit": UNIT,
        "count": len(series),
        "first": format_utc(series.period.start),
        "last": format_utc(series.period.end),
        "total": format_quantity(series.total),
        "lowest": format_price(int(series.value.min())),
        "highest": format_price(int(series.value.max())),
        "period_seconds": int((series.end - series.start).min()),
        "gaps": len(series.gaps),
        "signatures": {"valid": 0, "invalid": 0, "unchecked": 0},
        "fingerprint": series.fingerprint,
    }
