"""Series as a table that opens rightly in German Excel, and that our reader gives back exactly."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xlsxwriter

from ddd.formats.market.quantities import Measure
from ddd.formats.market.table.labels import DERIVED, METRIC_UNITS, STATUS_WORDS
from ddd.formats.market.table.serials import EXCEL_DAY_OF_1970
from ddd.formats.records import Metering
from ddd.values.clock import DAY, EPOCH, HOUR, wall_clock
from ddd.values.current import has_grade
from ddd.values.messages import InputError
from ddd.values.readings import Readings
from ddd.values.series import Kind, Origin, Series
from ddd.values.status import Grade, Quality, Status
from ddd.values.units import format_quantity, scaled

_WIDTHS = {
    "Zählpunkt": 38,
    "Zähler": 18,
    "OBIS": 12,
    "Art": 22,
    "Zeit (Beginn)": 19,
    "Ende": 19,
    "Zeitzone": 10,
    "Wert": 14,
    "Einheit": 9,
    "Status": 24,
}
_ZONES = {HOUR: "MEZ", 2 * HOUR: "MESZ"}
_EXCEL_ROWS, _EXCEL_DIGITS = 2**20, 15
_FORMULA = re.compile(r"\s*[-+=@']")
_TAKEN_FOR_A_NUMBER = re.compile(r"[0-9][0-9Ee.,:/ -]*")


class _Row(NamedTuple):
    about: tuple[str, str, str, str]
    start: int
    """On the local clock, as is the end."""
    end: int | None
    zone: str
    value: Decimal
    unit: str
    status: str


def write_csv(meterings: Iterable[Metering]) -> bytes:
    """Semicolons and decimal commas, with the byte order mark by which Excel knows UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";")
    writer.writerow(_WIDTHS)
    for about, start, end, zone, value, unit, status in _rows(meterings):
        times = _spelled(start), "" if end is None else _spelled(end)
        number = format_quantity(value).replace(".", ",")
        writer.writerow((*_as_text(about), *times, zone, number, unit, status))
    return text.getvalue().encode("utf-8-sig")


def write_xlsx(meterings: Iterable[Metering]) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True}) as workbook:
        workbook.set_properties({"created": EPOCH + timedelta(days=3652)})  # not by the clock
        sheet = workbook.add_worksheet("Messwerte")
        as_time = workbook.add_format({"num_format": "dd.mm.yyyy hh:mm"})
        for index, width in enumerate(_WIDTHS.values()):
            sheet.set_column(index, index, width)
        sheet.write_row(0, 0, _WIDTHS, workbook.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        for line, row in enumerate(_rows(meterings), 1):
            if line == _EXCEL_ROWS:
                raise InputError("A sheet holds {limit} rows. Choose CSV.", limit=_EXCEL_ROWS)
            texts = (*enumerate(row.about), (6, row.zone), (8, row.unit), (9, row.status))
            for index, text in texts:
                if text:
                    sheet.write_string(line, index, text)
            for index, wall in ((4, row.start), (5, row.end)):
                if wall is not None:
                    sheet.write_number(line, index, EXCEL_DAY_OF_1970 + wall / DAY, as_time)
            if len(row.value.as_tuple().digits) > _EXCEL_DIGITS:
                sheet.write_string(line, 7, f"{row.value:.9f}".replace(".", ","))
            else:
                sheet.write_number(line, 7, row.value)
    return buffer.getvalue()


def _rows(meterings: Iterable[Metering]) -> Iterator[_Row]:
    for metering in meterings:
        for series in metering.series:
            yield from _rows_of(series, metering.usage_point_id)


def _rows_of(series: Series, usage_point_id: str) -> Iterator[_Row]:
    readings = series.readings.in_order()
    is_interval = series.kind is Kind.INTERVAL
    kind = "Lastgang" if is_interval else "Zählerstand"
    kind += "" if series.origin is Origin.ORIGINAL else f" ({DERIVED})"
    about = (usage_point_id, series.meter_id, str(series.obis), kind)
    measure = Measure(series.unit, 3 if series.unit in METRIC_UNITS else 0)
    start = wall_clock(readings.target)
    for wall, end, offset, value, exponent, status in zip(
        start.tolist(),
        wall_clock(readings.target + readings.duration).tolist(),
        (start - readings.target).tolist(),
        readings.value.tolist(),
        (readings.scaler + readings.multiplier - measure.exponent).tolist(),
        _status_words(readings),
        strict=True,
    ):
        number = scaled(value, exponent)
        yield _Row(
            about,
            wall,
            end if is_interval else None,
            _ZONES[offset],
            number,
            measure.symbol,
            status,
        )


def _status_words(readings: Readings) -> list[str]:
    is_placeholder = has_grade(readings, Grade.PLACEHOLDER)
    is_true = readings.is_valid & ~np.isin(
        readings.quality, (Quality.ESTIMATED, Quality.PROVISIONAL)
    )
    keeps_quality = readings.is_valid | readings.is_substitute | is_placeholder
    quality = np.select(
        [is_true, keeps_quality], [Quality.VALIDATED, readings.quality], Quality.QUESTIONABLE
    )
    status = np.where(readings.is_substitute, Status.OK, readings.status)
    faulty = STATUS_WORDS[Status.CRITICAL_ERROR, Quality.QUESTIONABLE]  # also a bad signature
    pairs = zip(status.tolist(), quality.tolist(), strict=True)
    return [STATUS_WORDS.get(pair, faulty) for pair in pairs]


def _spelled(wall: int) -> str:
    moment = EPOCH + timedelta(seconds=wall)
    return f"{moment:%d.%m.%Y %H:%M:%S}".removesuffix(":00")


@lru_cache(maxsize=16)
def _as_text(cells: tuple[str, ...]) -> list[str]:
    """Excel would run `=1+1`, and would turn a meter's number `0012` into 12."""
    return [
        f"'{cell}"
        if _FORMULA.match(cell)
        else f'="{cell}"'
        if _TAKEN_FOR_A_NUMBER.fullmatch(cell) and at < 2
        else cell
        for at, cell in enumerate(cells)
    ]
