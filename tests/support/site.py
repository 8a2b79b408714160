"""The real product in its own processes, and the settings of the browsers that visit it."""

import fcntl
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from . import contents
from .migrated import migrated_database
from .services import LONG_SECONDS, USUAL_SECONDS, postgresql, redis, wait_for

OWLSITE = [sys.executable, "-P", "-m", "owlsite"]
_NOT_INHERITED = ("DATABASE_URL", "REDIS_URL", "DJANGO_SETTINGS_MODULE")
PASSWORD = "a test password"
STALE_SECONDS = 8
"""For tests that kill a worker. With much less, one that is only starved of the processor is taken for dead."""
PHONE = {"width": 360, "height": 740}
DESKTOP = {"width": 1280, "height": 900}
# The first two draw the address bar, at a second's work for each window. The rest are Playwright's own, which naming
# any would otherwise switch on again.
_UNUSED = """
    WebUIOmniboxPopup WebUIOmniboxAimPopup AimEnabled AvoidCorsURLLoaderRestartOnRedirect
    AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose HttpsFirstBalancedModeAutoEnable HttpsUpgrades
    LensOverlay MediaRouter NetworkTimeServiceQuerying OptimizationHints PaintHolding PreconnectToSearch
    SuppressFullscreenFromUnfocusedView ThirdPartyStoragePartitioning
"""
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    f"--disable-features={','.join(_UNUSED.split())}",
]


