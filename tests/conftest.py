"""Settings and fixtures for all tests. tests/support/suites.py decides which suite each test is in."""

import gc
import os
import shutil
from pathlib import Path

# Set before NumPy is imported. The tests run in several processes, which already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

# As the owlsite command sets it.
gc.set_threshold(50_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# These take minutes each. `make wheel-check` names them.
collect_ignore = ["installed"]
pytest_plugins = [
    "tests.support.suites",
    "tests.support.study",
    "tests.support.site",
    "tests.support.browser",
    "tests.support.phones",
]


@pytest.fixture(scope="session")
def reference():
    """The folder of reference data sets, each with the answers of established programs."""
    location = os.environ.get("OWLSITE_REFERENCE_DATA")
    if not location:
        pytest.skip("Set OWLSITE_REFERENCE_DATA to the folder that holds reference/ (see docs/development.md).")
    folder = Path(location).resolve()
    if (folder / "reference").is_dir():
        return folder / "reference"
    return folder


@pytest.fixture(scope="session")
def django_db_keepdb(django_db_modify_db_settings):
    """On SQLite, the test database is a copy of one that is migrated already."""
    from django.db import connection

    from tests.support.migrated import migrated_database

    if connection.vendor != "sqlite":
        return False
    shutil.copy(migrated_database(), connection.settings_dict["TEST"]["NAME"])
    return True


@pytest.fixture(autouse=True)
def _no_heartbeat(request, monkeypatch):
    """A heartbeat would wait on the test's own transaction. The tests of `owlsite serve` have real ones."""
    if "db" in request.fixturenames:
        monkeypatch.setattr("owlsite.jobs.heartbeat.BEAT_SECONDS", 3600)
