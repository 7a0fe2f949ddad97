"""What a file holds."""

from typing import Any

import numpy as np

from billing.notations import canonical
from billing.notations.supplier_file import supplier_files_in
from ddd.formats import registry
from ddd.formats.archives import NamedFile
from ddd.formats.records import Metering
from ddd.values import grid
from ddd.values.clock import format_utc
from ddd.values.messages import InputError, Message, distinct, in_file
from ddd.values.series import Series
from ddd.values.status import Status
from ddd.values.units import format_quantity, scaled


def describe(file: NamedFile) -> dict[str, Any]:
    """The JSON of the `describe` command."""
    contents = registry.read(file)
    meterings = [metering for member in contents for metering in member.meterings]
    warnings = [warning for member in contents for warning in member.warnings]
    with in_file(file.name):
        series = [_describe_series(s, metering) for metering in meterings for s in metering.series]
    if unchecked := sum(entry["signatures"]["unchecked"] for entry in series):
        warnings.append(
            Message("{count} signatures are passed on, but were not checked.", count=unchecked)
        )
    try:
        tariffs = [
            {
                "tariff": found.tariff.name,
                "fingerprint": canonical.fingerprint(found.tariff),
                "taf": found.tariff.taf.value,
                "from": format_utc(found.period.start),
                "to": format_utc(found.period.end),
                "stages": [str(stage.obis) for stage in found.tariff.stages],
            }
            for found in supplier_files_in(contents)
        ]
    except InputError as error:
        tariffs = []
        warnings.append(error.message)
    if not series and not tariffs:
        warnings.append(Message("The file holds no readings."))
    return {
        "format": contents[0].format,
        "warnings": [str(warning) for warning in distinct(warnings)],
        "series": series,
        "tariffs": tariffs,
        "gateways": sorted({m.gateway_id for m in meterings if m.gateway_id}),
        "certificates": sum(len(metering.certificates) for metering in meterings),
        "log_entries": sum(len(metering.log) for metering in meterings),
    }


def _describe_series(series: Series, metering: Metering) -> dict[str, Any]:
    readings = series.readings
    described: dict[str, Any] = {
        "meter": series.meter_id,
        "usage_point": metering.usage_point_id or None,
        "obis": str(series.obis),
        "kind": series.kind.value,
        "origin": series.origin.value,
        "unit": series.unit.symbol,
        "count": len(readings),
        **dict.fromkeys(("first", "last", "total", "first_value", "last_value")),
        "period_seconds": series.period_seconds,
        "gaps": int(grid.is_gap(np.diff(readings.target), series.period_seconds).sum()),
        "status_counts": np.bincount(readings.status, minlength=len(Status)).tolist(),
        "signatures": {"valid": 0, "invalid": 0, "unchecked": int(readings.is_signed.sum())},
    }
    if len(readings):
        values = readings.values_at(readings.exponent)
        described |= {
            "first": format_utc(series.first),
            "last": format_utc(series.last),
            "total": format_quantity(series.total),
            "first_value": format_quantity(scaled(int(values[0]), readings.exponent)),
            "last_value": format_quantity(scaled(int(values[-1]), readings.exponent)),
        }
    return described
