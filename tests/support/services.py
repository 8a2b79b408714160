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
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from .suites import SUITE_VARIABLE

USUAL_SECONDS = 60
"""How long to wait for a page."""
LONG_SECONDS = 300
"""How long to wait for a worker, which shares the processor with other tests and may have to compile first."""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(check, what="the condition", pause=0.1):
    """Call `check` until it gives something true, and return that."""
    deadline = time.monotonic() + LONG_SECONDS
    while True:
        outcome = check()
        if outcome:
            return outcome
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(pause)


def is_running(pid):
    """Say whether the process exists and is not a zombie."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def descendants(pid):
    """Return the command line of each of a process's children, their children and so on, by process ID."""
    table = subprocess.check_output(["ps", "-Aww", "-o", "pid=,ppid=,args="], text=True)
    rows = [line.split(None, 2) for line in table.splitlines()]
    family = {pid: ""}
    for _generation in range(5):
        family |= {int(child): command for child, parent, command in rows if int(parent) in family}
    del family[pid]
    return family


def program(name, package):
    """Return the path of an installed program, or skip the test if there is none."""
    assert os.environ.get(SUITE_VARIABLE) != "quick", f"A test that needs {package} belongs in another suite."
    # Debian keeps PostgreSQL's programs off the path, in a folder for each version.
    postgresql_folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    search_path = os.pathsep.join([os.environ["PATH"], *map(str, postgresql_folders)])
    path = shutil.which(name, path=search_path)
    if not path:
        pytest.skip(f"Install {package} to test team mode.")
    return path


class Cluster:
    """A PostgreSQL in a new folder `within` another. With `log_within`, its write-ahead log is kept apart."""

    def __init__(self, within=None, log_within=None, is_durable=False):
        self._within = within
        self._log_within = log_within
        self._is_durable = is_durable
        self._port = free_port()
        self.url = f"postgresql://owlsite@127.0.0.1:{self._port}/postgres"
        # PostgreSQL refuses to run as root.
        self._owner = "nobody" if os.geteuid() == 0 else None

    def __enter__(self):
        with ExitStack() as stack:

            def folder(within):
                path = stack.enter_context(tempfile.TemporaryDirectory(prefix="owlsite-pg-", dir=within))
                if self._owner:
                    shutil.chown(path, self._owner)
                return path

            self._data = folder(self._within)
            self._messages = Path(folder(None)) / "messages"
            apart = ["-X", folder(self._log_within)] if self._log_within else []
            self._run("initdb", "-U", "owlsite", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync", *apart)
            self.start()
            stack.callback(self.stop)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        self._stack.close()

    def _run(self, name, *arguments, check=True):
        command = [program(name, "PostgreSQL"), *arguments, "-D", self._data]
        subprocess.run(command, check=check, user=self._owner, cwd=self._messages.parent, stdout=subprocess.DEVNULL)

    @property
    def messages(self):
        return self._messages.read_text()

    def start(self):
        options = f"-h 127.0.0.1 -p {self._port} -k {self._messages.parent}"
        if not self._is_durable:
            # No fsync, which only a test of crashes or a benchmark needs.
            options += " -F"
        self._run("pg_ctl", "start", "-t", str(LONG_SECONDS), "-l", self._messages, "-o", options)

    def stop(self):
        """Stop at once, as in a crash. It may have stopped already."""
        self._run("pg_ctl", "stop", "-m", "immediate", check=False)


@contextmanager
def postgresql(is_durable=False):
    """Run a private PostgreSQL, and yield its URL."""
    with Cluster(is_durable=is_durable) as cluster:
        yield cluster.url


@contextmanager
def redis(port=None):
    """Run a private Redis, and yield its URL."""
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
