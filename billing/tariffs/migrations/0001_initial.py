import uuid

import django.db.models.deletion
from django.db import migrations, models

import ddd.masterdata.periods


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="PriceUpload",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("starts_at", models.DateTimeField(verbose_name="from")),
                (
                    "ends_at",
                    models.DateTimeField(
                        blank=True,
                        help_text="Exclusive. Leave empty for an open end.",
                        null=True,
                        verbose_name="until",
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                ("zone", models.CharField(max_length=32, verbose_name="bidding zone")),
                ("fingerprint", models.CharField(max_length=64, verbose_name="fingerprint")),
                ("count", models.PositiveIntegerField(verbose_name="prices")),
                ("packed", models.BinaryField()),
                ("created_at", models.DateTimeField(verbose_name="received")),
                (
                    "supplier",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.supplier",
                        verbose_name="supplier",
                    ),
                ),
            ],
            options={
                "verbose_name": "price series",
                "verbose_name_plural": "price series",
            },
        ),
        migrations.CreateModel(
            name="ReportedEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("event_id", models.PositiveBigIntegerField()),
                ("received_at", models.DateTimeField(verbose_name="received")),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.contract",
                        verbose_name="contract",
                    ),
                ),
            ],
            options={
                "verbose_name": "tariff event",
                "verbose_name_plural": "tariff events",
            },
        ),
        migrations.CreateModel(
            name="TariffVersion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=256, verbose_name="name")),
                ("fingerprint", models.CharField(max_length=64, verbose_name="fingerprint")),
                ("canonical_form", models.TextField()),
                ("is_cumulative", models.BooleanField(default=False)),
                ("is_dynamic", models.BooleanField(default=False, verbose_name="dynamic")),
                ("created_at", models.DateTimeField(verbose_name="received")),
                (
                    "supplier",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.supplier",
                        verbose_name="supplier",
                    ),
                ),
            ],
            options={
                "verbose_name": "tariff",
                "verbose_name_plural": "tariffs",
            },
        ),
        migrations.CreateModel(
            name="Bill",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("starts_at", models.DateTimeField(verbose_name="from")),
                (
                    "ends_at",
                    models.DateTimeField(
                        blank=True,
                        help_text="Exclusive. Leave empty for an open end.",
                        null=True,
                        verbose_name="until",
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                (
                    "invoice_number",
                    models.CharField(blank=True, max_length=64, verbose_name="invoice number"),
                ),
                (
                    "is_gateway_tariffed",
                    models.BooleanField(default=False, verbose_name="tariffed in the gateway"),
                ),
                ("filed_at", models.DateTimeField(verbose_name="filed")),
                ("cancelled_at", models.DateTimeField(null=True, verbose_name="cancelled")),
                ("figures_text", models.TextField(blank=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("agrees", "Agrees"),
                            ("differs", "Differs"),
                            ("cannot_be_checked", "Cannot be checked"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="waiting",
                        max_length=24,
                        verbose_name="verdict",
                    ),
                ),
                ("reasons", models.JSONField(default=list)),
                ("checked_at", models.DateTimeField(null=True, verbose_name="checked")),
                (
                    "contract",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.contract",
                        verbose_name="contract",
                    ),
                ),
                (
                    "replaces",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="replacement",
                        to="tariffs.bill",
                        verbose_name="replaces",
                    ),
                ),
                (
                    "latest_prices",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="tariffs.priceupload",
                    ),
                ),
                (
                    "tariff",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="tariffs.tariffversion",
                        verbose_name="tariff",
                    ),
                ),
            ],
            options={
                "verbose_name": "bill",
                "verbose_name_plural": "bills",
            },
        ),
        migrations.CreateModel(
            name="Assignment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("starts_at", models.DateTimeField(verbose_name="from")),
                (
                    "ends_at",
                    models.DateTimeField(
                        blank=True,
                        help_text="Exclusive. Leave empty for an open end.",
                        null=True,
                        verbose_name="until",
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                (
                    "is_gateway_tariffed",
                    models.BooleanField(default=False, verbose_name="tariffed in the gateway"),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.contract",
                        verbose_name="contract",
                    ),
                ),
                (
                    "tariff",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="tariffs.tariffversion",
                        verbose_name="tariff",
                    ),
                ),
            ],
            options={
                "verbose_name": "tariff assignment",
                "verbose_name_plural": "tariff assignments",
            },
        ),
        migrations.AddConstraint(
            model_name="priceupload",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="tariffs_priceupload_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="reportedevent",
            constraint=models.UniqueConstraint(
                fields=("contract", "at", "event_id"), name="event_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="tariffversion",
            constraint=models.UniqueConstraint(
                fields=("fingerprint", "supplier"), name="tariff_once"
            ),
        ),
        migrations.AddIndex(
            model_name="bill",
            index=models.Index(
                condition=models.Q(("state", "waiting")), fields=["ends_at"], name="waiting_bills"
            ),
        ),
        migrations.AddConstraint(
            model_name="bill",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="tariffs_bill_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="bill",
            constraint=models.UniqueConstraint(
                condition=models.Q(("invoice_number", ""), _negated=True),
                fields=("contract", "invoice_number"),
                name="invoice_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="tariffs_assignment_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="assignment",
            constraint=ddd.masterdata.periods.NoOverlap(
                fields=("contract",), name="one_tariff_at_a_time"
            ),
        ),
    ]
