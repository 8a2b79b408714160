"""`owlsite serve` as real processes. The harder faults are in tests/thorough."""

import os
import signal
import socket
import stat

import pytest

from tests.support import services
from tests.support.services import is_running
from tests.support.site import STALE_SECONDS, Site, copy_of

SLOW = {"formulas": ["gamma ~ year", "epsilon ~ year", "p ~ year + month"], "settings": {"starts": "25"}}


def launch(site, **more):
    data_set = site.api("data-sets/?kind=detections")["results"][0]
    return site.api("runs/", {"data_set": data_set["id"], "model": "occupancy"} | more)


@pytest.mark.thorough
def test_a_killed_worker_is_replaced_and_its_run_finishes(demo_home, tmp_path):
    with Site(copy_of(demo_home, tmp_path), OWLSITE_STALE_SECONDS=str(STALE_SECONDS)).serving() as site:
        run = launch(site, **SLOW)
        site.wait_for_run(run, "running")
        for pid, command in services.descendants(site.process.pid).items():
            if "owlsite worker" in command:
                os.kill(pid, signal.SIGKILL)
        done = site.wait_for_run(run, "done", "failed")
        assert (done["state"], done["attempts"]) == ("done", 2)
        children = services.descendants(site.process.pid)
    assert site.process.returncode == 0
    assert len(children) >= 4
    assert not any(map(is_running, children))


@pytest.mark.thorough
def test_a_worker_that_is_asked_to_stop_finishes_its_run_and_an_idle_one_signs_off(demo_home, tmp_path):
    with Site(copy_of(demo_home, tmp_path)).serving() as site:
        # The worker's main process is listed before its children.
        worker = next(pid for pid, line in services.descendants(site.process.pid).items() if "owlsite worker" in line)
        run = launch(site, **SLOW)
        site.wait_for_run(run, "running")
        os.kill(worker, signal.SIGTERM)
        services.wait_for(lambda: not is_running(worker))
        done = site.api(f"runs/{run['id']}/")
        assert (done["state"], done["attempts"]) == ("done", 1)
        site.wait_until_healthy()
    assert site.shell("print(Worker.objects.count())") == "0"


def test_a_run_is_not_sent_before_its_row_is_committed(site):
    code = """
import time
from django.db import transaction
from analysis.runs import launch
with transaction.atomic():
    user, data_set = User.objects.get(username="biologist"), DataSet.objects.filter(kind="captures")[0]
    run = launch.prepare(user, data_set, "cjs", [], {}, 0, "")
    launch.send_on_commit(run)
    time.sleep(2)
    assert Run.objects.get(id=run.id).sent_at is None
assert Run.objects.get(id=run.id).sent_at
print(run.id)
"""
    assert site.wait_for_run({"id": site.shell(code)}, "done")["attempts"] == 1


def test_styles_scripts_and_schema_need_no_login(site):
    for path in ("css/page.css", "js/charts.js", "plotly/plotly.min.js", "leaflet/leaflet.js"):
        assert site.get(f"/static/{path}")[0] == 200
    assert b"openapi" in site.get("/api/schema/")[1]


def test_the_data_folder_is_private(demo_home):
    for name in ("owlsite.sqlite3", "secret_key", "uploads"):
        assert not stat.S_IMODE((demo_home / name).stat().st_mode) & 0o077


def test_loading_the_demo_again_adds_nothing_and_prints_a_new_random_password(demo_home, tmp_path):
    site = Site(copy_of(demo_home, tmp_path), OWLSITE_DEMO_PASSWORD="")
    counts = "print(Visit.objects.count(), Run.objects.count())"
    before = site.shell(counts)
    password = site.run("demo").stdout.split("Password:")[1].strip()
    assert site.shell(counts) == before
    assert site.shell(f"print(User.objects.get(username='crew').check_password('{password}'))") == "True"


@pytest.mark.slow
def test_trouble_at_start_is_reported_with_its_remedy(tmp_path):
    def complaint(*arguments, **variables):
        done = Site(tmp_path, **variables).run("serve", *arguments, check=False)
        assert done.returncode == 2
        assert "Traceback" not in done.stderr
        return done.stderr

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another with --host or --port" in complaint("--port", str(taken.getsockname()[1]))
    assert "must start with postgresql://" in complaint("--port=0", DATABASE_URL="mysql://127.0.0.1/owls")
    closed = f"postgresql://owlsite@127.0.0.1:{services.free_port()}/owls"
    assert "Check DATABASE_URL" in complaint("--port=0", DATABASE_URL=closed)
    assert "must be 1 or 0" in complaint("--port=0", OWLSITE_HTTPS="yes")
    assert "Unset it on a real site" in complaint("--port=0", OWLSITE_HTTPS="1", OWLSITE_DEBUG="1")
    assert "Give 50 random characters" in complaint("--port=0", OWLSITE_HTTPS="1", OWLSITE_SECRET_KEY="change-me")
    assert "Make or mount it" in complaint("--port=0", OWLSITE_FILES=str(tmp_path / "unmounted"))
    assert "bare host names" in complaint("--port=0", OWLSITE_ALLOWED_HOSTS="https://owls.example.org")
    assert "from 400 up" in complaint("--port=0", OWLSITE_RUN_MEMORY_MB="4GB")
    assert "se/cret" not in complaint("--port=0", REDIS_URL="redis://:se/cret@127.0.0.1/0")


def test_folders_named_by_relative_paths_are_the_same_for_every_process(demo_home, tmp_path):
    copy_of(demo_home, tmp_path)
    with Site(tmp_path, OWLSITE_HOME="home", OWLSITE_FILES="home/uploads").serving(healthy=False) as site:
        assert site.api("data-sets/")["count"] > 0


def test_nothing_outlives_a_killed_server(demo_home, tmp_path):
    with Site(copy_of(demo_home, tmp_path)).serving() as site:
        children = services.descendants(site.process.pid)
        site.process.kill()
        services.wait_for(lambda: not any(map(is_running, children)), "its children to stop")
    assert any("gunicorn" in command for command in children.values())
    assert any("owlsite worker" in command for command in children.values())
