"""Reads what several documents are made from, with few queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from billing.editions.document import DocumentKind
from billing.tariffs.models import Assignment, Bill
from ddd.batches import grouped
from ddd.masterdata.access import Access, Role, Viewer
from ddd.masterdata.models import Contract
from ddd.masterdata.sites import Sites
from ddd.readings import long_intervals, queries
from ddd.readings.certificates import SigningCertificates
from ddd.readings.headers import Headers
from ddd.trust.queries import Keyring
from ddd.values.periods import Period
from ddd.values.series import gather


@dataclass(frozen=True, slots=True, eq=False)
class Order:
    contract: Contract
    period: Period
    bill: Bill | None = None

    @property
    def kind(self) -> DocumentKind:
        return DocumentKind.ABRECHNUNG if self.bill else DocumentKind.ENERGIEDATEN


class Gathered:
    def __init__(self, orders: Sequence[Order]) -> None:
        self._orders = orders
        self.sites = Sites({order.contract.usage_point_id for order in orders})
        self.access = {
            order: access_through(order.contract, order.kind, self.sites) for order in orders
        }
        periods = {access: order.period for order, access in self.access.items()}
        self.lists = queries.load_all_series(periods, with_details=True)
        monthly = {self.access[order]: order.period for order in orders if not order.bill}
        for access, early in long_intervals.load_reaching_into(monthly).items():
            self.lists[access] = gather([*self.lists[access], *early])
        meters = {i.meter.key for here in self.sites.meters.values() for i in here}
        self.fatal_errors = queries.first_fatal_errors(meters)
        gateways = {i.gateway_id for here in self.sites.gateways.values() for i in here}
        self.certificates = SigningCertificates(periods, Keyring(gateways))
        self.headers = Headers(self.sites.ids)

    @cached_property
    def assignments(self) -> defaultdict[int, list[Assignment]]:
        rows = Assignment.objects.filter(contract__in={order.contract.pk for order in self._orders})
        return grouped(rows.prefetch_related("tariff").order_by("starts_at"), "contract_id")


def access_through(contract: Contract, kind: DocumentKind, sites: Sites | None = None) -> Access:
    """A document holds what its customer may see through its contract. An Abrechnung also holds
    the other direction if the same supplier has it, as one bill may cover both."""
    through = [contract.pk]
    if kind is DocumentKind.ABRECHNUNG:
        siblings = Contract.objects.filter(
            usage_point=contract.usage_point_id, supplier=contract.supplier_id
        )
        through = list(siblings.values_list("pk", flat=True))
    viewer = Viewer(Role.CUSTOMER, contract.customer_id)
    return Access(viewer, contract.usage_point_id, through=through, sites=sites)
