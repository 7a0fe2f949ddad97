"""Bill files, as `describe` shows them."""

from collections.abc import Sequence
from typing import Any

from billing.notations.formats import records_in
from billing.pricing.invoice import Invoice
from ddd.formats.registry import Contents
from ddd.values.clock import format_utc
from ddd.values.units import format_quantity


def describe_bills(contents: Sequence[Contents]) -> list[dict[str, Any]]:
    return [_describe(invoice) for invoice in records_in(Invoice, contents)]


def _describe(invoice: Invoice) -> dict[str, Any]:
    period, figures = invoice.period, invoice.figures
    return {
        "invoice": invoice.number or None,
        "usage_point": invoice.usage_point_id or None,
        "from": format_utc(period.start) if period else None,
        "to": format_utc(period.end) if period else None,
        "replaces": invoice.replaces or None,
        "quantities": {str(q.register): format_quantity(q.quantity) for q in figures.quantities},
        "amounts": {label: f"{amount:f}" for label, amount in figures.amounts},
        "currency": figures.currency,
        "substitutes": figures.uses_substitutes,
    }
