from tools.translations import german, placeholders, texts_in_source


class TestTheGermanCatalogue:
    def test_has_every_text(self):
        assert sorted(set(texts_in_source()) - set(german())) == []

    def test_keeps_each_texts_placeholders(self):
        wrong = [
            english
            for (english, plural), text in german().items()
            if placeholders(plural or english) != placeholders(text[-1] if plural else text)
        ]
        assert wrong == []
