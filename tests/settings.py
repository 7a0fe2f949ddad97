"""The real settings, on a scratch data folder."""

import atexit
import os
import shutil
import tempfile

os.environ["DDD_DATA_DIR"] = tempfile.mkdtemp(prefix="datendienst-tests-")
atexit.register(shutil.rmtree, os.environ["DDD_DATA_DIR"], ignore_errors=True)

from portal.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # Argon2 is slow on purpose
SECURE_SSL_REDIRECT = False
# Tests that run side by side share a Redis.
CACHES["default"]["KEY_PREFIX"] = os.environ["DDD_DATA_DIR"]  # noqa: F405
