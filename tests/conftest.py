import gc
import os
import shutil
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

# As the owlsite command sets it.
gc.set_threshold(50_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# These take minutes each. `make wheel-check` names them.
collect_ignore = ["installed"]
pytest_plugins = ["tests.support.study", "tests.support.site", "tests.support.phones"]


@pytest.fixture(scope="session")
def reference():
    """The folder of reference data sets, each with the answers of established programs."""
    given = os.environ.get("OWLSITE_REFERENCE_DATA")
    if not given:
        pytest.skip("Set OWLSITE_REFERENCE_DATA to the folder that holds reference/ (see docs/development.md).")
    folder = Path(given).resolve()
    return folder / "reference" if (folder / "reference").is_dir() else folder


@pytest.fixture(scope="session")
def django_db_keepdb(django_db_modify_db_settings):
    """On SQLite, the test database is a copy of one that is migrated already."""
    from django.db import connection

    from tests.support.migrated import migrated_database

    if connection.vendor == "sqlite":
        shutil.copy(migrated_database(), connection.settings_dict["TEST"]["NAME"])
    return connection.vendor == "sqlite"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if (
        report.skipped
        and not hasattr(report, "wasxfail")
        and os.environ.get("CI", "").lower() not in ("", "0", "false")
    ):
        report.outcome = "failed"
        report.longrepr = f"No test may skip in CI. {report.longrepr}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"db", "transactional_db", "site"} & set(item.fixturenames):
            item.add_marker("database")
        if item.path.parent.name == "thorough":
            item.add_marker("thorough")


@pytest.fixture(autouse=True)
def _no_heartbeat(request, monkeypatch):
    """A heartbeat would wait on the test's own transaction. The tests of `owlsite serve` have real ones."""
    if "db" in request.fixturenames:
        monkeypatch.setattr("analysis.runs.heartbeat.BEAT_SECONDS", 3600)
