"""Looks for a text in every table and every stored file, however it is packed."""

from django.apps import apps

from ddd import filestore
from ddd.formats.archives import NamedFile, unpack


def stored_files():
    return {key: unpack(NamedFile(key, filestore.read(key))) for key in filestore.keys()}  # noqa: SIM118


def traces_of(*texts):
    places = {
        model._meta.label: repr(
            [list(map(_plain, row)) for row in model._base_manager.values_list()]
        )
        for model in apps.get_models(include_auto_created=True)
    }
    for key, members in stored_files().items():
        places[key] = repr([(name, data) for name, data in members])
    return {(place, text) for place, content in places.items() for text in texts if text in content}


def _plain(value):
    return bytes(value) if isinstance(value, memoryview) else value
