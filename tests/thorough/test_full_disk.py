"""A small disk in memory is filled under a running site."""

import os
import re
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from tests.support import contents, services
from tests.support.browsing import press, shows
from tests.support.crews import Crews
from tests.support.site import Site, copy_of

LONG_ROW = b"A1," + b"alder " * 60 + b"\n"
THOROUGHLY = ["--install-missing", "--heapallindexed", "--parent-check"]


@contextmanager
def small_disk():
    with tempfile.TemporaryDirectory(prefix="owlsite-disk-") as folder:
        if subprocess.call(["mount", "-t", "tmpfs", "-o", "size=250m,mode=1777", "owlsite", folder]):
            pytest.xfail("Mounting a small disk needs root, outside an unprivileged container.")
        try:
            yield Path(folder)
        finally:
            subprocess.check_call(["umount", "--lazy", folder])


def fill(disk, sparing=0):
    with suppress(OSError), (disk / "ballast").open("ab", buffering=0) as ballast:
        while ballast.write(bytes(1 << 16)):
            pass
    os.truncate(disk / "ballast", (disk / "ballast").stat().st_size - sparing)


@contextmanager
def filled(disk, sparing=0):
    fill(disk, sparing)
    try:
        yield
    finally:
        (disk / "ballast").unlink()


@contextmanager
def serving_from(demo_home, disk, tmp_path, cluster):
    with ExitStack() as stack:
        site = Site(copy_of(demo_home, disk))
        if cluster:
            site.run("backup", tmp_path / "demo.zip")
            site.variables["DATABASE_URL"] = stack.enter_context(cluster).url
            site.variables["REDIS_URL"] = stack.enter_context(services.redis())
            site.run("restore", tmp_path / "demo.zip")
        stack.enter_context(site.serving(healthy=False))
        site.wait_until_healthy()
        yield site


def assert_refused(site, *command, saying):
    done = site.run(*command, check=False)
    assert done.returncode == 2 and saying in done.stderr and "Traceback" not in done.stderr, done.stderr


def assert_goes_on(site, crews):
    assert crews.saved <= crews.stored()
    crews.send_the_rest()
    data_set = site.api("data-sets/?kind=detections")["results"][0]
    site.wait_for_run(site.api("runs/", {"data_set": data_set["id"], "model": "occupancy"}), "done")


def test_a_full_disk_gives_a_clear_error_and_harms_nothing(demo_home, tmp_path, is_team, open_page):
    """PostgreSQL's log is elsewhere, so it stays up. The next test has the log on the disk."""
    with small_disk() as disk:
        cluster = services.Cluster(disk, log_within=tempfile.gettempdir()) if is_team else None
        with serving_from(demo_home, disk, tmp_path, cluster) as site:
            crews, page = Crews(site), open_page(site, "biologist")
            assert crews.send()[0] == 200
            page.goto("/areas/demo/imports/")
            with filled(disk):
                status, body = services.wait_for(lambda: (answer := crews.send())[0] != 200 and answer, pause=0)
                assert status == 507 and b"disk is full" in body
                # A database frees a few pages now and then, in which a small file would fit.
                fill(disk)
                table = {"name": "t.csv", "mimeType": "text/csv", "buffer": b"code,notes\n" + LONG_ROW * 5000}
                page.locator("input[type=file]").first.set_input_files(table)
                press(page, "Upload")
                shows(page, "The server's disk is full")
                assert_refused(site, "backup", disk / "backup.zip", saying="No space left")
                assert not list(disk.glob("*.zip")) + list(disk.glob("**/.*.draft"))
            assert_goes_on(site, crews)
            assert is_team or contents.query(site, "PRAGMA integrity_check") == [{"integrity_check": "ok"}]


def test_postgresql_that_crashes_because_its_log_cannot_grow_loses_nothing(demo_home, tmp_path):
    """Its tables, its log and the site's files share one disk, as they do under compose."""
    with (
        small_disk() as disk,
        serving_from(demo_home, disk, tmp_path, cluster := services.Cluster(disk, is_durable=True)) as site,
    ):
        crews, before = Crews(site), contents.tables(site)
        contents.query(site, "SELECT pg_switch_wal()")
        assert crews.send()[0] == 200
        # With room for crews to go on saving, and none for another 16 MB of log.
        with filled(disk, sparing=8_000_000):
            with crews.sending():
                services.wait_for(lambda: len(crews.saved) > 5)
                with pytest.raises(psycopg.OperationalError), contents.connected(site) as ask:
                    for _ in range(250):
                        ask("SELECT pg_logical_emit_message(true, 'filler', repeat('x', 1000000))")
                services.wait_for(lambda: re.search("PANIC: .*No space left", cluster.messages))
                # Whether it gets up again by itself depends on the room left in its last piece of log.
                cluster.stop()
            assert set(crews.statuses) <= {200, 503, 507}
            fill(disk)
            status, body = crews.send()
            assert status == 507 and b"disk is full" in body
            for command in (["backup", tmp_path / "backup.zip"], ["status"], ["migrate"]):
                assert_refused(site, *command, saying="No space left")
        status, body = crews.send()
        assert status == 503 and b"does not answer" in body
        cluster.start()
        after = contents.tables(site)
        for name in before.keys() - {"surveys_studyarea"}:
            by_key = {row.get("id"): row for row in after[name]}
            assert before[name] == after[name] or all(row == by_key[row["id"]] for row in before[name]), name
        subprocess.check_call([services.program("pg_amcheck", "PostgreSQL"), *THOROUGHLY, cluster.url])
        assert_goes_on(site, crews)


@pytest.mark.parametrize("command", [["backup"], ["export", "--area=demo"]], ids=["backup", "export"])
def test_a_file_that_runs_out_of_room_partway_is_removed(demo_home, tmp_path, command):
    site = Site(copy_of(demo_home, tmp_path))
    with small_disk() as disk, filled(disk, sparing=300_000):
        assert_refused(site, *command, disk / "out.zip", saying="No space left")
        assert [path.name for path in disk.iterdir()] == ["ballast"]
