"""The one access rule: whose contract, for which period. Every read of data goes through it."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from django.db.models import QuerySet

from ddd.masterdata.fields import obis_list
from ddd.masterdata.models import Contract, EvaluationProfile, UsagePoint
from ddd.values.directions import Direction
from ddd.values.periods import ALWAYS, Period, union
from ddd.values.series import ChannelKey, Origin
from ddd.values.status import Taf


class Role(Enum):
    NOBODY = auto()
    CUSTOMER = auto()
    SUPPLIER = auto()
    OPERATOR = auto()


@dataclass(frozen=True, slots=True)
class Viewer:
    role: Role
    party_id: int = 0
    """The customer's or supplier's."""
    name: str = "system"
    """For the audit trail."""


def visible_contracts(viewer: Viewer) -> QuerySet[Contract]:
    match viewer.role:
        case Role.CUSTOMER:
            return Contract.objects.filter(customer_id=viewer.party_id)
        case Role.SUPPLIER:
            return Contract.objects.filter(supplier_id=viewer.party_id)
        case Role.OPERATOR:
            return Contract.objects.all()
        case Role.NOBODY:
            return Contract.objects.none()


def visible_usage_points(viewer: Viewer) -> QuerySet[UsagePoint]:
    if viewer.role is Role.OPERATOR:
        return UsagePoint.objects.all()
    return UsagePoint.objects.filter(pk__in=visible_contracts(viewer).values("usage_point"))


class Access:
    """What one viewer may see of one usage point, optionally through some contracts only."""

    def __init__(
        self, viewer: Viewer, usage_point_id: int, *, through: Collection[int] | None = None
    ) -> None:
        self.viewer = viewer
        self.usage_point_id = usage_point_id
        self._through = through

    @cached_property
    def contracts(self) -> list[Contract]:
        contracts = visible_contracts(self.viewer).filter(usage_point_id=self.usage_point_id)
        return [c for c in contracts if self._through is None or c.pk in self._through]

    def periods(self, channel: ChannelKey) -> list[Period]:
        """The reading at either end of a period is included."""
        if self.viewer.role is Role.OPERATOR:
            return [ALWAYS]
        periods = union(
            c.period for c in self.contracts if Direction(c.direction).covers(channel.obis)
        )
        # A band profile tells a supplier no more than the quantities that it bills.
        if self.viewer.role is Role.SUPPLIER and not channel.is_band_profile:
            granted = [profile.period for profile in self._profiles if _sends(profile, channel)]
            return [part for period in periods for part in period.within(granted)]
        return periods

    def log_periods(self) -> list[Period]:
        """The consumer log is never a supplier's, nor that of someone who only feeds in while
        another customer lives there."""
        if self.viewer.role is not Role.CUSTOMER:
            return [ALWAYS] if self.viewer.role is Role.OPERATOR else []
        return [
            part
            for period in union(contract.period for contract in self.contracts)
            for part in period.without(self._periods_of_other_consumers)
        ]

    @cached_property
    def _periods_of_other_consumers(self) -> list[Period]:
        contracts = Contract.objects.filter(
            usage_point_id=self.usage_point_id, direction=Direction.IMPORT
        )
        return [contract.period for contract in contracts.exclude(customer=self.viewer.party_id)]

    @cached_property
    def _profiles(self) -> list[EvaluationProfile]:
        profiles = EvaluationProfile.objects.filter(
            usage_point_id=self.usage_point_id, recipients=self.viewer.party_id
        )
        return list(profiles.prefetch_related("meters"))


def _sends(profile: EvaluationProfile, channel: ChannelKey) -> bool:
    """Only TAF7 sends the original list, and with it all that can be computed from it."""
    if channel.meter and channel.meter not in {meter.key for meter in profile.meters.all()}:
        return False
    if channel.origin is Origin.DERIVED:
        return channel.obis in obis_list(profile.registers)
    obis = channel.obis.with_register(0) if channel.origin is Origin.COMPUTED else channel.obis
    return profile.taf == Taf.LOAD_PROFILE and obis in obis_list(profile.obis_codes)
