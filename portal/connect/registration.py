"""Third parties as OAuth clients. Of a secret, only the hash is kept."""

from django.db import transaction
from oauth2_provider.generators import generate_client_secret
from oauth2_provider.models import AccessToken, Application

from ddd.audit import trail
from portal.connect.models import ThirdParty
from portal.connect.oauth import CLIENT_SCOPE


@transaction.atomic
def register(third_party: ThirdParty, *, redirect_uris: str, actor: str) -> str:
    """Saves the third party, and gives its client secret."""
    secret = generate_client_secret()
    third_party.application = Application.objects.create(
        client_secret=secret,
        client_type=Application.CLIENT_CONFIDENTIAL,
        authorization_grant_type=Application.GRANT_AUTHORIZATION_CODE,
        redirect_uris=redirect_uris,
    )
    third_party.save()
    trail.record("third_party.registered", actor=actor, subject=third_party)
    return str(secret)


@transaction.atomic
def change(third_party: ThirdParty, *, redirect_uris: str, actor: str) -> None:
    third_party.save()
    Application.objects.filter(third_party=third_party).update(redirect_uris=redirect_uris)
    trail.record("third_party.changed", actor=actor, subject=third_party)


@transaction.atomic
def renew_secret(third_party: ThirdParty, *, actor: str) -> str:
    application = third_party.application
    application.client_secret = secret = generate_client_secret()
    application.save()
    AccessToken.objects.filter(application=application, scope=CLIENT_SCOPE).delete()
    trail.record("third_party.secret_renewed", actor=actor, subject=third_party)
    return str(secret)
