from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from django.utils import timezone

from billing.tariffs.uploads import upload_tariff
from ddd.values.clock import format_utc
from portal.accounts.viewers import COMMAND_LINE
from portal.commandline import arguments
from portal.commandline.base import DatabaseCommand, Result


class Command(DatabaseCommand):
    help = "Store a tariff. A supplier XML is also assigned, and files a bill."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file")
        parser.add_argument("--invoice", default="", metavar="NUMBER", help="of the bill")
        parser.add_argument("--replaces", default="", metavar="NUMBER", help="a cancelled invoice")
        parser.add_argument("--no-bill", action="store_true", help="only store and assign it")
        parser.add_argument(
            "--gateway-tariffed",
            action=BooleanOptionalAction,
            help="whether the gateway's registers count (default: as the master data says)",
        )

    def run(self, **options: Any) -> Result:
        upload = upload_tariff(
            arguments.read_file(options["file"]),
            viewer=COMMAND_LINE,
            now=timezone.now(),
            invoice_number=None if options["no_bill"] else options["invoice"],
            replaces=options["replaces"],
            is_gateway_tariffed=options["gateway_tariffed"],
        )
        return {
            "tariff": upload.tariff.name,
            "fingerprint": upload.tariff.fingerprint,
            "from": format_utc(upload.period.start),
            "to": format_utc(upload.period.end),
            "bill": upload.bill and str(upload.bill.public_id),
            "warnings": list(map(str, upload.warnings)),
        }

    def show(self, result: Result) -> None:
        keys = ("tariff", "from", "to", "fingerprint")
        self.table([key.title() for key in keys], [[result[key] for key in keys]])
        self.warn(result["warnings"])
