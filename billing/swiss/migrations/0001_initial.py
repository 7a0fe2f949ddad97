import uuid

import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import billing.swiss.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("masterdata", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="BalanceGroup",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                (
                    "eic",
                    models.CharField(
                        max_length=16,
                        unique=True,
                        validators=[billing.swiss.models.fields.validate_eic],
                        verbose_name="EIC",
                    ),
                ),
            ],
            options={
                "verbose_name": "balance group",
                "verbose_name_plural": "balance groups",
            },
        ),
        migrations.CreateModel(
            name="GridArea",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                (
                    "eic",
                    models.CharField(
                        max_length=16,
                        unique=True,
                        validators=[billing.swiss.models.fields.validate_eic],
                        verbose_name="EIC",
                    ),
                ),
                (
                    "operator_eic",
                    models.CharField(
                        max_length=16,
                        validators=[billing.swiss.models.fields.validate_eic],
                        verbose_name="EIC of the grid operator",
                    ),
                ),
                (
                    "transmission_eic",
                    models.CharField(
                        max_length=16,
                        validators=[billing.swiss.models.fields.validate_eic],
                        verbose_name="EIC of the transmission operator",
                    ),
                ),
                (
                    "starts_on",
                    models.DateField(
                        help_text="Profiles and messages are made from this day on. It cannot be changed.",
                        validators=[billing.swiss.models.fields.validate_quarter_start],
                        verbose_name="first day",
                    ),
                ),
                (
                    "canton",
                    models.CharField(
                        choices=[
                            ("AG", "AG"),
                            ("AI", "AI"),
                            ("AR", "AR"),
                            ("BE", "BE"),
                            ("BL", "BL"),
                            ("BS", "BS"),
                            ("FR", "FR"),
                            ("GE", "GE"),
                            ("GL", "GL"),
                            ("GR", "GR"),
                            ("JU", "JU"),
                            ("LU", "LU"),
                            ("NE", "NE"),
                            ("NW", "NW"),
                            ("OW", "OW"),
                            ("SG", "SG"),
                            ("SH", "SH"),
                            ("SO", "SO"),
                            ("SZ", "SZ"),
                            ("TG", "TG"),
                            ("TI", "TI"),
                            ("UR", "UR"),
                            ("VD", "VD"),
                            ("VS", "VS"),
                            ("ZG", "ZG"),
                            ("ZH", "ZH"),
                        ],
                        help_text="Its public holidays are no working days.",
                        max_length=2,
                        verbose_name="canton",
                    ),
                ),
                (
                    "closed_days",
                    models.TextField(
                        blank=True,
                        help_text="Dates such as 24.12.2025, with spaces between.",
                        max_length=1000,
                        validators=[billing.swiss.models.fields.validate_dates],
                        verbose_name="further days off",
                    ),
                ),
                (
                    "billing_day",
                    models.PositiveSmallIntegerField(
                        choices=[(5, "5"), (10, "10")],
                        default=5,
                        verbose_name="working day by which a month is sent",
                    ),
                ),
                (
                    "consumer_limit",
                    models.PositiveIntegerField(
                        default=50000,
                        validators=[django.core.validators.MaxValueValidator(50000)],
                        verbose_name="limit for consumers in kWh a year",
                    ),
                ),
                (
                    "producer_limit",
                    models.PositiveSmallIntegerField(
                        default=30,
                        validators=[django.core.validators.MaxValueValidator(30)],
                        verbose_name="limit for producers in kVA",
                    ),
                ),
                (
                    "tolerance",
                    models.PositiveSmallIntegerField(
                        default=2,
                        help_text="With 2, a person checks what is above twice or below half the expected.",
                        validators=[django.core.validators.MinValueValidator(2)],
                        verbose_name="tolerance for readings",
                    ),
                ),
                ("last_run_on", models.DateField(editable=False, null=True)),
                ("problems", models.JSONField(default=list, editable=False)),
            ],
            options={
                "verbose_name": "Swiss grid area",
                "verbose_name_plural": "Swiss grid areas",
            },
        ),
        migrations.CreateModel(
            name="BillingAddress",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                ("address", models.TextField(max_length=400, verbose_name="postal address")),
                (
                    "contract",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        to="masterdata.contract",
                        verbose_name="contract",
                    ),
                ),
            ],
            options={
                "verbose_name": "billing address",
                "verbose_name_plural": "billing addresses",
            },
        ),
        migrations.CreateModel(
            name="Dispatch",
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
                ("is_month", models.BooleanField()),
                ("sent_at", models.DateTimeField(null=True)),
                ("rounds", models.PositiveIntegerField(default=0)),
                ("changes", models.PositiveBigIntegerField(default=1)),
                ("changes_seen", models.PositiveBigIntegerField(default=0)),
                ("is_held", models.BooleanField(default=False)),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("is_expired", models.BooleanField(default=False)),
                (
                    "area",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="swiss.gridarea",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Interconnection",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "area",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="interconnections",
                        to="swiss.gridarea",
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
                "verbose_name": "grid interconnection",
                "verbose_name_plural": "grid interconnections",
            },
        ),
        migrations.CreateModel(
            name="Outgoing",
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
                    "kind",
                    models.CharField(
                        choices=[
                            ("day", "Daily values"),
                            ("series", "Monthly series"),
                            ("sums", "Monthly sums"),
                            ("answer", "Answer to a data request"),
                        ],
                        max_length=8,
                    ),
                ),
                ("recipient", models.CharField(max_length=64)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("DDQ", "Supplier"),
                            ("DDK", "Balance-group manager"),
                            ("EZ", "Transmission operator"),
                        ],
                        max_length=3,
                    ),
                ),
                ("is_replacement", models.BooleanField()),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("name", models.CharField(max_length=200)),
                ("file_key", models.CharField(max_length=128)),
                ("contents", models.JSONField()),
                ("created_at", models.DateTimeField()),
                ("is_in_folder", models.BooleanField(default=False)),
                (
                    "area",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, to="swiss.gridarea"
                    ),
                ),
                (
                    "dispatch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="messages",
                        to="swiss.dispatch",
                    ),
                ),
                (
                    "supplier",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.supplier",
                    ),
                ),
            ],
            options={
                "verbose_name": "market message",
                "verbose_name_plural": "market messages",
            },
        ),
        migrations.CreateModel(
            name="PowerOfAttorney",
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
                    "reference",
                    models.CharField(max_length=200, verbose_name="where the signed paper is kept"),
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
                "verbose_name": "power of attorney",
                "verbose_name_plural": "powers of attorney",
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Quarter",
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
                ("closed_at", models.DateTimeField()),
                ("pool_high_wh", models.BigIntegerField(default=0)),
                ("pool_wh", models.BigIntegerField(default=0)),
                (
                    "area",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="swiss.gridarea",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Site",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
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
                    "annual_kwh",
                    models.PositiveIntegerField(
                        help_text="For the forecast, until a year is known.",
                        validators=[django.core.validators.MaxValueValidator(1000000000)],
                        verbose_name="estimate in kWh a year",
                    ),
                ),
                (
                    "rated_kva",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        max_digits=9,
                        null=True,
                        verbose_name="producer's power in kVA",
                    ),
                ),
                (
                    "is_annual",
                    models.BooleanField(
                        default=False,
                        help_text="Three quarters are settled on estimates, and the fourth gets the difference.",
                        verbose_name="read once a year",
                    ),
                ),
                ("is_stale", models.BooleanField(default=True, editable=False)),
                (
                    "area",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="swiss.gridarea",
                        verbose_name="Swiss grid area",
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
                "verbose_name": "Swiss metering point",
                "verbose_name_plural": "Swiss metering points",
            },
        ),
        migrations.CreateModel(
            name="Profile",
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
                ("high_wh", models.PositiveBigIntegerField()),
                ("low_wh", models.PositiveBigIntegerField()),
                ("is_read", models.BooleanField()),
                ("pattern", models.BigIntegerField()),
                ("created", models.BigIntegerField()),
                ("is_current", models.BooleanField(default=True)),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="profiles",
                        to="swiss.site",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Process",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("termination", "Termination"),
                            ("address", "Change of name and address"),
                            ("billing_address", "Change of billing name and address"),
                            ("load_metering", "Change to load metering"),
                            ("balance_group", "Change of balance group"),
                            ("data_request", "Business-data request"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Waiting for an answer"),
                            ("confirmed", "Confirmed"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("done", "Completed"),
                            ("failed", "Failed"),
                        ],
                        default="open",
                        max_length=16,
                    ),
                ),
                ("metering_point", models.CharField(max_length=256)),
                (
                    "direction",
                    models.PositiveSmallIntegerField(choices=[(1, "Import"), (19, "Feed-in")]),
                ),
                ("effective_on", models.DateField(null=True)),
                ("customer_number", models.CharField(blank=True, max_length=64)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("address", models.TextField(blank=True, max_length=400)),
                ("first_day", models.DateField(null=True)),
                ("last_day", models.DateField(null=True)),
                ("created_at", models.DateTimeField()),
                (
                    "answer",
                    models.OneToOneField(
                        null=True, on_delete=django.db.models.deletion.SET_NULL, to="swiss.outgoing"
                    ),
                ),
                (
                    "contract",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.contract",
                    ),
                ),
                (
                    "group",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        to="swiss.balancegroup",
                    ),
                ),
                (
                    "old_supplier",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="masterdata.supplier",
                    ),
                ),
                (
                    "requester",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="masterdata.supplier",
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, to="swiss.site"
                    ),
                ),
            ],
            options={
                "verbose_name": "market process",
                "verbose_name_plural": "market processes",
            },
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "starts_on",
                    models.DateField(
                        validators=[billing.swiss.models.fields.validate_year], verbose_name="from"
                    ),
                ),
                (
                    "group",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="swiss.balancegroup",
                        verbose_name="balance group",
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
                    "site",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        to="swiss.site",
                        verbose_name="only for this metering point",
                    ),
                ),
            ],
            options={
                "verbose_name": "balance-group assignment",
                "verbose_name_plural": "balance-group assignments",
            },
        ),
        migrations.CreateModel(
            name="Invoiced",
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
                ("high_wh", models.PositiveBigIntegerField()),
                ("low_wh", models.PositiveBigIntegerField(null=True)),
                (
                    "site",
                    models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, to="swiss.site"),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Classification",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "starts_on",
                    models.DateField(
                        validators=[billing.swiss.models.fields.validate_year], verbose_name="from"
                    ),
                ),
                (
                    "category",
                    models.CharField(
                        choices=[
                            ("A", "A: has not changed supplier"),
                            ("B", "B: tariff-band profile"),
                            ("C", "C: measured load curve"),
                        ],
                        max_length=1,
                        verbose_name="category",
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="classifications",
                        to="swiss.site",
                    ),
                ),
            ],
            options={
                "verbose_name": "category",
                "verbose_name_plural": "categories",
            },
        ),
        migrations.CreateModel(
            name="SiteMeter",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "factor",
                    models.PositiveSmallIntegerField(
                        default=1,
                        validators=[django.core.validators.MinValueValidator(1)],
                        verbose_name="transformer factor",
                    ),
                ),
                (
                    "digits",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text="Needed if the register can overflow.",
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(4),
                            django.core.validators.MaxValueValidator(9),
                        ],
                        verbose_name="digits before the decimal sign",
                    ),
                ),
                ("is_single_rate", models.BooleanField(default=False, verbose_name="single rate")),
                (
                    "installation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        to="masterdata.meterinstallation",
                        verbose_name="meter installation",
                    ),
                ),
                (
                    "site",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="meters",
                        to="swiss.site",
                    ),
                ),
            ],
            options={
                "verbose_name": "meter",
                "verbose_name_plural": "meters",
            },
        ),
        migrations.CreateModel(
            name="Reading",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("public_id", models.UUIDField(default=uuid.uuid4, editable=False, unique=True)),
                ("taken_at", models.DateTimeField(verbose_name="read at")),
                ("high_wh", models.PositiveBigIntegerField()),
                ("low_wh", models.PositiveBigIntegerField(null=True)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("file", "From a file"),
                            ("operator", "Read by the grid operator"),
                            ("customer", "Read by the customer"),
                            ("estimate", "Estimated"),
                        ],
                        max_length=16,
                        verbose_name="source",
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("accepted", "Accepted"),
                            ("doubted", "Being checked"),
                            ("rejected", "Rejected"),
                            ("replaced", "Replaced"),
                        ],
                        max_length=16,
                        verbose_name="state",
                    ),
                ),
                ("doubts", models.JSONField(default=list)),
                (
                    "meter",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="readings",
                        to="swiss.sitemeter",
                        verbose_name="meter",
                    ),
                ),
            ],
            options={
                "verbose_name": "meter reading",
                "verbose_name_plural": "meter readings",
            },
        ),
        migrations.CreateModel(
            name="Step",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "Waiting for an answer"),
                            ("confirmed", "Confirmed"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("done", "Completed"),
                            ("failed", "Failed"),
                        ],
                        max_length=16,
                    ),
                ),
                ("notes", models.JSONField(default=list)),
                (
                    "process",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="steps",
                        to="swiss.process",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="TariffTimes",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "starts_on",
                    models.DateField(
                        validators=[billing.swiss.models.fields.validate_quarter_start],
                        verbose_name="from",
                    ),
                ),
                (
                    "times",
                    models.TextField(
                        help_text="Such as “Mo-Fr 07:00-20:00; Sa 07:00-13:00”. For seasons or holidays, a whole tariff with the stages HT and NT.",
                        max_length=20000,
                        verbose_name="HT times",
                    ),
                ),
                (
                    "area",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="tariff_times",
                        to="swiss.gridarea",
                    ),
                ),
            ],
            options={
                "verbose_name": "tariff times",
                "verbose_name_plural": "tariff times",
            },
        ),
        migrations.AddConstraint(
            model_name="dispatch",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="swiss_dispatch_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="dispatch",
            constraint=models.UniqueConstraint(
                fields=("area", "is_month", "starts_at"), name="dispatch_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="interconnection",
            constraint=models.UniqueConstraint(
                fields=("area", "usage_point"), name="interconnection_once"
            ),
        ),
        migrations.AddIndex(
            model_name="outgoing",
            index=models.Index(
                condition=models.Q(("is_in_folder", False)), fields=["area"], name="unfiled"
            ),
        ),
        migrations.AddConstraint(
            model_name="outgoing",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="swiss_outgoing_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="powerofattorney",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="swiss_powerofattorney_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="quarter",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="swiss_quarter_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="quarter",
            constraint=models.UniqueConstraint(fields=("area", "starts_at"), name="quarter_once"),
        ),
        migrations.AddIndex(
            model_name="site",
            index=models.Index(
                condition=models.Q(("is_stale", True)), fields=["area"], name="stale"
            ),
        ),
        migrations.AddConstraint(
            model_name="site",
            constraint=models.UniqueConstraint(
                fields=("usage_point", "direction"), name="site_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="profile",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="swiss_profile_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="process",
            constraint=models.UniqueConstraint(
                condition=models.Q(("kind", "termination"), ("state__in", ["open", "confirmed"])),
                fields=("contract",),
                name="one_termination_at_a_time",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(
                fields=("supplier", "starts_on", "site"), name="group_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(
                condition=models.Q(("site", None)),
                fields=("supplier", "starts_on"),
                name="usual_group_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="invoiced",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    ("ends_at", None), ("ends_at__gt", models.F("starts_at")), _connector="OR"
                ),
                name="swiss_invoiced_ends_after_start",
                violation_error_message="The period must end after it starts.",
            ),
        ),
        migrations.AddConstraint(
            model_name="invoiced",
            constraint=models.UniqueConstraint(fields=("site", "starts_at"), name="invoiced_once"),
        ),
        migrations.AddConstraint(
            model_name="classification",
            constraint=models.UniqueConstraint(fields=("site", "starts_on"), name="category_once"),
        ),
        migrations.AddConstraint(
            model_name="sitemeter",
            constraint=models.UniqueConstraint(
                fields=("site", "installation"), name="site_meter_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="reading",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state", "accepted")),
                fields=("meter", "taken_at"),
                name="one_accepted_reading",
            ),
        ),
        migrations.AddConstraint(
            model_name="tarifftimes",
            constraint=models.UniqueConstraint(fields=("area", "starts_on"), name="times_once"),
        ),
    ]
