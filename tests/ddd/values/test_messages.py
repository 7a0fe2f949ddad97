import json

import pytest

from ddd.values.messages import InputError, Message, in_file, quoted


class TestMessage:
    def test_is_translated_in_all_its_parts_after_being_stored(self):
        german = {"because {cause}": "weil {cause}", "{count} gaps": "{count} Lücken"}
        message = Message("because {cause}", cause=Message("{count} gaps", count=3))

        stored = Message.from_json(json.loads(json.dumps(message.to_json())))

        assert stored.render(german.get) == "weil 3 Lücken"

    def test_leaves_braces_in_a_value_alone(self):
        assert str(Message("found {text}", text="{text}")) == "found {text}"

    def test_quotes_bad_input_short_and_printable(self):
        assert quoted("\n" + "x" * 99) == "'\\n" + "x" * 56 + "...'"


class TestInputError:
    def test_names_the_innermost_file_and_the_line(self):
        with pytest.raises(InputError) as refusal, in_file("a.zip"), in_file("a.zip/b.xml"):
            raise InputError("No {what}.", line=7, what="value")

        assert str(refusal.value) == "a.zip/b.xml: line 7: No value."
