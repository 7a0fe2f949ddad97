import csv
import io
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddd.formats.market.table import write_csv, write_xlsx
from ddd.formats.records import Metering
from ddd.values.clock import parse_instant
from ddd.values.obis import Obis
from ddd.values.readings import Readings
from ddd.values.series import Kind, Origin, Series
from ddd.values.status import Grade, Quality
from ddd.values.units import Unit
from tests.support.market_files import all_series, intervals, read

BEFORE_CHANGES = [parse_instant("2025-03-30T00:00Z"), parse_instant("2025-10-25T23:00Z")]
WRITERS = pytest.mark.parametrize("write", [write_csv, write_xlsx])


def series(obis="1-0:1.29.0", unit=Unit.WATT_HOUR, meter_id="0012", **columns):
    readings = Readings.of(
        **{"target": [BEFORE_CHANGES[0]], "duration": 900, "value": 45} | columns
    )
    kind = Kind.INTERVAL if readings.duration.any() else Kind.REGISTER
    return Series(
        meter_id=meter_id,
        obis=Obis.parse(obis),
        unit=unit,
        logical_name="",
        readings=readings,
        kind=kind,
    )


def summary(lists):
    return [
        (
            s.key,
            s.unit,
            intervals(s),
            s.readings.is_valid.tolist(),
            s.readings.is_substitute.tolist(),
        )
        for s in lists
    ]


@st.composite
def lists(draw):
    steps = sorted(draw(st.sets(st.integers(0, 14), min_size=1, max_size=8)))
    length, start = draw(st.sampled_from([900, 3600])), draw(st.sampled_from(BEFORE_CHANGES))
    grades = [
        *(grade.value for grade in Grade),
        (3, Quality.QUESTIONABLE),
        (0, Quality.INTERPOLATED),
    ]
    status, quality = zip(*(draw(st.sampled_from(grades)) for _ in steps), strict=True)
    return series(
        target=[start + step * length for step in steps],
        duration=draw(st.sampled_from([0, length])),
        value=[draw(st.integers(-(10**6), 10**16)) for _ in steps],
        scaler=draw(st.integers(-3, 1)),
        status=status,
        quality=quality,
    )


class TestRoundTrip:
    @WRITERS
    @given(written=lists())
    def test_our_reader_gives_back_every_value_time_and_status(self, write, written):
        assert summary(all_series(read(write([Metering(series=(written,))])))) == summary([written])

    @WRITERS
    def test_series_of_every_kind_share_one_table(self, write):
        written = (
            series(),
            series("1-1:1.8.0", duration=0),
            *(
                replace(series("1-1:1.8.0", duration=0), origin=Origin.DERIVED, logical_name=name)
                for name in ("0101010800ff.TAF-1.sm", "0101010800ff.TAF-2.sm")
            ),
            series("1-1:1.8.0*1", duration=0),
            series("1-0:1.17.0", duration=0, target=[1234]),  # of a meter whose clock is not set
            series("1-0:5.29.0", Unit.VAR_HOUR),
            series("1-0:1.6.0", Unit.WATT, duration=0),
            series("7-0:3.0.0", Unit.CUBIC_METRE, meter_id="", duration=0, scaler=-3),
            series("1-0:1.9.0", duration=40 * 86_400),
        )

        contents = read(write([Metering(usage_point_id="50000000013", series=written)]))

        assert summary(all_series(contents)) == summary(written)
        assert contents.meterings[0].usage_point_id == "50000000013"


class TestForExcel:
    def test_csv_is_german(self):
        data = write_csv([Metering(series=(series(),))])

        assert data.startswith(b"\xef\xbb\xbf")
        assert data.decode().splitlines()[1] == (
            ';"=""0012""";1-0:1.29.0;Lastgang;30.03.2025 01:00;30.03.2025 01:15;'
            "MEZ;0,045;kWh;Wahrer Wert"
        )

    @pytest.mark.parametrize("text", ["=1+1", "+1+A1", "-A1", "@SUM(A1)", '="a"', "'=x"])
    def test_a_formula_stays_text(self, text):
        meterings = [Metering(usage_point_id=text, series=(series(),))]

        cell = openpyxl.load_workbook(io.BytesIO(write_xlsx(meterings))).active["A2"]
        row = list(csv.reader(write_csv(meterings).decode().splitlines(), delimiter=";"))[1]

        assert (cell.data_type, cell.value) == ("s", text)
        assert row[0] == f"'{text}"
        assert read(write_csv(meterings)).meterings[0].usage_point_id == text

    def test_a_workbook_has_real_dates_and_numbers(self):
        sheet = openpyxl.load_workbook(
            io.BytesIO(write_xlsx([Metering(series=(series(),))]))
        ).active

        assert (str(sheet["E2"].value), sheet["H2"].value) == ("2025-03-30 01:00:00", 0.045)
