import pytest

from ddd import filestore


@pytest.fixture(autouse=True)
def folder(settings, tmp_path):
    settings.FILE_STORE = str(tmp_path / "files")
    return tmp_path / "files"


class TestSavingSeveral:
    def test_has_stored_them_all_at_the_end_of_the_block(self):
        contents = [b"file %d" % number for number in range(20)]

        with filestore.saving() as save:
            keys = [save("documents", content) for content in contents]

        assert [filestore.read(key) for key in keys] == contents

    @pytest.mark.parametrize("count", [1, 20])
    def test_does_not_hide_that_the_store_has_failed(self, folder, count):
        folder.write_text("a file where the folder should be")

        def save_some():
            with filestore.saving() as save:
                for number in range(count):
                    save("documents", b"file %d" % number)

        with pytest.raises(filestore.StoreUnavailableError):
            save_some()
