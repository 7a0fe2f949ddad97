from billing.swiss.models.areas import BalanceGroup, GridArea, Interconnection, TariffTimes
from billing.swiss.models.outbox import Dispatch, Outgoing, Quarter
from billing.swiss.models.processes import BillingAddress, PowerOfAttorney, Process, Step
from billing.swiss.models.sites import (
    Category,
    Classification,
    Invoiced,
    Membership,
    Profile,
    Reading,
    Site,
    SiteMeter,
)

__all__ = [
    "BalanceGroup",
    "BillingAddress",
    "Category",
    "Classification",
    "Dispatch",
    "GridArea",
    "Interconnection",
    "Invoiced",
    "Membership",
    "Outgoing",
    "PowerOfAttorney",
    "Process",
    "Profile",
    "Quarter",
    "Reading",
    "Site",
    "SiteMeter",
    "Step",
    "TariffTimes",
]
