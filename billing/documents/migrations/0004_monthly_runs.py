from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("documents", "0003_back_office"),
    ]

    operations = [
        migrations.AddIndex(
            model_name="document",
            index=models.Index(
                condition=models.Q(("bill", None)),
                fields=["starts_at", "ends_at", "state"],
                name="monthly_runs",
            ),
        ),
    ]
