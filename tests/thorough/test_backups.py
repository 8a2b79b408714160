"""Backups of real sites, on both set-ups and between them."""

import json
import re
import zipfile
from pathlib import Path

import pytest

from tests.support import contents, services
from tests.support.crews import Crews
from tests.support.site import Site, copy_of, set_up

FORMATS = Path(__file__).parents[1] / "formats"


def refusal(site, *arguments):
    done = site.run(*arguments, check=False)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


def test_a_backup_under_writes_is_of_one_moment_and_restores_into_either_database(demo_home, tmp_path, is_team):
    with set_up(demo_home, tmp_path, is_team) as site:
        with site.serving():
            crews = Crews(site)
            with crews.sending():
                before = set(services.wait_for(lambda: crews.saved))
                site.run("backup", backup := tmp_path / "busy.zip")
                # Each of the three crews may have had a visit in the backup that was not yet acknowledged.
                count = len(crews.saved)
                services.wait_for(lambda: len(crews.saved) > count + 3)
            assert set(crews.statuses) == {200}
            assert "Stop it and its workers" in refusal(site, "restore", backup, "--replace")
        whole = contents.tables(site)
        with services.postgresql() as database:
            for copy in (Site(tmp_path / "embedded"), Site(tmp_path / "team", DATABASE_URL=database)):
                copy.run("restore", backup)
                assert before <= crews.stored(copy) < crews.saved
                assert contents.uploads(copy) == contents.uploads(site) != {}
                # Every table is as it was, less the later visits. The study area counts its own changes.
                for name, rows in contents.tables(copy).items():
                    if name in ("surveys_visit", "surveys_detection", "surveys_revision", "surveys_submission"):
                        by_key = {row["id"]: row for row in whole[name]}
                        assert all(row == by_key[row["id"]] or row.get("state") == "waiting" for row in rows), name
                        assert len(whole[name]) - len(rows) <= 2 * len(crews.saved - crews.stored(copy))
                    elif name != "surveys_studyarea":
                        assert rows == whole[name], name
                with copy.serving():
                    copy.token = site.token
                    assert Crews(copy).send()[0] == 200


def test_data_are_replaced_only_when_asked_and_a_copy_is_kept(demo_home, tmp_path, is_team):
    with set_up(demo_home, tmp_path, is_team) as site:
        site.run("backup", backup := tmp_path / "monday.zip")
        monday = contents.tables(site)
        assert "exists" in refusal(site, "backup", backup)
        site.shell("print(User.objects.create_user('tuesday'))")
        tuesday = contents.tables(site)
        assert "add --replace" in refusal(site, "restore", backup)
        assert contents.tables(site) == tuesday
        site.run("restore", backup, "--replace")
        assert contents.tables(site) == monday != tuesday
        (kept,), other = (site.home / "backups").iterdir(), Site(tmp_path / "other")
        other.run("restore", kept) if is_team else kept.rename(other.home / "owlsite.sqlite3")
        assert contents.tables(other) == tuesday


def rewritten(whole, path, change):
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(path, "w") as new:
        members = {name: old.read(name) for name in old.namelist()}
        manifest = json.loads(members["manifest.json"])
        change(members, manifest)
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            new.writestr(name, content)
    return path


def test_a_backup_that_is_not_whole_changes_nothing(demo_home, tmp_path, is_team):
    with set_up(demo_home, tmp_path, is_team) as site:
        site.run("backup", whole := tmp_path / "whole.zip")
        data, bad, before = whole.read_bytes(), tmp_path / "bad.zip", contents.tables(site)
        middle = len(data) // 2
        for damaged in (b"", data[:middle], data[:-1], data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]):
            bad.write_bytes(damaged)
            assert "cut short or damaged" in refusal(site, "restore", bad, "--replace")
        for change, words in [
            (lambda members, _: members.pop("tables/surveys_visit.jsonl"), "damaged"),
            (lambda members, _: members.update({"tables/surveys_visit.jsonl": b'["id"]\n'}), "damaged"),
            (lambda _, manifest: manifest["migrations"].append(["surveys", "9999_later"]), "later release"),
            (lambda _, manifest: manifest["rows"].update(surveys_visit=1), "does not have the rows"),
        ]:
            assert words in refusal(site, "restore", rewritten(whole, bad, change), "--replace")
        assert contents.tables(site) == before


def test_a_damaged_database_can_be_restored_over(demo_home, tmp_path):
    site = Site(copy_of(demo_home, tmp_path))
    site.run("backup", backup := tmp_path / "good.zip")
    before = contents.tables(site)
    (site.home / "owlsite.sqlite3").write_bytes(b"not a database" * 500)
    assert "restore a backup" in refusal(site, "serve", "--port=0")
    site.run("restore", backup, "--replace")
    assert contents.tables(site) == before


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"")], ids=["missing", "damaged"])
def test_a_backup_that_lacks_an_upload_says_so_and_displaces_nothing_sound(demo_home, tmp_path, harm):
    site, intact = Site(copy_of(demo_home, tmp_path)), Site(copy_of(demo_home, tmp_path / "intact"))
    site.run("backup", backup := tmp_path / "nightly.zip")
    good, uploads = backup.read_bytes(), contents.uploads(site)
    harm(next((site.home / "uploads" / "layers").iterdir()))
    done = site.run("backup", backup, "--replace", check=False)
    assert done.returncode == 1 and "1 uploads are missing or damaged" in done.stderr and backup.read_bytes() == good
    intact.run("restore", f"{backup}.new", "--replace")
    assert contents.uploads(intact) == uploads
    assert "exists" in refusal(site, "backup", site.home / "owlsite.sqlite3", "--replace")


def test_a_restore_leaves_other_peoples_tables_and_views(tmp_path):
    with services.postgresql() as database:
        site = Site(tmp_path, DATABASE_URL=database)
        contents.query(site, "CREATE TABLE surveys_1995 AS SELECT 7 AS owls")
        site.run("restore", FORMATS / "1/backup.zip")
        contents.query(site, "CREATE VIEW for_gis AS SELECT code FROM surveys_territory")
        assert "depend on them" in refusal(site, "restore", FORMATS / "1/backup.zip", "--replace")
        assert contents.query(site, "SELECT * FROM surveys_1995") == [{"owls": 7}]
        assert contents.query(site, "SELECT * FROM for_gis")


def test_retrying_a_failed_upgrade_keeps_the_backup_from_before_it(tmp_path):
    site = Site(copy_of(FORMATS / "0/home", tmp_path))
    contents.query(site, "CREATE TABLE operations_backup (in_the_way INTEGER)")
    (named,) = re.findall(r"as it was is in (\S+)\.", refusal(site, "migrate"))
    for _ in range(4):
        refusal(site, "migrate")
    assert Path(named).exists() and len(list(site.home.glob("backups/*"))) == 2


@pytest.mark.parametrize("command", ["migrate", "worker"])
def test_a_database_of_a_later_release_is_left_alone(demo_home, tmp_path, command):
    site = Site(copy_of(demo_home, tmp_path))
    contents.query(
        site, "INSERT INTO django_migrations (app, name, applied) VALUES ('surveys', '9999_later', '2040-01-01')"
    )
    assert "later release" in refusal(site, command)
