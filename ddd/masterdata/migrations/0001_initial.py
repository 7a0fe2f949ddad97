import datetime

import django.db.models.deletion
from django.db import migrations, models

import ddd.masterdata.fields
import ddd.masterdata.periods


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Customer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                (
                    "reference",
                    models.CharField(
                        blank=True,
                        help_text="The operator's own, by which an import knows this customer.",
                        max_length=64,
                        null=True,
                        unique=True,
                        verbose_name="customer id",
                    ),
                ),
                (
                    "email",
                    models.EmailField(
                        blank=True,
                        help_text="Gets the invitation.",
                        max_length=254,
                        verbose_name="email",
                    ),
                ),
                (
                    "postal_address",
                    models.TextField(
                        blank=True,
                        help_text="The lines below the name, for the activation letter.",
                        max_length=400,
                        verbose_name="postal address",
                    ),
                ),
            ],
            options={
                "verbose_name": "customer",
                "verbose_name_plural": "customers",
            },
        ),
        migrations.CreateModel(
            name="Gateway",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(editable=False, max_length=512, unique=True)),
                ("identifier", models.CharField(max_length=32, verbose_name="gateway id")),
            ],
            options={
                "verbose_name": "gateway",
                "verbose_name_plural": "gateways",
            },
        ),
        migrations.CreateModel(
            name="Meter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(editable=False, max_length=512, unique=True)),
                ("identifier", models.CharField(max_length=64, verbose_name="meter id")),
            ],
            options={
                "verbose_name": "meter",
                "verbose_name_plural": "meters",
            },
        ),
        migrations.CreateModel(
            name="Supplier",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(editable=False, max_length=512, unique=True)),
                ("identifier", models.CharField(max_length=64, verbose_name="market partner id")),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                (
                    "email",
                    models.EmailField(
                        blank=True,
                        help_text="Is told when a file changes after billing.",
                        max_length=254,
                        verbose_name="email",
                    ),
                ),
            ],
            options={
                "verbose_name": "supplier",
                "verbose_name_plural": "suppliers",
            },
        ),
        migrations.CreateModel(
            name="UsagePoint",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(editable=False, max_length=512, unique=True)),
                ("identifier", models.CharField(max_length=256, verbose_name="usage point id")),
                (
                    "service",
                    models.PositiveSmallIntegerField(
                        choices=[
                            (0, "Electricity"),
                            (1, "Gas"),
                            (2, "Water"),
                            (4, "Pressure"),
                            (5, "Heat"),
                            (6, "Cold"),
                            (7, "Communication"),
                            (8, "Time"),
                        ],
                        default=0,
                        verbose_name="service",
                    ),
                ),
                ("address", models.CharField(blank=True, max_length=200, verbose_name="address")),
                (
                    "calorific_value",
                    models.DecimalField(
                        blank=True,
                        decimal_places=3,
                        max_digits=6,
                        null=True,
                        verbose_name="calorific value in kWh/m³",
                    ),
                ),
                (
                    "state_number",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        max_digits=6,
                        null=True,
                        verbose_name="state number",
                    ),
                ),
            ],
            options={
                "verbose_name": "usage point",
                "verbose_name_plural": "usage points",
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            models.Q(("calorific_value", None), ("state_number", None)),
                            models.Q(
                                ("calorific_value__gt", 0),
                                ("calorific_value__isnull", False),
                                ("state_number__gt", 0),
                                ("state_number__isnull", False),
                            ),
                            _connector="OR",
                        ),
                        name="both_gas_factors_or_neither",
                        violation_error_message="Give both the calorific value and the state number, above zero, or neither.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="MeterInstallation",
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
                    "meter",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.meter",
                        verbose_name="meter",
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                        verbose_name="usage point",
                    ),
                ),
            ],
            options={
                "verbose_name": "meter installation",
                "verbose_name_plural": "meter installations",
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="masterdata_meterinstallation_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    ),
                    ddd.masterdata.periods.NoOverlap(
                        fields=("usage_point", "meter"), name="meter_installed_once"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="GatewayInstallation",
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
                    "gateway",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.gateway",
                        verbose_name="gateway",
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                        verbose_name="usage point",
                    ),
                ),
            ],
            options={
                "verbose_name": "gateway installation",
                "verbose_name_plural": "gateway installations",
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="masterdata_gatewayinstallation_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    ),
                    ddd.masterdata.periods.NoOverlap(
                        fields=("usage_point",), name="one_gateway_at_a_time"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="EvaluationProfile",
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
                ("name", models.CharField(max_length=256, verbose_name="name")),
                ("taf", models.PositiveSmallIntegerField(default=7, verbose_name="TAF")),
                (
                    "obis_codes",
                    models.TextField(
                        validators=[ddd.masterdata.fields.validate_obis_list],
                        verbose_name="OBIS codes of the meters",
                    ),
                ),
                (
                    "registers",
                    models.TextField(
                        blank=True,
                        validators=[ddd.masterdata.fields.validate_obis_list],
                        verbose_name="OBIS codes of the derived registers",
                    ),
                ),
                (
                    "initial_register",
                    models.CharField(
                        blank=True,
                        max_length=32,
                        validators=[ddd.masterdata.fields.validate_obis_list],
                        verbose_name="register active at the start",
                    ),
                ),
                (
                    "switching_times",
                    models.TextField(
                        blank=True,
                        help_text="As set in the gateway. Checks use the supplier's tariff.",
                        verbose_name="switching times",
                    ),
                ),
                (
                    "period_seconds",
                    models.PositiveIntegerField(
                        default=900, verbose_name="measurement period in seconds"
                    ),
                ),
                (
                    "billing_day_start",
                    models.TimeField(
                        default=datetime.time(0, 0), verbose_name="start of the billing day"
                    ),
                ),
                (
                    "dispatch_times",
                    models.CharField(blank=True, max_length=256, verbose_name="dispatch times"),
                ),
                (
                    "dispatch_hours",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text="At most. If empty: a day for TAF6 and TAF7, else a month.",
                        null=True,
                        verbose_name="hours between two dispatches",
                    ),
                ),
                (
                    "consumer_id",
                    models.CharField(
                        blank=True, max_length=64, verbose_name="consumer id in the gateway"
                    ),
                ),
                ("meters", models.ManyToManyField(to="masterdata.meter", verbose_name="meters")),
                (
                    "recipients",
                    models.ManyToManyField(
                        blank=True, to="masterdata.supplier", verbose_name="recipients"
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                        verbose_name="usage point",
                    ),
                ),
            ],
            options={
                "verbose_name": "evaluation profile",
                "verbose_name_plural": "evaluation profiles",
                "abstract": False,
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="masterdata_evaluationprofile_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Contract",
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
                    "direction",
                    models.PositiveSmallIntegerField(
                        choices=[(1, "Import"), (19, "Feed-in")],
                        default=1,
                        verbose_name="direction",
                    ),
                ),
                (
                    "customer_number",
                    models.CharField(max_length=64, verbose_name="customer number at the supplier"),
                ),
                (
                    "market_location",
                    models.CharField(
                        blank=True, db_index=True, max_length=33, verbose_name="market location"
                    ),
                ),
                (
                    "taf",
                    models.PositiveSmallIntegerField(
                        choices=[
                            (1, "TAF1: total"),
                            (2, "TAF2: time of use, in the gateway"),
                            (6, "TAF6: daily values"),
                            (7, "TAF7: meter reading profile"),
                        ],
                        default=7,
                        verbose_name="agreed TAF",
                    ),
                ),
                (
                    "customer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.customer",
                        verbose_name="customer",
                    ),
                ),
                (
                    "supplier",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.supplier",
                        verbose_name="supplier",
                    ),
                ),
                (
                    "usage_point",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.usagepoint",
                        verbose_name="usage point",
                    ),
                ),
            ],
            options={
                "verbose_name": "contract",
                "verbose_name_plural": "contracts",
                "indexes": [
                    models.Index(fields=["supplier", "customer_number"], name="contract_number")
                ],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(
                            ("ends_at", None),
                            ("ends_at__gt", models.F("starts_at")),
                            _connector="OR",
                        ),
                        name="masterdata_contract_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    ),
                    ddd.masterdata.periods.NoOverlap(
                        fields=("usage_point", "direction"), name="one_contract_at_a_time"
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Change",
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
                        on_delete=django.db.models.deletion.CASCADE, to="masterdata.usagepoint"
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
                        name="masterdata_change_ends_after_start",
                        violation_error_message="The period must end after it starts.",
                    )
                ],
            },
        ),
    ]
