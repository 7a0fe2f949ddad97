"""Gathers what goes into a document, cut into segments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from billing.documents import models
from billing.documents.history import logged_in, longest_event, with_history
from billing.editions.document import Document, DocumentKind, Segment
from billing.editions.stage_lists import with_stage_lists
from billing.engine.events import Occurrence
from billing.engine.registers import Phase
from billing.engine.tariff import Tariff
from billing.pricing.compute import prices_of, spot_periods
from billing.pricing.series import PriceSeries
from billing.tariffs.events import reported_events
from billing.tariffs.models import Assignment, Bill
from billing.tariffs.prices import prices_for
from billing.tariffs.queries import header_of
from ddd.masterdata.access import Access, Role, Viewer
from ddd.masterdata.models import Contract, GatewayInstallation, MeterInstallation
from ddd.masterdata.periods import overlapping
from ddd.masterdata.tafs import active_profiles, gateway_does_tariffing
from ddd.readings import queries
from ddd.readings.headers import with_header
from ddd.values.identifiers import UNKNOWN
from ddd.values.messages import InputError, Message
from ddd.values.periods import Period
from ddd.values.readings import Detail
from ddd.values.series import Series


class _Terms(NamedTuple):
    period: Period
    tariff: Tariff
    is_gateway_tariffed: bool


def access_for(document: models.Document) -> Access:
    return _access(document.contract, DocumentKind(document.kind))


def assemble_bill(bill: Bill) -> Document:
    """The Abrechnung, with all that its check needs."""
    if (period := bill.period.overlap(bill.contract.period)) is None:
        raise InputError("The contract does not cover this period.")
    document = _assemble(_Source(bill.contract, period, bill), period)
    return replace(
        document,
        invoice_number=bill.invoice_number,
        figures=bill.figures,
        invoiced_period=bill.period if bill.figures_text and bill.period != period else None,
        prices=_prices(bill, document),
    )


def assemble_energiedaten(contract: Contract, period: Period) -> Document:
    source = _Source(contract, period, None)
    document = _assemble(source, period)
    document = replace(document, segments=tuple(s for s in document.segments if s.metering.series))
    # They hold no log, but their stage registers depend on its events.
    logged = logged_in(source.access, period) if longest_event(source.phases) else []
    with_lists = with_stage_lists(replace(document, events=(*logged, *document.events)))
    history = document.history and replace(document.history, occurrences=())
    return replace(with_lists, events=document.events, history=history)


def _access(contract: Contract, kind: DocumentKind) -> Access:
    """A document holds what its customer may see through its contract. An Abrechnung also holds
    the other direction if the same supplier has it, as one bill may cover both."""
    through = [contract.pk]
    if kind is DocumentKind.ABRECHNUNG:
        siblings = Contract.objects.filter(
            usage_point=contract.usage_point_id, supplier=contract.supplier_id
        )
        through = list(siblings.values_list("pk", flat=True))
    viewer = Viewer(Role.CUSTOMER, contract.customer_id)
    return Access(viewer, contract.usage_point_id, through=through)


def _assemble(source: "_Source", period: Period) -> Document:
    parts = period.cut_at(source.cuts())
    metered = [part for part in parts if source.is_metered(part)]
    events: tuple[Occurrence, ...] = ()
    if seconds := longest_event(source.phases):
        since = max(period.start - seconds, 0)
        events = reported_events(source.contract, Period(since, period.end))
    document = Document(
        kind=source.kind,
        period=period,
        segments=tuple(map(source.segment, metered or parts)),
        events=events,
        gas=source.contract.usage_point.gas_factors,
        notes=tuple(
            Message("No meter is installed in {period}.", period=hole)
            for hole in period.without(metered)
        ),
    )
    return with_history(document, source.contract, source.access)


def _prices(bill: Bill, document: Document) -> PriceSeries | None:
    phases = [phase for phase, _by_gateway in document.phases()]
    zones = [p.bidding_zone for phase in phases if (p := prices_of(phase)) and p.is_dynamic]
    periods = spot_periods(phases)
    return prices_for(bill, zone=zones[0], periods=periods) if periods else None


class _Source:
    def __init__(self, contract: Contract, period: Period, bill: Bill | None) -> None:
        self.contract = contract
        self.is_abrechnung = bill is not None
        self.kind = DocumentKind.ABRECHNUNG if bill else DocumentKind.ENERGIEDATEN
        self.access = _access(contract, self.kind)
        here = {"usage_point": self.contract.usage_point_id}
        self.gateways = list(
            GatewayInstallation.objects.filter(overlapping(period), **here).select_related(
                "gateway"
            )
        )
        self.meters = list(
            MeterInstallation.objects.filter(overlapping(period), **here).select_related("meter")
        )
        self.terms = _terms_of(contract, period, bill)
        self.phases = [Phase(terms.period, terms.tariff) for terms in self.terms]
        self.lists = queries.load_series(self.access, period, with_details=True)
        self.fatal_errors = queries.first_fatal_errors({i.meter.key for i in self.meters})

    def cuts(self) -> list[int]:
        periods = [row.period for row in (*self.gateways, *self.meters)]
        periods += [terms.period for terms in self.terms]
        return [edge for period in periods for edge in (period.start, period.end)]

    def meters_in(self, period: Period) -> set[str]:
        return {i.meter.key for i in self.meters if i.period.overlap(period)}

    def is_metered(self, period: Period) -> bool:
        """Market partners send values with no meter."""
        return bool(self.meters_in(period)) or any(
            not series.key.meter and len(series.readings.bounding(period)) for series in self.lists
        )

    def segment(self, period: Period) -> Segment:
        gateway = next((i.gateway for i in self.gateways if i.period.overlap(period)), None)
        terms = next((terms for terms in self.terms if terms.period.overlap(period)), None)
        profile = next(iter(active_profiles(self.contract, period)), None)
        meters = self.meters_in(period)
        lists = [self._cut(s, period) for s in self.lists if s.key.meter in {"", *meters}]
        lists = [series for series in lists if len(series.readings)]
        metering = replace(
            header_of(self.contract, gateway.identifier if gateway else UNKNOWN),
            tariff_name=terms.tariff.name if terms else profile.name if profile else UNKNOWN,
            taf=profile.taf if profile else self.contract.taf,
            certificates=queries.load_certificates(
                self.access, gateway, period, also=_named_certificates(lists)
            ),
            log=queries.load_log(self.access, gateway, period)
            if gateway and self.is_abrechnung
            else (),
            series=tuple(lists),
        )
        return Segment(
            period=period,
            metering=with_header(self.access, metering, period),
            tariff=terms.tariff if terms else None,
            is_gateway_tariffed=terms.is_gateway_tariffed
            if terms
            else gateway_does_tariffing(self.contract, period),
            fatal_errors=tuple(
                (meter, max(instant, period.start))
                for meter, instant in sorted(self.fatal_errors.items())
                if meter in meters and instant <= period.end
            ),
        )

    def _cut(self, series: Series, period: Period) -> Series:
        readings = series.readings.bounding(period)
        readings = readings if self.is_abrechnung else readings.without_evidence()
        return replace(series, readings=readings, span=period)


def _terms_of(contract: Contract, period: Period, bill: Bill | None) -> list[_Terms]:
    if bill and bill.tariff:
        return [_Terms(period, bill.tariff.load(), bill.is_gateway_tariffed)]
    assignments = Assignment.objects.filter(overlapping(period), contract=contract)
    return [
        _Terms(assignment.period, assignment.tariff.load(), assignment.is_gateway_tariffed)
        for assignment in assignments.select_related("tariff")
    ]


def _named_certificates(lists: Sequence[Series]) -> set[bytes]:
    columns = [s.readings.details.get(Detail.CERTIFICATE, ()) for s in lists]
    return {sha256 for column in columns for sha256 in column if sha256}
