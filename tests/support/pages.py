"""Reads pages and their files as people do, with no browser."""

import csv
import io

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.customer import Page


def upload(name, content):
    return SimpleUploadedFile(name, content.encode() if isinstance(content, str) else content)


def tree(response):
    return Page(response).tree


def words(element):
    return " ".join(element.text_content().split())


def text(response):
    return Page(response).text


def table(response, title):
    """The cells of each row in the first table after a heading."""
    path = "(//*[self::h2 or self::h3][.=$title]/following::table)[1]/tbody/tr"
    return [[words(cell) for cell in row] for row in tree(response).xpath(path, title=title)]


def fields(response):
    names = tree(response).xpath("//main//*[self::input or self::select or self::textarea]/@name")
    return set(names) - {"csrfmiddlewaretoken"}


def csv_rows(response):
    return list(csv.reader(io.StringIO(response.content.decode("utf-8-sig")), delimiter=";"))


def count_queries(client, url):
    client.get(url)
    with CaptureQueriesContext(connection) as queries:
        assert client.get(url).status_code == 200
    return len(queries)
