import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="DayOfReadings",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("period_seconds", models.BigIntegerField(null=True)),
                ("has_fatal_error", models.BooleanField(default=False)),
                ("message", models.BigIntegerField(null=True)),
                ("is_cancelled", models.BooleanField(default=False)),
                ("numbers", models.BinaryField()),
                ("details", models.BinaryField(default=b"")),
            ],
        ),
        migrations.CreateModel(
            name="Channel",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("obis", models.CharField(max_length=32, verbose_name="OBIS")),
                ("kind", models.CharField(max_length=16, verbose_name="kind")),
                ("origin", models.CharField(max_length=16, verbose_name="origin")),
                ("derivation", models.CharField(blank=True, max_length=512)),
                ("unit", models.PositiveSmallIntegerField(verbose_name="unit")),
                (
                    "meter_identifier",
                    models.CharField(blank=True, max_length=64, verbose_name="meter id"),
                ),
                ("logical_name", models.CharField(max_length=256, verbose_name="logical name")),
                ("list_id", models.TextField(blank=True)),
                (
                    "description",
                    models.CharField(blank=True, max_length=256, verbose_name="description"),
                ),
                ("converter_factor", models.PositiveIntegerField(null=True)),
                ("meter_public_key", models.BinaryField(default=b"")),
                ("extras", models.JSONField(default=dict)),
                ("latest", models.BigIntegerField(default=0)),
                ("changed_from", models.BigIntegerField(null=True)),
                ("changed_until", models.BigIntegerField(null=True)),
                (
                    "meter",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.meter",
                        verbose_name="meter",
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                        verbose_name="usage point",
                    ),
                ),
            ],
            options={
                "verbose_name": "channel",
                "verbose_name_plural": "channels",
            },
        ),
        migrations.CreateModel(
            name="SignatureCheck",
            fields=[
                (
                    "row",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="readings.dayofreadings",
                    ),
                ),
                ("findings", models.JSONField(null=True)),
                ("verdicts", models.JSONField()),
                ("standing", models.CharField(blank=True, max_length=32)),
            ],
        ),
        migrations.AddField(
            model_name="dayofreadings",
            name="channel",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, to="readings.channel"
            ),
        ),
        migrations.CreateModel(
            name="Header",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(max_length=64)),
                ("content", models.JSONField()),
                ("first", models.BigIntegerField()),
                ("last", models.BigIntegerField()),
                (
                    "usage_point",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="LogEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "book",
                    models.CharField(
                        choices=[
                            ("consumer", "Consumer log"),
                            ("calibration", "Calibration log"),
                            ("service", "Log of this service"),
                        ],
                        default="consumer",
                        max_length=16,
                    ),
                ),
                ("at", models.DateTimeField(null=True)),
                ("record_number", models.BigIntegerField(null=True)),
                ("level", models.PositiveSmallIntegerField(null=True)),
                ("outcome", models.PositiveSmallIntegerField(null=True)),
                ("text", models.TextField(blank=True)),
                ("extras", models.JSONField(default=dict)),
                ("digest", models.CharField(max_length=32)),
                ("source", models.BigIntegerField()),
                (
                    "gateway",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to="masterdata.gateway"
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ServiceEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("message", models.JSONField()),
                (
                    "contract",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="masterdata.contract",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="channel",
            index=models.Index(
                condition=models.Q(("changed_from__isnull", False)), fields=["id"], name="unchecked"
            ),
        ),
        migrations.AddConstraint(
            model_name="channel",
            constraint=models.UniqueConstraint(
                fields=("usage_point", "meter", "obis", "kind", "origin", "derivation"),
                name="one_channel_per_key",
            ),
        ),
        migrations.AddConstraint(
            model_name="channel",
            constraint=models.UniqueConstraint(
                condition=models.Q(("meter", None)),
                fields=("usage_point", "obis", "kind", "origin", "derivation"),
                name="one_channel_per_key_without_meter",
            ),
        ),
        migrations.AddField(
            model_name="signaturecheck",
            name="gateway",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, to="masterdata.gateway"
            ),
        ),
        migrations.AddField(
            model_name="signaturecheck",
            name="usage_point",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, to="masterdata.usagepoint"
            ),
        ),
        migrations.AddIndex(
            model_name="dayofreadings",
            index=models.Index(fields=["channel", "day"], name="readings_by_day"),
        ),
        migrations.AddIndex(
            model_name="dayofreadings",
            index=models.Index(
                condition=models.Q(("has_fatal_error", True)),
                fields=["channel"],
                name="fatal_errors",
            ),
        ),
        migrations.AddConstraint(
            model_name="header",
            constraint=models.UniqueConstraint(
                fields=("usage_point", "digest"), name="header_once"
            ),
        ),
        migrations.AddIndex(
            model_name="logentry",
            index=models.Index(fields=["usage_point", "at"], name="log_by_time"),
        ),
        migrations.AddConstraint(
            model_name="logentry",
            constraint=models.UniqueConstraint(
                fields=("usage_point", "gateway", "digest"), name="log_once"
            ),
        ),
        migrations.AddIndex(
            model_name="serviceentry",
            index=models.Index(fields=["contract", "at"], name="service_log_by_time"),
        ),
    ]
