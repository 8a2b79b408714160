"""Real processes are killed, on both set-ups. Each is one that the test itself started."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support import contents, services
from tests.support.crews import Crews
from tests.support.services import wait_for
from tests.support.site import STALE_SECONDS, Site, set_up, timeless, workers

SET = {"ready": "occupancy-trends"}
SLOW_SET = 'model = "occupancy"\np = ["year * wind", "year + wind"]\nsettings = { starts = 100 }'
IMPORT = """
from surveys.imports import jobs
user, area = User.objects.get(username="biologist"), StudyArea.objects.get(slug="demo")
codes = list(Territory.objects.filter(study_area=area).values_list("code", flat=True))
rows = [f"{c},2025-06-{d:02},{h}:00,{h}:30,TAG" for c in codes for d in range(1, 29) for h in range(19, 24)]
job = jobs.begin(user, area, "v.csv", "\\n".join(["territory,date,start,end,observers", *rows]).encode(), kind="visits")
Import.objects.filter(id=job.id).update(state="checked")
jobs.ask(user, job, Import.State.SAVING, accepted_rare=len(rows))
print(len(rows))
"""
DATA_SET = """
import numpy as np
from analysis.datasets import store
from analysis.engine import Covariate, DetectionHistories
user, area = User.objects.get(username="biologist"), StudyArea.objects.get(slug="demo")
rng = np.random.default_rng(0)
codes = (rng.random((SITES, 30, 10)) < 0.3).astype(np.int8)
wind = {"wind": Covariate("visit", rng.random((SITES, 30, 10)))}
data = DetectionHistories([f"S{at}" for at in range(SITES)], range(1991, 2021), range(1, 11), codes, wind)
data_set = store.from_read(user, area, "", {"large.csv": b""}, data, store.Interview())
print(data_set.id)
"""


@pytest.fixture(scope="module")
def running(demo_home, tmp_path_factory, is_team):
    folder = tmp_path_factory.mktemp("faults")
    with (
        set_up(demo_home, folder, is_team, OWLSITE_STALE_SECONDS=str(STALE_SECONDS)) as site,
        site.serving(healthy=False),
    ):
        site.wait_until_healthy()
        yield site


def launch(site, path="runs/", **more):
    data_set = min(site.api("data-sets/?kind=detections")["results"], key=lambda own: own["created_at"])
    return site.api(path, {"data_set": data_set["id"]} | ({"model": "occupancy"} if path == "runs/" else {}) | more)


def slow(site, sites=100, starts=12):
    """What launches a fit of some seconds, or with more sites or starts a far longer one."""
    data_set = site.shell(DATA_SET.replace("SITES", str(sites)))
    return {"data_set": data_set, "formulas": ["p ~ year * wind"], "settings": {"starts": str(starts)}}


def numbers(run):
    assert run["state"] == "done", run["message"]
    return timeless(run["result"])


def processes(site, words):
    return [pid for pid, command in services.descendants(site.process.pid).items() if words in command]


def kill(pids):
    assert pids
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def test_a_worker_killed_mid_fit_finishes_once_with_the_same_result(running):
    fit = slow(running)
    undisturbed = running.wait_for_run(launch(running, **fit), "done")
    running.wait_for_run(run := launch(running, **fit), "running")
    kill(processes(running, "owlsite worker"))
    done = running.wait_for_run(run, "done", "failed")
    assert done["attempts"] == 2 and numbers(done) == numbers(undisturbed)
    time.sleep(STALE_SECONDS + 1)
    assert running.api(f"runs/{run['id']}/") == done


def test_a_fit_that_always_kills_its_worker_fails_and_blocks_nothing(running):
    run = launch(running, **slow(running, 500, 100))
    for attempt in (1, 2, 3):
        wait_for(lambda: running.api(f"runs/{run['id']}/")["attempts"] == attempt)  # noqa: B023
        kill(processes(running, "owlsite worker")[1:])
        assert running.wait_for_run(launch(running), "done", "failed")["state"] == "done"
    failed = running.wait_for_run(run, "done", "failed")
    assert failed["state"] == "failed" and "Its worker stopped 3 times" in failed["message"]


def take_from_pipes(pid, size):
    """Read the first bytes that wait in any of a stopped process's pipes, as it would have done."""
    for link in Path(f"/proc/{pid}/fd").iterdir():
        if int(link.name) > 2 and link.is_fifo():
            with open(os.open(link, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
                if taken := pipe.read(size):
                    return taken
    return None


def test_a_child_killed_halfway_through_a_message_blocks_nothing(demo_home, tmp_path):
    with set_up(demo_home, tmp_path, False, OWLSITE_STALE_SECONDS=str(STALE_SECONDS)) as site, site.serving():
        site.wait_for_run(launch(site), "done")
        children = processes(site, "owlsite worker")[1:]
        for pid in children:
            os.kill(pid, signal.SIGSTOP)
        run = launch(site)
        # A message begins with its length, in four bytes, which a child reads by themselves.
        wait_for(lambda: take_from_pipes(children[0], 4))
        kill(children)
        assert site.wait_for_run(run, "done", "failed")["state"] == "done"
        assert "has started no job" in (site.home / "serve.log").read_text()


def test_a_web_process_killed_mid_write_loses_nothing_that_it_acknowledged(running):
    crews = Crews(running)
    with crews.sending(6):
        for _ in range(5):
            count = len(crews.saved)
            wait_for(lambda: len(crews.saved) > count + 10)  # noqa: B023
            kill(processes(running, "gunicorn")[1:])
    assert None in crews.statuses and crews.saved <= crews.stored()
    crews.send_the_rest()


def test_an_import_is_whole_or_absent_whichever_process_dies(running):
    def imported(tag):
        return contents.query(running, f"SELECT COUNT(*) AS n FROM surveys_visit WHERE observers = '{tag}'")[0]["n"]

    def job():
        return contents.query(running, "SELECT * FROM surveys_import ORDER BY created_at DESC")[0]

    def half_way():
        return any(float(own.read_text() or 0) > 0.2 for own in running.home.glob("uploads/imports/*.progress"))

    running.shell(IMPORT.replace("TAG", "Cut short"))
    wait_for(half_way, pause=0.02)
    kill(processes(running, "owlsite worker") + processes(running, "gunicorn"))
    assert imported("Cut short") == 0
    wait_for(lambda: "Its worker stopped, and nothing was changed" in job()["message"])
    assert not list(running.home.glob("uploads/imports/*.progress"))
    rows = int(running.shell(IMPORT.replace("TAG", "Whole")))
    wait_for(half_way, pause=0.02)
    kill(processes(running, "gunicorn"))
    wait_for(lambda: job()["state"] == "done")
    assert (imported("Cut short"), imported("Whole")) == (0, rows)


def test_entry_goes_on_and_every_run_finishes_when_redis_is_lost(demo_home, tmp_path, is_team):
    port = services.free_port()
    variables = {"REDIS_URL": f"redis://127.0.0.1:{port}/0", "OWLSITE_STALE_SECONDS": str(STALE_SECONDS)}
    with set_up(demo_home, tmp_path, is_team, **variables) as site, site.serving(healthy=False):
        crews = Crews(site)
        with services.redis(port):
            site.wait_until_healthy()
            fit = slow(site)
            runs = [launch(site, "runs/sets/", **SET), *(launch(site, **fit) for _ in range(2))]
            site.wait_for_run(runs[0], "running")
        assert site.get("/healthz")[0] == 503 and site.get("/healthz?part=database")[0] == 200
        assert [crews.send()[0] for _ in range(5)] == [200] * 5
        runs.append(launch(site))
        with services.redis(port):
            assert [site.wait_for_run(run, "done", "failed")["state"] for run in runs] == ["done"] * 4
        crews.send_the_rest()


def test_a_set_is_the_same_on_one_worker_and_two_and_starves_no_fit(demo_home, tmp_path, is_team):
    with set_up(demo_home, tmp_path, is_team) as site, site.serving(healthy=False, more=["--no-worker"]):
        with workers(site, 1, tmp_path):
            alone = site.wait_for_run(launch(site, "runs/sets/", **SET), "done")
            long = launch(site, **slow(site, 500, 100))
            site.wait_for_run(long, "running")
            behind = launch(site, "runs/sets/", **SET)
            site.wait_for_run(launch(site), "done")
            assert [site.api(f"runs/{run['id']}/")["state"] for run in (long, behind)] == ["running", "queued"]
            site.api(f"runs/{long['id']}/cancel/", {})
            assert numbers(site.wait_for_run(behind, "done")) == numbers(alone)
        with workers(site, 2, tmp_path):
            run = launch(site, "runs/sets/", **SET)
            wait_for(lambda: len(contents.query(site, "SELECT id FROM analysis_part WHERE state = 'running'")) == 2)
            assert numbers(site.wait_for_run(run, "done")) == numbers(alone)
        assert not list(tmp_path.glob("far-*/*.sqlite3"))


def test_a_worker_keeps_its_connection_to_postgresql_and_gets_another_when_it_is_cut(demo_home, tmp_path):
    def two_more_reports():
        for _ in range(2):
            last = ask("SELECT seen_at FROM analysis_worker")
            wait_for(lambda: ask("SELECT seen_at FROM analysis_worker") != last)  # noqa: B023
        return ask(f"SELECT pid {others}")

    others = "FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
    with set_up(demo_home, tmp_path, True) as site, workers(site, 1, tmp_path), contents.connected(site) as ask:
        (kept,) = two_more_reports()
        assert two_more_reports() == [kept]
        ask(f"SELECT pg_terminate_backend(pid) {others}")
        (new,) = two_more_reports()
        assert new != kept


def test_a_run_is_held_to_its_time_and_memory(demo_home, tmp_path, is_team):
    def failure(run):
        return site.wait_for_run(run, "done", "failed")["message"]

    with set_up(demo_home, tmp_path, is_team) as site, site.serving(healthy=False, more=["--no-worker"]):
        with workers(site, 1, tmp_path, OWLSITE_RUN_MINUTES="0.1"):
            fit = slow(site, 500, 100)
            assert "limit of 0.1 minutes" in failure(launch(site, **fit))
            long_set = launch(site, "runs/sets/", data_set=fit["data_set"], definition=SLOW_SET)
            assert "limit of 0.1 minutes" in failure(long_set)
            assert failure(launch(site)) == ""
        with workers(site, 1, tmp_path, OWLSITE_RUN_MEMORY_MB="400"):
            assert "limit of 400 MB" in failure(launch(site, **slow(site, 2000)))
            assert failure(launch(site)) == ""


def test_only_a_worker_that_sees_the_uploads_takes_an_import(demo_home, tmp_path):
    def state():
        return contents.query(site, "SELECT state, is_claimed FROM surveys_import")[0]

    with (
        set_up(demo_home, tmp_path, True) as site,
        site.serving(healthy=False, more=["--no-worker"]),
        workers(site, 1, tmp_path),
    ):
        site.shell(IMPORT.replace("range(1, 29)", "[1]"))
        site.wait_for_run(launch(site), "done")
        assert state() == {"state": "saving", "is_claimed": 0}
        assert "No worker can read the uploads" in site.run("status", check=False).stderr
        with workers(site, 1, tmp_path, OWLSITE_FILES=str(site.home / "uploads")):
            wait_for(lambda: state()["state"] == "done")


def test_team_mode_gives_the_embedded_answers(site, tmp_path):
    def answers(site):
        likelihoods = {run["name"]: run["result"].get("neg2loglik") for run in site.api("runs/")["results"]}
        return sorted(data_set["sha256"] for data_set in site.api("data-sets/")["results"]), likelihoods

    with services.postgresql() as database, services.redis() as broker:
        (team := Site(tmp_path, DATABASE_URL=database, REDIS_URL=broker)).run("demo")
        with team.serving():
            assert answers(team) == (answers(site)[0], pytest.approx(answers(site)[1]))
    assert not list(tmp_path.glob("*.sqlite3"))
