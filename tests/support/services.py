"""A private PostgreSQL and Redis on loopback, started from the programs on this machine.

Run as a module, it passes its arguments to pytest with the test database on PostgreSQL and the broker on Redis.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

USUAL_SECONDS, LONG_SECONDS = 60, 300
"""To wait for a page; and for a worker, which shares the processor with other tests and may have to compile first."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(check, what="the condition", pause=0.1):
    deadline = time.monotonic() + LONG_SECONDS
    while not (found := check()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(pause)
    return found


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def descendants(pid):
    table = subprocess.check_output(["ps", "-Aww", "-o", "pid=,ppid=,args="], text=True)
    rows = [line.split(None, 2) for line in table.splitlines()]
    found = {pid: ""}
    for _ in range(5):
        found |= {int(own): command for own, parent, command in rows if int(parent) in found}
    return {own: command for own, command in found.items() if own != pid}


def program(name, package):
    places = [os.environ["PATH"], *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))]
    return shutil.which(name, path=os.pathsep.join(places)) or pytest.skip(f"Install {package} to test team mode.")


@contextmanager
def postgresql(within=None, is_durable=False):
    initdb, control = program("initdb", "PostgreSQL"), program("pg_ctl", "PostgreSQL")
    # PostgreSQL refuses to run as root.
    owner, port = "nobody" if os.geteuid() == 0 else None, free_port()
    with (
        tempfile.TemporaryDirectory(prefix="owlsite-pg-", dir=within) as folder,
        # Never `within` a disk that is to be filled: PostgreSQL shuts down if its write-ahead log cannot grow.
        tempfile.TemporaryDirectory(prefix="owlsite-wal-") as wal,
    ):
        for own in (folder, wal) if owner else ():
            shutil.chown(own, owner)

        def run(*command):
            subprocess.run([*command, "-D", "data"], check=True, user=owner, cwd=folder, stdout=subprocess.DEVNULL)

        run(initdb, "--username=owlsite", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync", "-X", wal)
        run(control, "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}{'' if is_durable else ' -F'}")
        try:
            yield f"postgresql://owlsite@127.0.0.1:{port}/postgres"
        finally:
            run(control, "stop", "-m", "immediate")


@contextmanager
def redis(port=None):
    port = port or free_port()
    command = [program("redis-server", "Redis"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            yield f"redis://127.0.0.1:{port}/0"
        finally:
            server.terminate()


if __name__ == "__main__":
    with postgresql() as database, redis() as broker:
        variables = os.environ | {"OWLSITE_TEST_DATABASE_URL": database, "OWLSITE_TEST_REDIS_URL": broker}
        sys.exit(subprocess.call([sys.executable, "-m", "pytest", *sys.argv[1:]], env=variables))
