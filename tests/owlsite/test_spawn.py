"""Workers and commands whose pools are started by spawn, as on macOS."""

import json
import os
import signal
from pathlib import Path

import pytest

from tests.support import contents, services
from tests.support.site import Site, copy_of, set_up, timeless

ROOT = Path(__file__).parents[2]
SPAWN = {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests/support/spawn"), os.environ.get("PYTHONPATH", str(ROOT))])}
MARRAY = str(ROOT / "analysis/demo/hja-adults-marray.csv")
POWER = "psi=0.7 epsilon=0.1 p=0.5 territories=30 decline=0.3 replicates=20"
IS_TEAM = "OWLSITE_TEST_DATABASE_URL" in os.environ


@pytest.fixture(scope="module")
def spawning(demo_home, tmp_path_factory):
    # As in the log of a fault, a traceback is expected here.
    with set_up(demo_home, tmp_path_factory.mktemp("spawn"), IS_TEAM, **SPAWN) as site, site.serving(healthy=False):
        site.wait_until_healthy()
        yield site


def pool_of(site):
    return [pid for pid, command in services.descendants(site.process.pid).items() if "spawn_main" in command]


def finished(site, path="runs/", **fields):
    data_set = min(site.api("data-sets/?kind=detections")["results"], key=lambda found: found["created_at"])
    run = site.wait_for_run(site.api(path, {"data_set": data_set["id"]} | fields), "done", "failed")
    assert run["state"] == "done", run["message"]
    return run


@pytest.mark.database
def test_a_spawned_worker_does_a_quick_fit_and_work_that_needs_a_slot(spawning):
    quick = finished(spawning, model="occupancy")["result"]
    long = finished(spawning, model="occupancy", settings={"starts": "12"})["result"]
    assert long["neg2loglik"] == pytest.approx(quick["neg2loglik"])
    [worker] = contents.query(spawning, "SELECT slots FROM analysis_worker")
    assert len(pool_of(spawning)) == worker["slots"] + 1
    assert "Traceback" not in spawning.output


@pytest.mark.database
def test_a_spawned_process_keeps_locations_out_of_the_log(spawning):
    spawning.shell("from owlsite import celery; print(celery.send('owlsite.run', '38.91234'))")
    services.wait_for(lambda: "ValidationError" in spawning.output, "the fault")
    assert "38.91234" not in spawning.output


@pytest.mark.database
def test_spawned_processes_are_replaced_when_killed(spawning):
    # Once a fit is done, at least one of them has come to wait for the next, and holds the pipe's lock.
    finished(spawning, model="occupancy")
    killed = pool_of(spawning)
    for pid in killed:
        os.kill(pid, signal.SIGKILL)
    services.wait_for(lambda: len(set(pool_of(spawning)) - set(killed)) == len(killed), "new processes")
    finished(spawning, model="occupancy", settings={"starts": "12"})


def test_a_spawned_worker_starts_beside_a_users_scripts_and_stops_cleanly(demo_home, tmp_path):
    site = Site(copy_of(demo_home, tmp_path), **SPAWN)
    # The site is started in its data folder.
    for name in ("analysis.py", "surveys.py", "numba.py"):
        (site.home / name).write_text("raise SystemExit('A script in the working folder was imported.')")
    with site.serving():
        finished(site, model="occupancy")
        children = services.descendants(site.process.pid)
        semaphores = semaphores_of(pool_of(site)[0])
    assert site.process.returncode == 0
    assert "leaked" not in site.output
    assert not any(map(services.is_running, children))
    assert not any(path.exists() for path in semaphores)


def semaphores_of(pid):
    """The files of the named semaphores that a process has open. Only Linux shows them."""
    maps = Path(f"/proc/{pid}/maps")
    if not maps.exists():
        return []
    found = [Path(line.split()[-1]) for line in maps.read_text().splitlines() if "/dev/shm/sem." in line]
    assert found
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", "cjs", MARRAY, "--check", "8"],
        ["fit-set", "set.toml", MARRAY],
        ["fit", "power", *(f"--set={setting}" for setting in POWER.split())],
    ],
    ids=["check", "set", "analysis"],
)
def test_a_command_gives_the_same_result_in_spawned_processes(tmp_path, arguments):
    site = Site(tmp_path, **SPAWN)
    (tmp_path / "set.toml").write_text('model = "cjs"\nphi = ["1", "T"]\np = ["1", "sex"]')
    alone, shared = (json.loads(site.run(*arguments, "--json", "--workers", count).stdout) for count in "12")
    assert timeless(shared) == timeless(alone)
