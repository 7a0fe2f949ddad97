import uuid

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Sender",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, unique=True, verbose_name="name")),
                (
                    "delivers_for_all",
                    models.BooleanField(
                        default=False,
                        help_text="For every usage point, present and future, whatever is chosen below.",
                        verbose_name="may deliver for all",
                    ),
                ),
                (
                    "folder",
                    models.SlugField(
                        blank=True,
                        help_text="Files in this subfolder of the watched folder count as this sender's.",
                        null=True,
                        unique=True,
                        verbose_name="folder",
                    ),
                ),
                (
                    "gateways",
                    models.ManyToManyField(
                        blank=True, to="masterdata.gateway", verbose_name="gateways"
                    ),
                ),
                (
                    "usage_points",
                    models.ManyToManyField(
                        blank=True, to="masterdata.usagepoint", verbose_name="usage points"
                    ),
                ),
            ],
            options={
                "verbose_name": "sender",
                "verbose_name_plural": "senders",
            },
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                ("name", models.CharField(max_length=255, verbose_name="file")),
                ("sha256", models.CharField(db_index=True, max_length=64, verbose_name="SHA-256")),
                ("size", models.BigIntegerField(verbose_name="size")),
                ("file_key", models.CharField(db_index=True, max_length=128)),
                ("instructions", models.JSONField(default=dict, verbose_name="options")),
                ("digest", models.CharField(max_length=64)),
                (
                    "released_by",
                    models.CharField(blank=True, max_length=256, verbose_name="released by"),
                ),
                ("received_at", models.DateTimeField(verbose_name="received")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("received", "Received"),
                            ("waiting", "Waiting for master data"),
                            ("held", "Held for the back-office"),
                            ("stored", "Stored"),
                            ("rejected", "Rejected"),
                            ("failed", "Failed"),
                        ],
                        default="received",
                        max_length=16,
                        verbose_name="state",
                    ),
                ),
                ("format", models.CharField(blank=True, max_length=32, verbose_name="format")),
                ("readings", models.PositiveIntegerField(default=0, verbose_name="readings")),
                (
                    "new_readings",
                    models.PositiveIntegerField(default=0, verbose_name="new readings"),
                ),
                ("conflicts", models.PositiveIntegerField(default=0, verbose_name="conflicts")),
                ("messages", models.JSONField(default=list)),
                (
                    "sender",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="deliveries.sender",
                        verbose_name="sender",
                    ),
                ),
            ],
            options={
                "verbose_name": "delivery",
                "verbose_name_plural": "deliveries",
            },
        ),
        migrations.CreateModel(
            name="ClientCertificate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "sha256",
                    models.CharField(
                        max_length=64, unique=True, verbose_name="SHA-256 fingerprint"
                    ),
                ),
                (
                    "sender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        to="deliveries.sender",
                        verbose_name="sender",
                    ),
                ),
            ],
            options={
                "verbose_name": "client certificate",
                "verbose_name_plural": "client certificates",
            },
        ),
        migrations.CreateModel(
            name="Wait",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(db_index=True, max_length=512)),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="deliveries.delivery"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Coverage",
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
                (
                    "usage_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to="masterdata.usagepoint"
                    ),
                ),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to="deliveries.delivery"
                    ),
                ),
            ],
            options={
                "abstract": False,
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="deliveries_coverage_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Reference",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("text", models.CharField(max_length=256)),
                ("usage_points", models.JSONField(default=dict)),
                ("cancelled", models.JSONField(default=list)),
                (
                    "sender",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="deliveries.sender",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("sender", "text"), name="reference_once"),
                    models.UniqueConstraint(
                        condition=models.Q(("sender", None)),
                        fields=("text",),
                        name="local_reference_once",
                    ),
                ],
            },
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(
                condition=models.Q(("state", "stored"), _negated=True),
                fields=["state"],
                name="unstored",
            ),
        ),
        migrations.AddConstraint(
            model_name="delivery",
            constraint=models.UniqueConstraint(fields=("sender", "digest"), name="delivery_once"),
        ),
        migrations.AddConstraint(
            model_name="delivery",
            constraint=models.UniqueConstraint(
                condition=models.Q(("sender", None)), fields=("digest",), name="local_delivery_once"
            ),
        ),
    ]
