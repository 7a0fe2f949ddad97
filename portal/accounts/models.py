import uuid

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from ddd.deliveries.models import Sender
from ddd.masterdata.models import Customer, Supplier


class User(AbstractUser):
    """A login of a customer, of a supplier or of the operator's staff."""

    customer = models.ForeignKey(
        Customer, models.PROTECT, verbose_name=_("customer"), null=True, blank=True
    )
    supplier = models.ForeignKey(
        Supplier, models.PROTECT, verbose_name=_("supplier"), null=True, blank=True
    )
    is_demo = models.BooleanField(default=False, editable=False)

    class Meta:
        verbose_name = _("login")
        verbose_name_plural = _("logins")
        constraints = [
            models.CheckConstraint(
                name="one_role_per_login",
                condition=Q(customer=None, supplier=None)
                | Q(Q(customer=None) | Q(supplier=None), is_staff=False, is_superuser=False),
                violation_error_message=_("A login is a customer's, a supplier's or the staff's."),
            )
        ]


class Token(models.Model):
    """Lets a program act as a login, or deliver as a sender. Only its hash is kept."""

    public_id = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    name = models.CharField(_("name"), max_length=100)
    sha256 = models.CharField(max_length=64, unique=True, editable=False)
    user = models.ForeignKey(User, models.CASCADE, verbose_name=_("login"), null=True, blank=True)
    sender = models.ForeignKey(
        Sender, models.CASCADE, verbose_name=_("sender"), null=True, blank=True
    )
    created_at = models.DateTimeField(_("created"), auto_now_add=True)
    expires_at = models.DateTimeField(_("expires"), null=True, blank=True)

    class Meta:
        verbose_name = _("API token")
        verbose_name_plural = _("API tokens")
        constraints = [
            models.CheckConstraint(
                name="one_owner_per_token",
                condition=Q(user=None, sender__isnull=False) | Q(user__isnull=False, sender=None),
                violation_error_message=_("A token belongs to either a login or a sender."),
            )
        ]

    def __str__(self) -> str:
        return self.name
