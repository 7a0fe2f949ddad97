import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
        ("readings", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Adjustment",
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
                    "method",
                    models.CharField(
                        choices=[
                            ("linear", "Linear interpolation"),
                            ("reference-day", "From a reference day"),
                            ("manual", "A single value for a gap"),
                            ("correction", "Correction of a delivered value"),
                        ],
                        max_length=16,
                        verbose_name="method",
                    ),
                ),
                (
                    "reference_day",
                    models.DateField(blank=True, null=True, verbose_name="reference day"),
                ),
                ("reason", models.TextField(max_length=1000, verbose_name="reason")),
                ("count", models.PositiveIntegerField(verbose_name="readings")),
                ("actor", models.CharField(max_length=256, verbose_name="actor")),
                ("made_at", models.DateTimeField(verbose_name="time")),
                (
                    "channel",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="readings.channel",
                        verbose_name="channel",
                    ),
                ),
            ],
            options={
                "verbose_name": "substitute values",
                "verbose_name_plural": "substitute values",
                "abstract": False,
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="quality_adjustment_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Finding",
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
                    "problem",
                    models.CharField(
                        choices=[
                            ("gap", "Gap"),
                            ("flagged", "Readings that are not valid"),
                            ("signature", "Invalid signature"),
                            ("falling", "Falling register"),
                            ("overflow", "Overflow"),
                            ("jump", "Implausible jump"),
                            ("silent", "Silent gateway"),
                        ],
                        max_length=16,
                        verbose_name="problem",
                    ),
                ),
                ("message", models.JSONField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("accepted", "Accepted as it is"),
                            ("resolved", "Resolved"),
                        ],
                        default="open",
                        max_length=16,
                        verbose_name="state",
                    ),
                ),
                ("found_at", models.DateTimeField(verbose_name="found")),
                ("closed_at", models.DateTimeField(null=True, verbose_name="closed")),
                (
                    "channel",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="readings.channel",
                        verbose_name="channel",
                    ),
                ),
                (
                    "profile",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        to="masterdata.evaluationprofile",
                        verbose_name="evaluation profile",
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        to="masterdata.usagepoint",
                        verbose_name="usage point",
                    ),
                ),
            ],
            options={
                "verbose_name": "finding",
                "verbose_name_plural": "findings",
                "indexes": [
                    models.Index(
                        condition=models.Q(("state", "resolved"), _negated=True),
                        fields=["problem"],
                        name="standing_findings",
                    )
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="quality_finding_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    ),
                    models.UniqueConstraint(
                        condition=models.Q(("state", "resolved"), _negated=True),
                        fields=("profile",),
                        name="silent_once",
                    ),
                ],
            },
        ),
    ]
