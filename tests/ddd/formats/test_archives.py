import gzip
import io
import random
import zipfile

import pytest

from ddd.formats import archives
from ddd.formats.archives import NamedFile, unpack, write_zip
from ddd.values.messages import InputError
from tests.support.mutation import assert_survives_mutation


def zipped(members):
    return write_zip(NamedFile(name, data) for name, data in members.items())


def contents(data):
    return dict(unpack(NamedFile("in", data)))


class TestUnpack:
    def test_names_each_member_by_its_archive(self):
        data = zipped({"a.xml": b"A", "sub/b.xml.gz": gzip.compress(b"B")})

        assert contents(data) == {"in/a.xml": b"A", "in/sub/b.xml.gz": b"B"}

    def test_leaves_out_what_operating_systems_add(self):
        clutter = dict.fromkeys(["__MACOSX/._a", ".DS_Store", "Thumbs.db", "folder/"], b"")

        assert contents(zipped({"a": b"A"} | clutter)) == {"in/a": b"A"}

    def test_joins_the_parts_of_a_padded_gzip_of_several_megabytes(self):
        parts = [random.Random(1).randbytes(2_500_000), b"x" * 3_000_000, b"end"]

        assert contents(b"".join(map(gzip.compress, parts)) + bytes(99)) == {"in": b"".join(parts)}

    def test_leaves_a_workbook_whole_even_in_a_zip(self):
        workbook = zipped({"xl/workbook.xml": b"<workbook/>"})

        assert contents(workbook) == {"in": workbook}
        assert contents(gzip.compress(zipped({"a.xlsx": workbook}))) == {"in/a.xlsx": workbook}

    @pytest.mark.parametrize(
        ("data", "cause"),
        [
            (gzip.compress(b"abc")[:-3], "in: The archive is cut off"),
            (gzip.compress(b"abc")[:-8] + bytes(8), "in: The archive cannot be unpacked"),
            (zipped({"a": b"abc"})[:-9], "in: The archive cannot be unpacked"),
            (zipped({}), "holds no file"),
            (zipped({"a": zipped({"b": zipped({"c": b""})})}), "in/a/b: .* more than 2 deep"),
            (zipped({str(number): b"" for number in range(1001)}), "more than 1000 files"),
            (gzip.compress(b"") * 1001, "more than 1000 files"),
        ],
        ids=lambda item: item if isinstance(item, str) else "",
    )
    def test_names_the_file_and_the_cause_of_a_refusal(self, data, cause):
        with pytest.raises(InputError, match=cause):
            contents(data)

    @pytest.mark.parametrize(
        "pack",
        [
            bytes,
            gzip.compress,
            lambda data: zipped({"a": data[:600], "b": data[600:]}),
            lambda data: zipped({"xl/workbook.xml": data}),
        ],
    )
    def test_holds_one_size_limit_for_all_that_is_inside(self, monkeypatch, pack):
        monkeypatch.setattr(archives, "MAX_BYTES", 1000)

        assert contents(pack(b"x" * 1000))
        with pytest.raises(InputError, match="larger than"):
            contents(pack(b"x" * 1001))

    def test_refuses_a_method_whose_output_cannot_be_limited(self):
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_BZIP2) as archive:
            archive.writestr("a", b"A")

        with pytest.raises(InputError, match="Only stored and deflated"):
            contents(buffer.getvalue())

    def test_says_that_a_zip_has_a_password(self):
        data = bytearray(zipped({"a": b"A"}))
        data[data.index(b"PK\x01\x02") + 8] |= 1

        with pytest.raises(InputError, match="password"):
            contents(bytes(data))

    @pytest.mark.parametrize(
        "data", [gzip.compress(b"abc" * 50, mtime=0), zipped({"ä": b"abc" * 50})], ids=["gz", "zip"]
    )
    def test_survives_damage(self, data):
        assert_survives_mutation(contents, data, count=1000)


class TestWriteZip:
    def test_takes_no_date_from_the_clock(self):
        with zipfile.ZipFile(io.BytesIO(zipped({"a.xml": b"A"}))) as archive:
            assert archive.getinfo("a.xml").date_time == (1980, 1, 1, 0, 0, 0)
            assert archive.read("a.xml") == b"A"
