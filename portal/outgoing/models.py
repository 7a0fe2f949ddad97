import ssl
from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.core.validators import URLValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

MAX_URL_LENGTH = 500


def validate_https(url: str) -> None:
    message = _("Give an https:// address in ASCII, with no password and no # in it.")
    URLValidator(schemes=["https"], message=message)(url)
    try:
        is_plain = urlsplit(url).port != 0 and "@" not in urlsplit(url).netloc
    except ValueError:
        is_plain = False
    if not is_plain or not url.isascii() or not url.isprintable() or "#" in url:
        raise ValidationError(message)


def validate_certificates(text: str) -> None:
    try:
        ssl.create_default_context(cadata=text)
    except (ssl.SSLError, TypeError, ValueError):
        raise ValidationError(_("This is not a certificate in PEM form.")) from None


class Destination(models.Model):
    """An address that may be called once the back-office has approved it."""

    url = models.CharField(_("web address"), max_length=MAX_URL_LENGTH, validators=[validate_https])
    is_approved = models.BooleanField(_("approved"), default=False)
    trusted_certificates = models.TextField(
        _("trusted certificates"),
        blank=True,
        validators=[validate_certificates],
        help_text=_("PEM, for a server with a private CA. If empty, the system's roots count."),
    )

    class Meta:
        verbose_name = _("destination")
        verbose_name_plural = _("destinations")

    def __str__(self) -> str:
        return self.url


class Call(models.Model):
    """A POST that has not been accepted yet."""

    destination = models.ForeignKey(Destination, models.CASCADE, verbose_name=_("destination"))
    headers = models.JSONField()
    body = models.BinaryField()
    digest = models.CharField(max_length=64, db_index=True)
    requested_at = models.DateTimeField(_("requested"))
    attempts = models.PositiveSmallIntegerField(_("attempts"), default=0)
    error = models.CharField(_("error"), max_length=300, blank=True)
    is_given_up = models.BooleanField(_("given up"), default=False)

    class Meta:
        verbose_name = _("undelivered call")
        verbose_name_plural = _("undelivered calls")

    def __str__(self) -> str:
        return f"{self.destination} {self.pk}"
