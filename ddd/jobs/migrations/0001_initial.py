from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=64, verbose_name="kind")),
                ("subject_id", models.BigIntegerField(verbose_name="number")),
                ("due_at", models.DateTimeField(null=True, verbose_name="due")),
                ("is_asked_again", models.BooleanField(default=True)),
                ("holder", models.UUIDField(null=True)),
                ("leased_until", models.DateTimeField(null=True)),
                ("attempts", models.PositiveIntegerField(default=0, verbose_name="attempts")),
                ("error", models.TextField(blank=True, verbose_name="error")),
            ],
            options={
                "verbose_name": "job",
                "verbose_name_plural": "jobs",
                "indexes": [models.Index(fields=["kind", "due_at"], name="jobs_by_time")],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("kind", "subject_id"), name="one_job_per_subject"
                    )
                ],
            },
        ),
    ]
