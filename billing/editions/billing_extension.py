"""What the complete edition adds so that a bill can be checked from it alone."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal, InvalidOperation

import numpy as np

from billing.editions.document import Document
from billing.engine.events import Occurrence
from billing.notations.bill_files import figures_form
from billing.notations.price_files.zones import MAX_ZONE_LENGTH
from billing.pricing.series import Price, PriceSeries, format_price
from ddd.formats.tree import UINT16, UINT32, Node, branch, instant_leaf, leaf, period_branch
from ddd.values.messages import InputError, Message


def write(document: Document) -> Iterator[Node | None]:
    yield leaf("invoicedFigures", figures_form.to_text(document.figures))
    if document.invoiced_period:
        yield period_branch("invoicedPeriod", document.invoiced_period)
    if prices := document.prices:
        yield branch("priceSeries", leaf("biddingZone", prices.zone), _runs(prices))
    for at, event_id in document.events:
        yield branch("reportedEvent", leaf("number", event_id), instant_leaf("occurredAt", at))


def read(document: Document, extension: Node) -> Document:
    stated = extension.find("invoicedFigures")
    try:
        figures = figures_form.from_text(stated.text if stated else "")
    except InputError as error:
        error.line = stated.line if stated else None
        raise
    return replace(
        document,
        figures=figures,
        invoiced_period=extension.optional("invoicedPeriod", Node.as_period),
        prices=extension.optional("priceSeries", _read_prices),
        events=tuple(
            Occurrence(
                node.require("occurredAt").as_instant(), node.require("number").as_integer(UINT32)
            )
            for node in extension.all("reportedEvent")
        ),
    )


def _runs(prices: PriceSeries) -> Iterator[Node]:
    """One element for each unbroken run of equally long intervals."""
    seconds = prices.end - prices.start
    is_break = (prices.start[1:] != prices.end[:-1]) | (np.diff(seconds) != 0)
    for rows in np.split(np.arange(len(prices)), np.flatnonzero(is_break) + 1):
        yield branch(
            "prices",
            instant_leaf("firstStart", int(prices.start[rows[0]])),
            leaf("secondsEach", int(seconds[rows[0]])),
            leaf("eurPerMwh", " ".join(map(format_price, prices.value[rows].tolist()))),
        )


def _read_prices(node: Node) -> PriceSeries:
    zone = node.string("biddingZone", longest=MAX_ZONE_LENGTH)
    return PriceSeries.of((p for run in node.all("prices") for p in _read_run(run)), zone=zone)


def _read_run(run: Node) -> Iterator[Price]:
    start, values = run.require("firstStart").as_instant(), run.require("eurPerMwh")
    seconds = run.require("secondsEach").as_integer(UINT16)
    for at, text in enumerate(values.text.split()):
        try:
            price = Decimal(text)
        except InvalidOperation:
            raise values.unexpected(Message("numbers with spaces between them")) from None
        yield Price(start + at * seconds, start + (at + 1) * seconds, price, values.line)
