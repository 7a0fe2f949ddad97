from argparse import ArgumentParser
from typing import Any

from billing.checking.describe import describe
from portal.commandline import arguments
from portal.commandline.base import FileCommand, Result


class Command(FileCommand):
    help = "Say what a file holds."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file")
        arguments.add_reading_options(parser)

    def run(self, **options: Any) -> Result:
        return describe(arguments.read_file(options["file"]), arguments.reading_options(options))

    def show(self, result: Result) -> None:
        self.line(f"Format: {result['format']}")
        if result["series"]:
            keys = ("meter", "obis", "kind", "count", "first", "last", "total", "unit")
            self.table(
                ["Meter", "OBIS", "Kind", ">Values", "First", "Last", ">Total", "Unit"],
                ([series[key] for key in keys] for series in result["series"]),
            )
        for tariff in result["tariffs"]:
            self.line(f"Tariff {tariff['tariff']}, fingerprint {tariff['fingerprint']}")
        self.warn(result["warnings"])
