import uuid

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import portal.outgoing.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
        ("outgoing", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
        migrations.swappable_dependency(settings.OAUTH2_PROVIDER_APPLICATION_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="ThirdParty",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                (
                    "purpose",
                    models.CharField(
                        help_text="Customers read this before they consent.",
                        max_length=500,
                        verbose_name="purpose",
                    ),
                ),
                (
                    "privacy_url",
                    models.CharField(
                        max_length=500,
                        validators=[portal.outgoing.models.validate_https],
                        verbose_name="privacy notice",
                    ),
                ),
                (
                    "requires_pkce",
                    models.BooleanField(
                        default=True,
                        help_text="Turn this off only for a Green Button client that predates PKCE.",
                        verbose_name="must use PKCE",
                    ),
                ),
                (
                    "is_active",
                    models.BooleanField(
                        default=True,
                        help_text="An inactive third party gets no data.",
                        verbose_name="active",
                    ),
                ),
                (
                    "application",
                    models.OneToOneField(
                        editable=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="third_party",
                        to=settings.OAUTH2_PROVIDER_APPLICATION_MODEL,
                    ),
                ),
                (
                    "notify",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        to="outgoing.destination",
                        verbose_name="address for notifications",
                    ),
                ),
            ],
            options={
                "verbose_name": "third party",
                "verbose_name_plural": "third parties",
            },
        ),
        migrations.CreateModel(
            name="Grant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                ("purpose", models.CharField(max_length=500, verbose_name="purpose")),
                ("given_at", models.DateTimeField(verbose_name="given")),
                ("data_from", models.DateTimeField(verbose_name="data from")),
                ("ends_at", models.DateTimeField(null=True, verbose_name="until")),
                ("ended_at", models.DateTimeField(null=True, verbose_name="ended")),
                (
                    "end",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("revoked", "Revoked"),
                            ("returned", "Ended by the app"),
                            ("expired", "Expired"),
                            ("contract", "Ended with the contract"),
                            ("login", "Ended with the login"),
                        ],
                        max_length=16,
                        verbose_name="reason",
                    ),
                ),
                (
                    "contracts",
                    models.ManyToManyField(to="masterdata.contract", verbose_name="contracts"),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        to="masterdata.customer",
                        verbose_name="customer",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        to=settings.AUTH_USER_MODEL,
                        verbose_name="login",
                    ),
                ),
                (
                    "third_party",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="connect.thirdparty",
                        verbose_name="third party",
                    ),
                ),
            ],
            options={
                "verbose_name": "grant",
                "verbose_name_plural": "grants",
            },
        ),
        migrations.CreateModel(
            name="ChangedDay",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("changed_at", models.DateTimeField()),
                (
                    "grant",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="connect.grant",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("grant", "day"), name="changed_day_once")
                ],
            },
        ),
    ]
