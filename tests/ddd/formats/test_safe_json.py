from decimal import Decimal

import pytest

from ddd.formats import safe_json
from ddd.values.messages import InputError


class TestParse:
    def test_keeps_every_digit(self):
        assert safe_json.parse(" [0.1, 1e-05, 7] ", number=Decimal) == [
            Decimal("0.1"),
            Decimal("0.00001"),
            7,
        ]

    def test_reads_documents_one_after_the_other(self):
        assert safe_json.parse_all('{"a": 1}\n{"a": 2}', number=str) == [{"a": "1"}, {"a": "2"}]

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            ('{"a": 0, "value": 1, "value": 2}', "'value' occurs twice"),
            ("{}\n{}", "one JSON document, not 2"),
            ('{\n"a": }', "line 2: This is not well-formed"),
            ("[" * 100_000, "nested too deeply"),
            ("1e" + "9" * 30, "out of range"),
        ],
        ids=range(5),
    )
    def test_names_what_is_wrong(self, text, cause):
        with pytest.raises(InputError, match=cause):
            safe_json.parse(text, number=Decimal)
