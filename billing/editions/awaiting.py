"""All that an Abrechnung may still wait for."""

from billing.editions import completeness
from billing.editions.document import Document
from billing.pricing.compute import spot_periods
from ddd.values.messages import Message


def awaited(document: Document) -> list[Message]:
    prices = document.prices
    priced = prices.period.without(prices.gaps) if prices else []
    needed = spot_periods([phase for phase, _by_gateway in document.phases()])
    unpriced = [hole for period in needed for hole in period.without(priced)]
    return [
        *completeness.awaited(document),
        *(
            Message("The day-ahead prices for {period} have not arrived.", period=hole)
            for hole in unpriced[:1]
        ),
    ]
