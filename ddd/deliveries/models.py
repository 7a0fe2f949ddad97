import uuid

from django.db import models
from django.utils.translation import gettext_lazy as _


class Sender(models.Model):
    """A gateway administrator or market partner who delivers by the API."""

    name = models.CharField(_("name"), max_length=200, unique=True)

    class Meta:
        verbose_name = _("sender")
        verbose_name_plural = _("senders")

    def __str__(self) -> str:
        return self.name


class Delivery(models.Model):
    """One received file, kept byte for byte. A higher id was received later."""

    class State(models.TextChoices):
        RECEIVED = "received", _("Received")
        WAITING = "waiting", _("Waiting for master data")
        STORED = "stored", _("Stored")
        REJECTED = "rejected", _("Rejected")
        FAILED = "failed", _("Failed")

    public_id = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    sender = models.ForeignKey(
        Sender, models.PROTECT, verbose_name=_("sender"), null=True, db_index=False
    )
    name = models.CharField(_("file"), max_length=255)
    sha256 = models.CharField("SHA-256", max_length=64)
    size = models.BigIntegerField(_("size"))
    file_key = models.CharField(max_length=128)
    received_at = models.DateTimeField(_("received"))
    state = models.CharField(_("state"), max_length=16, choices=State, default=State.RECEIVED)
    format = models.CharField(_("format"), max_length=32, blank=True)
    readings = models.PositiveIntegerField(_("readings"), default=0)
    new_readings = models.PositiveIntegerField(_("new readings"), default=0)
    conflicts = models.PositiveIntegerField(_("conflicts"), default=0)
    messages = models.JSONField(default=list)
    """Its warnings, or why it is not stored."""

    class Meta:
        verbose_name = _("delivery")
        verbose_name_plural = _("deliveries")
        indexes = [
            models.Index(fields=["state"], condition=~models.Q(state="stored"), name="unstored")
        ]
        constraints = [
            models.UniqueConstraint(fields=["sender", "sha256"], name="delivery_once"),
            models.UniqueConstraint(
                fields=["sha256"], condition=models.Q(sender=None), name="local_delivery_once"
            ),
        ]

    def __str__(self) -> str:
        return self.name


class Wait(models.Model):
    """A delivery waits for master data of a usage point, which need not exist yet."""

    delivery = models.ForeignKey(Delivery, models.CASCADE)
    usage_point_key = models.CharField(max_length=512, db_index=True)

    def __str__(self) -> str:
        return self.usage_point_key
