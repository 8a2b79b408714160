"""The product's settings, in a temporary home that no variable of the developer's can redirect."""

import atexit
import os
import shutil
import tempfile

_FOR_TESTS = ("OWLSITE_TEST_", "OWLSITE_REFERENCE_DATA", "OWLSITE_BROWSER")
for name in [name for name in os.environ if name.startswith("OWLSITE_") and not name.startswith(_FOR_TESTS)]:
    del os.environ[name]
for name in ("DATABASE_URL", "REDIS_URL"):
    os.environ.pop(name, None)
    if f"OWLSITE_TEST_{name}" in os.environ:
        os.environ[name] = os.environ[f"OWLSITE_TEST_{name}"]
os.environ["OWLSITE_HOME"] = tempfile.mkdtemp(prefix="owlsite-test-")
atexit.register(shutil.rmtree, os.environ["OWLSITE_HOME"], ignore_errors=True)

from owlsite.settings import *  # noqa: E402, F403
from owlsite.settings import DATABASES  # noqa: E402

if "DATABASE_URL" not in os.environ:
    # A file, so that threads lock it as they do in use.
    DATABASES["default"]["TEST"] = {"NAME": os.path.join(os.environ["OWLSITE_HOME"], "test.sqlite3")}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
