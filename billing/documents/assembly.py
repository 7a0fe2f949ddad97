"""Gathers what goes into a document, cut into segments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from billing.documents import models
from billing.editions.document import Document, DocumentKind, Segment
from billing.editions.stage_lists import with_stage_lists
from billing.engine.tariff import Tariff
from billing.tariffs.models import Assignment
from billing.tariffs.queries import header_of
from ddd.masterdata.access import Access, Role, Viewer
from ddd.masterdata.models import Contract, GatewayInstallation, MeterInstallation
from ddd.masterdata.periods import overlapping
from ddd.masterdata.tafs import active_profiles, gateway_does_tariffing
from ddd.readings import queries
from ddd.values.identifiers import UNKNOWN
from ddd.values.messages import Message
from ddd.values.periods import Period
from ddd.values.readings import Detail
from ddd.values.series import Series

_EVIDENCE = (Detail.SIGNATURE, Detail.METER_SIGNATURE, Detail.CERTIFICATE, Detail.LOGICAL_NAME)


class _Terms(NamedTuple):
    period: Period
    tariff: Tariff
    is_gateway_tariffed: bool


def access_for(document: models.Document) -> Access:
    """A document holds what its customer may see through its contract. An Abrechnung also holds
    the other direction if the same supplier has it, as one bill may cover both."""
    contract = document.contract
    through = [contract.pk]
    if document.kind == DocumentKind.ABRECHNUNG:
        siblings = Contract.objects.filter(
            usage_point=contract.usage_point_id, supplier=contract.supplier_id
        )
        through = list(siblings.values_list("pk", flat=True))
    viewer = Viewer(Role.CUSTOMER, contract.customer_id)
    return Access(viewer, contract.usage_point_id, through=through)


def assemble(document: models.Document, period: Period) -> Document:
    source = _Source(document, period)
    parts = period.cut_at(source.cuts())
    metered = [part for part in parts if source.meters_in(part)]
    assembled = Document(
        kind=source.kind,
        period=period,
        invoice_number=document.bill.invoice_number if document.bill else "",
        segments=tuple(map(source.segment, metered or parts)),
        notes=tuple(
            Message("No meter is installed in {period}.", period=hole)
            for hole in period.without(metered)
        ),
    )
    if source.is_abrechnung:
        return assembled
    with_readings = tuple(segment for segment in assembled.segments if segment.metering.series)
    return with_stage_lists(replace(assembled, segments=with_readings))


class _Source:
    def __init__(self, document: models.Document, period: Period) -> None:
        self.contract = document.contract
        self.kind = DocumentKind(document.kind)
        self.is_abrechnung = self.kind is DocumentKind.ABRECHNUNG
        self.access = access_for(document)
        here = {"usage_point": self.contract.usage_point_id}
        self.gateways = list(
            GatewayInstallation.objects.filter(overlapping(period), **here).select_related(
                "gateway"
            )
        )
        self.meters = list(
            MeterInstallation.objects.filter(overlapping(period), **here).select_related("meter")
        )
        self.terms = _terms_of(document, period)
        self.lists = queries.load_series(self.access, period, with_details=True)
        self.fatal_errors = queries.first_fatal_errors({i.meter.key for i in self.meters})

    def cuts(self) -> list[int]:
        periods = [row.period for row in (*self.gateways, *self.meters)]
        periods += [terms.period for terms in self.terms]
        return [edge for period in periods for edge in (period.start, period.end)]

    def meters_in(self, period: Period) -> set[str]:
        return {i.meter.key for i in self.meters if i.period.overlap(period)}

    def segment(self, period: Period) -> Segment:
        gateway = next((i.gateway for i in self.gateways if i.period.overlap(period)), None)
        terms = next((terms for terms in self.terms if terms.period.overlap(period)), None)
        profile = next(iter(active_profiles(self.contract, period)), None)
        meters = self.meters_in(period)
        lists = [self._cut(series, period) for series in self.lists if series.key.meter in meters]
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
            metering=metering,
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
        readings = readings if self.is_abrechnung else readings.without(*_EVIDENCE)
        return replace(series, readings=readings, span=period)


def _terms_of(document: models.Document, period: Period) -> list[_Terms]:
    bill = document.bill
    if bill and bill.tariff:
        return [_Terms(period, bill.tariff.load(), bill.is_gateway_tariffed)]
    assignments = Assignment.objects.filter(overlapping(period), contract=document.contract_id)
    return [
        _Terms(assignment.period, assignment.tariff.load(), assignment.is_gateway_tariffed)
        for assignment in assignments.select_related("tariff")
    ]


def _named_certificates(lists: Sequence[Series]) -> set[bytes]:
    columns = [s.readings.details.get(Detail.CERTIFICATE, ()) for s in lists]
    return {sha256 for column in columns for sha256 in column if sha256}
