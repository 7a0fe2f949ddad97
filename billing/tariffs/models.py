import uuid

from django.db import models
from django.utils.translation import gettext_lazy as _

from billing.engine.tariff import Tariff
from billing.notations import canonical
from ddd.masterdata.models import Contract, Supplier
from ddd.masterdata.periods import Dated, NoOverlap


class TariffVersion(models.Model):
    """Never changed: a different tariff has a different fingerprint."""

    supplier = models.ForeignKey(Supplier, models.PROTECT, verbose_name=_("supplier"))
    name = models.CharField(_("name"), max_length=256)
    fingerprint = models.CharField(_("fingerprint"), max_length=64)
    canonical_form = models.TextField()
    created_at = models.DateTimeField(_("received"))

    class Meta:
        verbose_name = _("tariff")
        verbose_name_plural = _("tariffs")
        constraints = [
            models.UniqueConstraint(fields=["fingerprint", "supplier"], name="tariff_once")
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.fingerprint[:8]})"

    def load(self) -> Tariff:
        return canonical.from_text(self.canonical_form)


class Assignment(Dated):
    public_id = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"))
    tariff = models.ForeignKey(TariffVersion, models.PROTECT, verbose_name=_("tariff"))
    is_gateway_tariffed = models.BooleanField(_("tariffed in the gateway"), default=False)

    class Meta:
        verbose_name = _("tariff assignment")
        verbose_name_plural = _("tariff assignments")
        constraints = [
            *Dated.Meta.constraints,
            NoOverlap(name="one_tariff_at_a_time", fields=["contract"]),
        ]

    def __str__(self) -> str:
        return f"{self.tariff}, {self.period}"


class Bill(Dated):
    public_id = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    contract = models.ForeignKey(Contract, models.PROTECT, verbose_name=_("contract"))
    invoice_number = models.CharField(_("invoice number"), max_length=64, blank=True)
    tariff = models.ForeignKey(TariffVersion, models.PROTECT, verbose_name=_("tariff"), null=True)
    """The one that came with the bill. Without it, the contract's assignments apply."""
    is_gateway_tariffed = models.BooleanField(_("tariffed in the gateway"), default=False)
    filed_at = models.DateTimeField(_("filed"))
    replaces = models.OneToOneField(
        "self", models.PROTECT, verbose_name=_("replaces"), null=True, related_name="replacement"
    )

    class Meta:
        verbose_name = _("bill")
        verbose_name_plural = _("bills")
        constraints = [
            *Dated.Meta.constraints,
            models.UniqueConstraint(
                fields=["contract", "invoice_number"],
                condition=~models.Q(invoice_number=""),
                name="invoice_once",
            ),
        ]

    def __str__(self) -> str:
        return self.invoice_number or str(self.period)
