import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddd.readings import packing
from ddd.values.readings import COLUMNS, Detail, Readings, byte_strings

NUMBERS = st.integers(-(2**63), 2**63 - 1) | st.integers(-3, 3)


@st.composite
def rows(draw):
    size = draw(st.integers(1, 4))

    def column(items):
        return draw(st.lists(items, min_size=size, max_size=size))

    kinds = draw(st.sets(st.sampled_from(Detail), max_size=2))
    details = {kind: byte_strings(column(st.binary(max_size=4))) for kind in kinds}
    return Readings.of(**{name: column(NUMBERS) for name in COLUMNS}, details=details)


class TestPacking:
    @given(st.lists(rows(), max_size=3))
    def test_loses_nothing_of_any_rows(self, parts):
        rows = [(*packing.pack_numbers(p), packing.pack_details(p)) for p in parts]
        read = packing.unpack(rows)

        written = Readings.join(parts)
        for name in COLUMNS:
            assert getattr(read, name).tolist() == getattr(written, name).tolist()
        for kind in Detail:
            assert read.detail(kind).tolist() == written.detail(kind).tolist()

    def test_takes_under_three_bytes_for_an_ordinary_reading(self):
        values = np.random.default_rng(0).integers(0, 3000, 96).cumsum()
        day = Readings.of(target=1_736_118_000 + 900 * np.arange(96), value=values, source=12)

        assert len(packing.pack_numbers(day)[0]) < 3 * 96

    def test_refuses_a_later_format(self):
        (packed,) = packing.pack_numbers(Readings.of(target=[1]))

        with pytest.raises(ValueError, match="format 2"):
            packing.unpack([(b"\x02" + packed[1:], b"")])
