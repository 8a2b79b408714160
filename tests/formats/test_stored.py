"""What each earlier format stored opens whole. The folders hold simulated data, and are never edited."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support import services
from tests.support.site import Site

from .release import assert_same_contents

HERE = Path(__file__).parent
*OLDER, NEWEST = sorted(path.parent.name for path in HERE.glob("*/home"))
OPEN_ALL = """
from django.test import Client
from analysis.datasets import frozen
client, paths = Client(SERVER_NAME="localhost"), []
assert client.login(username="biologist", password="simulated owls")
for data_set in DataSet.objects.all():
    assert frozen.sha256(data_set.content) == data_set.sha256 and frozen.thaw(data_set.content)
for run in Run.objects.all():
    paths += [f"/areas/{run.study_area.slug}/runs/{run.id}/{end}" for end in ("", "workbook/")]
    paths += [f"/api/v1/runs/{run.id}/"]
paths += [f"/areas/{row.run.study_area.slug}/runs/{row.run_id}/draws/" for row in Posterior.objects.all()]
paths += [f"/areas/{row.study_area.slug}/reports/{row.id}/file/" for row in AnnualReport.objects.exclude(edition=None)]
paths += [f"/areas/{row.study_area.slug}/photos/{row.id}/file/" for row in Photo.objects.all()]
paths += [f"/areas/{row.slug}/{end}" for row in StudyArea.objects.all() for end in ("", "board/", "habitat/")]
assert not (failed := [path for path in paths if client.get(path).status_code != 200]), failed
print(len(paths))
"""


def stored(version, folder):
    return Site(shutil.copytree(HERE / version / "home", folder))


def assert_whole(site, original):
    assert_same_contents(site, original)
    assert int(site.shell(OPEN_ALL)) > 10


@pytest.mark.slow
@pytest.mark.parametrize("version", [*(pytest.param(older, marks=pytest.mark.thorough) for older in OLDER), NEWEST])
def test_a_database_opens_whole_and_is_backed_up_before_it_changes(version, tmp_path):
    original, site = stored(version, tmp_path / "original"), stored(version, tmp_path / "site")
    is_behind = site.run("migrate", "--check", check=False).returncode
    site.run("migrate")
    assert_whole(site, original)
    backups = list(site.home.glob("backups/before-upgrade-*.zip"))
    assert len(backups) == bool(is_behind)
    for backup in backups:
        again = Site(tmp_path / "again")
        again.run("restore", backup)
        assert_whole(again, original)


@pytest.mark.slow
@pytest.mark.parametrize("database", ["SQLite", pytest.param("PostgreSQL", marks=pytest.mark.postgresql)])
@pytest.mark.parametrize("version", sorted(path.parent.name for path in HERE.glob("*/backup.zip")))
def test_a_backup_restores_whole(version, database, tmp_path):
    with ExitStack() as stack:
        server = {"DATABASE_URL": stack.enter_context(services.postgresql())} if database == "PostgreSQL" else {}
        site = Site(tmp_path / "site", **server)
        site.run("restore", HERE / version / "backup.zip")
        assert_whole(site, stored(version, tmp_path / "original"))
