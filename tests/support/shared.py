"""The public files and schemas, which lie beside the checkout and are no part of it."""

import json
import os
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

from ddd.formats.archives import NamedFile

SHARED = Path(os.environ.get("DDD_SHARED_DIR", Path(__file__).parents[2].parent / "shared"))

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir() and not os.environ.get("DDD_REQUIRE_ALL_TESTS"),
    reason="conformance test: the public files are not in ../shared (or DDD_SHARED_DIR)",
)


def shared_file(path):
    return NamedFile(Path(path).name, (SHARED / path).read_bytes())


@cache
def shared_json(path):
    """Empty without the folder, so that tests can be parametrised from it."""
    return json.loads((SHARED / path).read_text()) if SHARED.is_dir() else {}


@cache
def ar2418_schema():
    folder = SHARED / "trudi/schemas"

    class LocalXmlSchema(etree.Resolver):
        def resolve(self, url, _public_id, context):
            if url.endswith("/xml.xsd"):
                return self.resolve_filename(str(folder / "xml.xsd"), context)
            return None

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(LocalXmlSchema())
    return etree.XMLSchema(etree.parse(str(folder / "AR_2418-6.xsd"), parser))
