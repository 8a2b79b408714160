"""A small disk in memory is filled under a running site."""

import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from tests.support import contents, services
from tests.support.browsing import press, shows
from tests.support.crews import Crews
from tests.support.site import Site, copy_of


@contextmanager
def small_disk():
    with tempfile.TemporaryDirectory(prefix="owlsite-disk-") as folder:
        if subprocess.call(["mount", "-t", "tmpfs", "-o", "size=250m,mode=1777", "owlsite", folder]):
            pytest.xfail("Mounting a small disk needs root, outside an unprivileged container.")
        try:
            yield Path(folder)
        finally:
            subprocess.check_call(["umount", "--lazy", folder])


@contextmanager
def filled(disk):
    with suppress(OSError), (disk / "ballast").open("wb", buffering=0) as ballast:
        while ballast.write(bytes(1 << 16)):
            pass
    yield
    (disk / "ballast").unlink()


def test_a_full_disk_gives_a_clear_error_and_harms_nothing(demo_home, tmp_path, is_team, open_page):
    with ExitStack() as stack:
        disk = stack.enter_context(small_disk())
        site = Site(copy_of(demo_home, disk))
        if is_team:
            site.run("backup", tmp_path / "demo.zip")
            site.variables["DATABASE_URL"] = stack.enter_context(services.postgresql(disk))
            site.variables["REDIS_URL"] = stack.enter_context(services.redis())
            site.run("restore", tmp_path / "demo.zip")
        stack.enter_context(site.serving(healthy=False))
        site.wait_until_healthy()
        crews, page = Crews(site), open_page(site, "biologist")
        assert crews.send()[0] == 200
        page.goto("/areas/demo/imports/")
        with filled(disk):
            status, body = services.wait_for(lambda: (answer := crews.send())[0] != 200 and answer, pause=0)
            assert status == 507 and b"disk is full" in body
            table = {"name": "t.csv", "mimeType": "text/csv", "buffer": b"code,name\nA1,Alder\n"}
            page.locator("input[type=file]").first.set_input_files(table)
            press(page, "Upload")
            shows(page, "The server's disk is full")
            refused = site.run("backup", disk / "backup.zip", check=False)
            assert refused.returncode == 2 and "Traceback" not in refused.stderr
            assert not list(disk.glob("*.zip")) + list(disk.glob("**/.*.draft"))
        assert crews.saved <= crews.stored()
        crews.send_the_rest()
        assert is_team or contents.query(site, "PRAGMA integrity_check") == [{"integrity_check": "ok"}]
        data_set = site.api("data-sets/?kind=detections")["results"][0]
        site.wait_for_run(site.api("runs/", {"data_set": data_set["id"], "model": "occupancy"}), "done")
