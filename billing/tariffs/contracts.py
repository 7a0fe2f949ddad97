"""Finds the contracts that a supplier's file or bill is for."""

from collections.abc import Collection

from ddd.masterdata.access import Viewer, visible_contracts
from ddd.masterdata.models import Contract, Supplier, UsagePoint
from ddd.masterdata.periods import overlapping
from ddd.values.directions import Direction
from ddd.values.identifiers import normalise_id
from ddd.values.messages import InputError
from ddd.values.periods import Period


def find_contracts(
    viewer: Viewer,
    *,
    supplier: Supplier,
    usage_point_id: str,
    customer_number: str,
    directions: Collection[Direction],
    period: Period,
) -> list[Contract]:
    """One customer's contracts, import first. The error is the same whether or not another
    supplier has that usage point."""
    candidates = visible_contracts(viewer).filter(
        overlapping(period),
        supplier=supplier,
        usage_point__key=UsagePoint.normalise(usage_point_id),
        direction__in=directions,
    )
    contracts = [
        contract
        for contract in candidates.select_related("usage_point").order_by("direction", "starts_at")
        if normalise_id(customer_number) in ("", normalise_id(contract.customer_number))
    ]
    if not contracts:
        raise InputError(
            "Supplier {supplier} has no contract at usage point {usage_point} for customer "
            "{customer} in {period}.",
            supplier=supplier.identifier,
            usage_point=usage_point_id,
            customer=customer_number or "–",
            period=period,
        )
    if len({contract.customer_id for contract in contracts}) > 1:
        raise InputError(
            "{period} spans the contracts of several customers ({numbers}). Name one by its "
            "customer number, or shorten the period.",
            period=period,
            numbers=", ".join(contract.customer_number for contract in contracts),
        )
    return contracts
