"""Which lists tell how much of a quantity flowed."""

from collections.abc import Sequence
from dataclasses import replace

from billing.engine.gateway import counting_registers
from billing.engine.inputs import billable_lists
from ddd.values.obis import TOTAL_REGISTER, Obis
from ddd.values.series import Origin, Series


def lists_of(quantity: Obis, lists: Sequence[Series]) -> list[Series]:
    """A meter's total, else its stage registers, else those that the gateway derived. A total and
    its parts never both count. Other quantities' lists stay, as a tariff's formula may use them."""
    billable = billable_lists(lists)
    others = [series for series in billable if series.obis.quantity != quantity]
    own = [series for series in billable if series.obis.quantity == quantity]
    totals = [series for series in own if series.obis.register == TOTAL_REGISTER]
    if own:
        return [*(totals or own), *others]
    derived = [
        replace(series, origin=Origin.ORIGINAL)
        for series in counting_registers(lists)
        if series.obis.quantity == quantity
    ]
    stages = [series for series in derived if series.obis.register != TOTAL_REGISTER]
    return [*(stages or derived), *others]
