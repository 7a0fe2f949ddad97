from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError
from django.utils import timezone

from ddd.deliveries import processing
from ddd.deliveries.creating import Names
from ddd.deliveries.models import Delivery
from ddd.values.messages import InputError, Message
from portal.accounts.viewers import COMMAND_LINE
from portal.commandline import arguments
from portal.commandline.base import BAD_INPUT, DatabaseCommand, Result, printable


class Command(DatabaseCommand):
    help = "Store deliveries."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE")
        parser.add_argument(
            "--create", action="store_true", help="add the master data that the files name"
        )
        for name in ("usage-point", "gateway", "customer", "supplier"):
            parser.add_argument(f"--{name}", default="", metavar="ID", help="instead of the file's")
        arguments.add_reading_options(parser)

    def run(self, **options: Any) -> Result:
        deliveries = [
            self._ingest(name, options) for name in self.progress(options["files"], "Storing")
        ]
        processing.process_waiting(now=timezone.now())
        return {"deliveries": deliveries}

    def _ingest(self, name: str, options: dict[str, Any]) -> Result:
        names = Names(*(options[n] for n in ("usage_point", "gateway", "customer", "supplier")))
        try:
            delivery, is_repeat = processing.ingest(
                arguments.read_file(name),
                actor=COMMAND_LINE.name,
                now=timezone.now(),
                create=options["create"],
                names=names,
            )
        except InputError as error:
            delivery = Delivery(state=Delivery.State.REJECTED, messages=[error.message.to_json()])
            is_repeat = False
        return {
            "file": name,
            "state": str(delivery.state),
            "readings": delivery.readings,
            "new_readings": 0 if is_repeat else delivery.new_readings,
            "is_repeat": is_repeat,
            "messages": [str(Message.from_json(message)) for message in delivery.messages],
        }

    def show(self, result: Result) -> None:
        keys = ("file", "state", "readings", "new_readings")
        deliveries = result["deliveries"]
        self.table(
            ["File", "State", ">Readings", ">New"], ([d[k] for k in keys] for d in deliveries)
        )
        self.warn(m for d in deliveries if d["state"] != "rejected" for m in d["messages"])

    def complaint(self, result: Result) -> CommandError | None:
        causes = [
            m for d in result["deliveries"] if d["state"] == "rejected" for m in d["messages"]
        ]
        return CommandError(printable("\n".join(causes)), returncode=BAD_INPUT) if causes else None