class Site:
    """A data folder, with the environment in which to run `owlsite` on it."""

    def __init__(self, home, command=OWLSITE, **variables):
        inherited = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
        self.home = home
        self.command = command
        self.token = None
        self.variables = inherited | {"OWLSITE_HOME": str(home), "OWLSITE_DEMO_PASSWORD": PASSWORD}
        # Other tests keep the processor busy, and would starve a worker that gives way.
        self.variables |= {"OWLSITE_URGENT_WORKERS": "1"} | variables
        self.spare_logins = defaultdict(list)
        home.mkdir(exist_ok=True)

    def run(self, *arguments, check=True):
        """Run an `owlsite` command to its end. With `check`, assert that it succeeds."""
        done = subprocess.run(
            [*self.command, *arguments],
            env=self.variables,
            cwd=self.home,
            capture_output=True,
            text=True,
            timeout=LONG_SECONDS,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    @property
    def output(self):
        return (self.home / "serve.log").read_text()

    @contextmanager
    def serving(self, port=0, healthy=True, more=()):
        """Run `owlsite serve`, with `more` arguments, until the block ends.

        With `healthy`, wait for /healthz first, and assert at the end that no traceback was logged.
        """
        with (self.home / "serve.log").open("w") as log:
            command = [*self.command, "serve", "--port", str(port), *more]
            self.process = subprocess.Popen(
                command, env=self.variables, cwd=self.home, stdout=log, stderr=log, start_new_session=True
            )
        try:
            wait_for(lambda: "running at" in self.output or self.process.poll() is not None, "the site")
            assert self.process.poll() is None, self.output
            self.url = re.search(r"running at (\S+)/", self.output)[1]
            if healthy:
                self.wait_until_healthy()
            yield self
        finally:
            self.process.send_signal(signal.SIGINT)
            self.process.wait(LONG_SECONDS)
        assert "Traceback" not in self.output or not healthy, self.output

    def wait_until_healthy(self):
        wait_for(lambda: self.get("/healthz")[0] == 200, "/healthz")

    def get(self, path, body=None, method=None):
        """Make a request, a POST if it has a body. Return the status, or None with no answer, and the content."""
        headers = {"Content-Type": "application/json"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        payload = None if body is None else json.dumps(body).encode()
        request = Request(self.url + path, payload, headers, method=method)
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=USUAL_SECONDS) as response:
                return response.status, response.read()
        except HTTPError as error:
            return error.code, error.read()
        except URLError:
            return None, b""

    def api(self, path, body=None, method=None):
        """Call the API as the demo's biologist, and return the JSON of its answer."""
        if not self.token:
            user = "User.objects.get(username='biologist')"
            self.token = self.shell(f"from owlsite.accounts.tokens import issue; print(issue({user}, 'test'))")
        status, content = self.get(f"/api/v1/{path}", body, method)
        assert status < 300, content
        return json.loads(content or "null")

    def shell(self, code):
        """Run code in Django's shell, and return the last line that it prints."""
        return self.run("shell", "--command", code).stdout.splitlines()[-1]

    def resume_login(self, context, username):
        """Give the browser a login that an earlier test has finished with, and return it; None if there is none."""
        while self.spare_logins[username]:
            cookies = self.spare_logins[username].pop()
            context.add_cookies(cookies)
            if context.request.get("/accounts/", max_redirects=0).ok:
                return cookies
        return None

    def wait_for_run(self, run, *states):
        """Wait until the run is in one of the states, and return it as the API gives it then."""

        def run_if_ready():
            current = self.api(f"runs/{run['id']}/")
            return current if current["state"] in states else None

        return wait_for(run_if_ready, states)


@contextmanager
def workers(site, count, tmp_path, **variables):
    """Run so many more workers, as on other machines: in team mode each has a data folder of its own."""
    started = []
    for number in range(count):
        environment = dict(site.variables)
        if "DATABASE_URL" in site.variables:
            environment["OWLSITE_HOME"] = str(tmp_path / f"far-{number}")
        command = [*site.command, "worker", "--concurrency=1"]
        worker = subprocess.Popen(
            command, env=environment | variables, stdout=subprocess.DEVNULL, start_new_session=True
        )
        started.append(worker)
    try:
        names = {f"{socket.gethostname()}:{worker.pid}" for worker in started}
        wait_for(lambda: names <= {row["name"] for row in contents.query(site, "SELECT name FROM analysis_worker")})
        yield
    finally:
        for worker in started:
            worker.terminate()
            with suppress(subprocess.TimeoutExpired):
                worker.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(worker.pid, signal.SIGKILL)
            worker.wait()


def timeless(result):
    """Copy a result without its timings, so that two results can be compared."""
    if isinstance(result, dict):
        return {key: timeless(value) for key, value in result.items() if key != "seconds"}
    if isinstance(result, list):
        return [timeless(item) for item in result]
    return result


def _shared_folder(tmp_path_factory):
    """The folder that all processes of this run share, or that all suites share if .ci/run has named one."""
    if os.environ.get("OWLSITE_TEST_HOMES"):
        return Path(os.environ["OWLSITE_TEST_HOMES"])
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        return folder.parent
    return folder


def made_once(tmp_path_factory, name, make):
    """A migrated home that `make(site)` fills, shared by all of the run's processes. Copy it before use."""
    home = _shared_folder(tmp_path_factory) / f"{name}-home"
    with home.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not home.exists():
            site = Site(tmp_path_factory.mktemp(name))
            shutil.copy2(migrated_database(), site.home / "owlsite.sqlite3")
            make(site)
            shutil.move(site.home, home)
    return home


def copy_of(home, folder):
    return shutil.copytree(home, folder / "home")


@pytest.fixture(scope="session")
def demo_home(tmp_path_factory):
    """A data folder with the demo loaded. Copy it before use."""
    return made_once(tmp_path_factory, "demo", lambda site: site.run("demo"))


@contextmanager
def set_up(source, folder, is_team, is_durable=False, **variables):
    """A site with the data of the home `source`: embedded, or restored into a PostgreSQL with a Redis of its own."""
    if not is_team:
        yield Site(copy_of(source, folder), **variables)
        return
    backup = folder / "source.zip"
    Site(shutil.copytree(source, folder / "source")).run("backup", backup)
    with postgresql(is_durable=is_durable) as database, redis() as broker:
        team = Site(folder / "home", **{"DATABASE_URL": database, "REDIS_URL": broker} | variables)
        team.run("restore", backup)
        yield team


@pytest.fixture(scope="module")
def site(demo_home, tmp_path_factory):
    """The demo, served for one file's tests. Under `make test-postgresql` it is in team mode."""
    is_team = "OWLSITE_TEST_DATABASE_URL" in os.environ
    with set_up(demo_home, tmp_path_factory.mktemp("site"), is_team) as made, made.serving() as running:
        yield running
