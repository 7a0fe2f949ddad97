import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="RevocationList",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sha256", models.CharField(max_length=64, unique=True, verbose_name="SHA-256")),
                ("content", models.BinaryField()),
                ("issuer", models.CharField(max_length=200, verbose_name="issuer")),
                ("issued_at", models.DateTimeField(verbose_name="issued")),
                ("next_update_at", models.DateTimeField(null=True, verbose_name="next update")),
                ("entries", models.PositiveIntegerField(verbose_name="entries")),
            ],
            options={
                "verbose_name": "revocation list",
                "verbose_name_plural": "revocation lists",
            },
        ),
        migrations.CreateModel(
            name="Authority",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sha256", models.CharField(max_length=64, verbose_name="SHA-256")),
                ("content", models.BinaryField()),
                ("name", models.CharField(blank=True, max_length=200, verbose_name="name")),
                ("valid_from", models.DateTimeField(null=True, verbose_name="valid from")),
                ("valid_until", models.DateTimeField(null=True, verbose_name="valid until")),
                (
                    "is_root",
                    models.BooleanField(
                        help_text="Any other counts only if it leads to a trusted root.",
                        verbose_name="trusted root",
                    ),
                ),
            ],
            options={
                "verbose_name": "root or sub-CA",
                "verbose_name_plural": "roots and sub-CAs",
                "constraints": [models.UniqueConstraint(fields=("sha256",), name="authority_once")],
            },
        ),
        migrations.CreateModel(
            name="MeterKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "public_key",
                    models.CharField(
                        help_text="From the meter's plate: 96 or 128 hex digits. Spaces are allowed.",
                        max_length=400,
                        verbose_name="public key",
                    ),
                ),
                (
                    "meter",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        to="masterdata.meter",
                        verbose_name="meter",
                    ),
                ),
            ],
            options={
                "verbose_name": "confirmed meter key",
                "verbose_name_plural": "confirmed meter keys",
            },
        ),
        migrations.CreateModel(
            name="OperatorKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sha256", models.CharField(max_length=64, verbose_name="SHA-256")),
                ("content", models.BinaryField()),
                ("name", models.CharField(blank=True, max_length=200, verbose_name="name")),
                ("valid_from", models.DateTimeField(null=True, verbose_name="valid from")),
                ("valid_until", models.DateTimeField(null=True, verbose_name="valid until")),
                (
                    "purpose",
                    models.CharField(
                        choices=[
                            ("decryption", "Decrypts deliveries"),
                            ("signing", "Signs substitute values"),
                        ],
                        max_length=16,
                        verbose_name="purpose",
                    ),
                ),
                ("sealed_key", models.BinaryField()),
            ],
            options={
                "verbose_name": "operator's key",
                "verbose_name_plural": "operator's keys",
                "constraints": [
                    models.UniqueConstraint(fields=("sha256", "purpose"), name="operator_key_once")
                ],
            },
        ),
        migrations.CreateModel(
            name="GatewayCertificate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("sha256", models.CharField(max_length=64, verbose_name="SHA-256")),
                ("content", models.BinaryField()),
                ("name", models.CharField(blank=True, max_length=200, verbose_name="name")),
                ("valid_from", models.DateTimeField(null=True, verbose_name="valid from")),
                ("valid_until", models.DateTimeField(null=True, verbose_name="valid until")),
                ("kind", models.PositiveSmallIntegerField(verbose_name="kind")),
                ("parent_sha256", models.CharField(blank=True, max_length=64)),
                ("first_used_at", models.DateTimeField(verbose_name="used from")),
                ("last_used_at", models.DateTimeField(verbose_name="used until")),
                (
                    "gateway",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.gateway",
                        verbose_name="gateway",
                    ),
                ),
            ],
            options={
                "verbose_name": "gateway certificate",
                "verbose_name_plural": "gateway certificates",
                "indexes": [models.Index(fields=["valid_until"], name="certificates_by_end")],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("gateway", "sha256", "kind"), name="gateway_certificate_once"
                    )
                ],
            },
        ),
    ]
