"""Says where each part of a delivery belongs, or why it cannot be stored. It writes nothing."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ddd.deliveries.contents import Part
from ddd.deliveries.directory import Directory
from ddd.deliveries.exchanges import by_gateway
from ddd.deliveries.locating import Located, locate
from ddd.deliveries.matching import Match, match
from ddd.deliveries.models import Delivery, Reference
from ddd.erasure.blanks import Blanks
from ddd.formats.records import Metering
from ddd.formats.registry import Contents
from ddd.masterdata.models import Gateway, UsagePoint
from ddd.trust.gateways import envelope_verdict
from ddd.trust.queries import Keyring
from ddd.values.messages import InputError, Message, in_named_file
from ddd.values.verdicts import Outcome


class HeldError(InputError):
    """The delivery is stored only once the back-office has released it."""


@dataclass(slots=True)
class Report:
    readings: int = 0
    new_readings: int = 0
    conflicts: int = 0
    has_erased_data: bool = False
    messages: list[Message] = field(default_factory=list)


class Placed(NamedTuple):
    usage_point: UsagePoint
    metering: Metering
    match: Match
    reference: Reference | None
    is_whole: bool
    """False if an erased period was cut from it."""


@dataclass(slots=True, eq=False)
class Consignment:
    """A delivery in one attempt at storing it."""

    delivery: Delivery
    parts: list[Part]
    report: Report
    references: Mapping[str, Reference] = field(default_factory=dict)
    cancelled: list[tuple[int, int]] = field(default_factory=list)
    """Each usage point that already has readings of a cancelled message, with its number."""
    located: list[tuple[Contents, Located]] = field(default_factory=list)
    placed: list[Placed] = field(default_factory=list)
    refusal: InputError | None = None

    @property
    def usage_point_ids(self) -> set[int]:
        ids = {found.usage_point.pk for _member, found in self.located}
        return ids | {usage_point_id for usage_point_id, _message in self.cancelled}


class Checker:
    def __init__(self, batch: list[Consignment]) -> None:
        self.directory = Directory([part.metering for one in batch for part in one.parts])
        self.keyring = Keyring(self.directory.gateway_ids)
        self._certificates: defaultdict[Gateway | None, list[bytes]] = defaultdict(list)

    def locate(self, one: Consignment) -> None:
        for member, metering in one.parts:
            if metering.cancels:
                self._check_envelope(one, member, None)
                one.cancelled += _cancel(one.references[metering.cancels], metering)
        one.located = [
            (member, part)
            for member, metering in one.parts
            if _stands(metering, one.references.get(metering.reference), one.report)
            for found in locate(metering, one.delivery.sender, self.directory)
            for part in self._by_gateway(member, found)
        ]

    def _by_gateway(self, member: Contents, found: Located) -> list[Located]:
        if member.envelopes:  # one signer stands for all of it
            return [found]
        installations = self.directory.sites.gateways[found.usage_point.pk]
        return [found._replace(metering=m) for m in by_gateway(found.metering, installations)]

    def place(self, one: Consignment, blanks: Mapping[int, Blanks]) -> None:
        for member, (usage_point, delivered) in one.located:
            metering = blanks[usage_point.pk].cut_from(delivered)
            one.report.has_erased_data |= metering is not delivered
            if not (metering.series or metering.log):
                continue
            found = match(usage_point, metering, self.directory.sites)
            self._check_envelope(one, member, found.gateway)
            if found.gateway:
                self._certificates[found.gateway] += [c.content for c in metering.certificates]
            one.report.messages += found.warnings
            if reference := one.references.get(metering.reference):
                reference.usage_points[str(usage_point.pk)] = _location(metering)
            one.placed.append(
                Placed(usage_point, metering, found, reference, metering is delivered)
            )

    def _check_envelope(self, one: Consignment, member: Contents, gateway: Gateway | None) -> None:
        verdict = envelope_verdict(
            self.keyring,
            member,
            gateway,
            one.delivery.received_at,
            earlier=self._certificates[gateway],
        )
        if verdict is None or verdict.outcome is Outcome.VALID:
            return
        reason = verdict.reason
        if verdict.outcome is Outcome.UNCHECKED:
            warning = Message("The envelope's signature is unchecked. {reason}", reason=reason)
        elif one.delivery.released_by:
            warning = Message(
                "The back-office released it despite its envelope. {reason}", reason=reason
            )
        else:
            raise HeldError("The envelope's signature is invalid. {reason}", reason=reason)
        one.report.messages.append(in_named_file(member.name, warning))


def _cancel(reference: Reference, cancellation: Metering) -> list[tuple[int, int]]:
    location = _location(cancellation)
    reference.cancelled = sorted({*reference.cancelled, location})
    return [
        (int(usage_point_id), reference.pk)
        for usage_point_id, named in reference.usage_points.items()
        if location in ("", named)
    ]


def _stands(metering: Metering, reference: Reference | None, report: Report) -> bool:
    if metering.cancels:
        return False
    if reference is None or not {"", _location(metering)} & set(reference.cancelled):
        return True
    report.messages.append(
        Message("The message {reference} has been cancelled.", reference=metering.reference)
    )
    return False


def _location(metering: Metering) -> str:
    return UsagePoint.normalise(metering.usage_point_id)
