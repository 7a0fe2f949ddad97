import django.db.models.deletion
from django.db import migrations, models

import portal.outgoing.models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Destination",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "url",
                    models.CharField(
                        max_length=500,
                        validators=[portal.outgoing.models.validate_https],
                        verbose_name="web address",
                    ),
                ),
                ("is_approved", models.BooleanField(default=False, verbose_name="approved")),
                (
                    "trusted_certificates",
                    models.TextField(
                        blank=True,
                        help_text="PEM, for a server with a private CA. If empty, the system's roots count.",
                        validators=[portal.outgoing.models.validate_certificates],
                        verbose_name="trusted certificates",
                    ),
                ),
            ],
            options={
                "verbose_name": "destination",
                "verbose_name_plural": "destinations",
            },
        ),
        migrations.CreateModel(
            name="Call",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("headers", models.JSONField()),
                ("body", models.BinaryField()),
                ("digest", models.CharField(db_index=True, max_length=64)),
                ("requested_at", models.DateTimeField(verbose_name="requested")),
                ("attempts", models.PositiveSmallIntegerField(default=0, verbose_name="attempts")),
                ("error", models.CharField(blank=True, max_length=300, verbose_name="error")),
                ("is_given_up", models.BooleanField(default=False, verbose_name="given up")),
                (
                    "destination",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        to="outgoing.destination",
                        verbose_name="destination",
                    ),
                ),
            ],
            options={
                "verbose_name": "undelivered call",
                "verbose_name_plural": "undelivered calls",
            },
        ),
    ]
