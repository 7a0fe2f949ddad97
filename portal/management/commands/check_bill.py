from argparse import ArgumentParser
from typing import Any

from billing.checking.bill_check import check_bill
from portal.commandline import arguments
from portal.commandline.base import FileCommand, Result


class Command(FileCommand):
    help = "Recompute a bill from files alone."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("readings")
        parser.add_argument("--tariff", metavar="FILE")
        parser.add_argument("--usage-point", default="", help="if the file holds several")
        arguments.add_period(parser)
        arguments.add_reading_options(parser)

    def run(self, **options: Any) -> Result:
        return check_bill(
            arguments.read_file(options["readings"]),
            tariff=options["tariff"] and arguments.read_file(options["tariff"]),
            start=options["start"],
            end=options["end"],
            usage_point=options["usage_point"],
        )

    def show(self, result: Result) -> None:
        self.line(f"From {result['from']} to {result['to']}")
        self.table(
            ["Register", ">Quantity", "Unit"],
            ((obis, value, result["units"][obis]) for obis, value in result["registers"].items()),
        )
        self.warn(result["warnings"])
        self.line(result["notice"])
