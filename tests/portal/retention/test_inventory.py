from django.apps import apps

from portal.retention.inventory import IMPERSONAL, PERSONAL, SHARED

LISTED = [*(table.label for table in PERSONAL), *SHARED, *IMPERSONAL]


class TestTheInventory:
    def test_knows_every_model_once(self):
        models = {model._meta.label for model in apps.get_models()}

        assert models ^ set(LISTED) == set(), "add its line to portal/retention/inventory.py"
        assert len(LISTED) == len(models)

    def test_calls_nothing_impersonal_that_points_to_a_personal_row(self):
        personal = {table.model for table in PERSONAL}
        pointing = [
            str(field)
            for label in IMPERSONAL
            for field in apps.get_model(label)._meta.fields
            if field.related_model in personal
        ]

        assert pointing == ["oauth2_provider.Application.user"]  # never set: staff registers apps

    def test_exports_no_secret(self):
        secrets = {"password", "token", "code", "data", "session_key", "key", "file_key", "secret"}

        assert not secrets & {name for table in PERSONAL for name in table.exported.split()}
