from argparse import ArgumentParser
from typing import Any

from ddd.deliveries.models import Sender
from ddd.values.messages import InputError
from portal.accounts.models import Token, User
from portal.accounts.tokens import issue_token
from portal.accounts.viewers import COMMAND_LINE
from portal.commandline.base import DatabaseCommand, Result


class Command(DatabaseCommand):
    help = "Make an API token for a sender of deliveries, or for a login."

    def add_arguments(self, parser: ArgumentParser) -> None:
        owner = parser.add_mutually_exclusive_group(required=True)
        owner.add_argument("--sender", metavar="NAME", help="is added if new")
        owner.add_argument("--login", metavar="USERNAME")

    def run(self, **options: Any) -> Result:
        token = Token(name=COMMAND_LINE.name)
        if options["sender"]:
            token.sender = Sender.objects.get_or_create(name=options["sender"][:200])[0]
        elif user := User.objects.filter(username=options["login"]).first():
            token.user = user
        else:
            raise InputError("There is no login {name}.", name=options["login"])
        return {"token": issue_token(token, actor=COMMAND_LINE.name)}

    def show(self, result: Result) -> None:
        self.line(result["token"])
