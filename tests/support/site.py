"""The real product in its own processes, and a real browser."""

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
from urllib.error import URLError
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
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 900}
# The first two draw the address bar, at a second's work for each window. The rest are Playwright's own, which naming
# any would otherwise switch on again.
_UNUSED = """
    WebUIOmniboxPopup WebUIOmniboxAimPopup AimEnabled AvoidCorsURLLoaderRestartOnRedirect
    AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose HttpsFirstBalancedModeAutoEnable HttpsUpgrades
    LensOverlay MediaRouter NetworkTimeServiceQuerying OptimizationHints PaintHolding PreconnectToSearch
    SuppressFullscreenFromUnfocusedView ThirdPartyStoragePartitioning
"""
QUIET = [
    "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
    f"--disable-features={','.join(_UNUSED.split())}",
]  # fmt: skip


class Site:
    def __init__(self, home, command=OWLSITE, **variables):
        inherited = {k: v for k, v in os.environ.items() if k not in _NOT_INHERITED}
        self.home, self.command, self.token = home, command, None
        self.variables = inherited | {"OWLSITE_HOME": str(home), "OWLSITE_DEMO_PASSWORD": PASSWORD}
        # Other tests keep the processor busy, and would starve a worker that gives way.
        self.variables |= {"OWLSITE_URGENT_WORKERS": "1"} | variables
        self.spare_logins = defaultdict(list)
        home.mkdir(exist_ok=True)

    def run(self, *arguments, check=True):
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
        headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {self.token}"} if self.token else {}
        )
        request = Request(self.url + path, None if body is None else json.dumps(body).encode(), headers, method=method)
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=USUAL_SECONDS) as response:
                return response.status, response.read()
        except URLError as error:
            return getattr(error, "code", None), getattr(error, "read", bytes)()

    def api(self, path, body=None, method=None):
        """As the demo's biologist."""
        if not self.token:
            user = "User.objects.get(username='biologist')"
            self.token = self.shell(f"from owlsite.accounts.tokens import issue; print(issue({user}, 'test'))")
        status, content = self.get(f"/api/v1/{path}", body, method)
        assert status < 300, content
        return json.loads(content or "null")

    def shell(self, code):
        return self.run("shell", "--command", code).stdout.splitlines()[-1]

    def resume_login(self, context, username):
        """Give the browser a login that an earlier test has finished with, and return it; None if there is none."""
        while self.spare_logins[username]:
            context.add_cookies(cookies := self.spare_logins[username].pop())
            if context.request.get("/accounts/", max_redirects=0).ok:
                return cookies
        return None

    def wait_for_run(self, run, *states):
        return wait_for(lambda: (found := self.api(f"runs/{run['id']}/"))["state"] in states and found, states)


@contextmanager
def workers(site, count, tmp_path, **variables):
    """As on other machines: in team mode each has a data folder of its own."""
    started = []
    for number in range(count):
        home = {"OWLSITE_HOME": str(tmp_path / f"far-{number}")} if "DATABASE_URL" in site.variables else {}
        command = [*site.command, "worker", "--concurrency=1"]
        started.append(
            subprocess.Popen(
                command, env=site.variables | home | variables, stdout=subprocess.DEVNULL, start_new_session=True
            )
        )
    try:
        names = {f"{socket.gethostname()}:{own.pid}" for own in started}
        wait_for(lambda: names <= {row["name"] for row in contents.query(site, "SELECT name FROM analysis_worker")})
        yield
    finally:
        for own in started:
            own.terminate()
            with suppress(subprocess.TimeoutExpired):
                own.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(own.pid, signal.SIGKILL)
            own.wait()


def timeless(result):
    if isinstance(result, dict):
        return {key: timeless(own) for key, own in result.items() if key != "seconds"}
    return list(map(timeless, result)) if isinstance(result, list) else result


def _shared_folder(tmp_path_factory):
    """The folder that all processes of this run share, or that all suites share if .ci/run has named one."""
    if "OWLSITE_TEST_HOMES" in os.environ:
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
    return made_once(tmp_path_factory, "demo", lambda site: site.run("demo"))


@contextmanager
def set_up(source, folder, is_team, is_durable=False, **variables):
    """A site with the data of the home `source`: embedded, or restored into a PostgreSQL with a Redis of its own."""
    if not is_team:
        yield Site(copy_of(source, folder), **variables)
        return
    Site(shutil.copytree(source, folder / "source")).run("backup", backup := folder / "source.zip")
    with postgresql(is_durable=is_durable) as database, redis() as broker:
        team = Site(folder / "home", **{"DATABASE_URL": database, "REDIS_URL": broker} | variables)
        team.run("restore", backup)
        yield team


@pytest.fixture(scope="module")
def site(demo_home, tmp_path_factory):
    is_team = "OWLSITE_TEST_DATABASE_URL" in os.environ
    with set_up(demo_home, tmp_path_factory.mktemp("site"), is_team) as made, made.serving() as running:
        yield running


@pytest.fixture(scope="module")
def chromium():
    """For one module only: while Playwright's event loop runs, Django refuses to use the database."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * USUAL_SECONDS)
    with sync_playwright() as playwright:
        names = [os.environ.get("OWLSITE_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
        path = next(filter(None, map(shutil.which, [*names, playwright.chromium.executable_path])), None)
        if not path:
            pytest.skip("No browser found. Install chromium, or run: .venv/bin/playwright install chromium")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        browser.path = path
        yield browser


@pytest.fixture
def open_page(chromium):
    """Opens a browser of its own for each person. A script error, or a request to another host, fails the test."""
    contexts, logins, faults = [], [], []

    def opened(site, username=None, viewport=DESKTOP, password=PASSWORD, **options):
        contexts.append(chromium.new_context(base_url=site.url, viewport=viewport, **options))
        contexts[-1].set_default_timeout(1000 * USUAL_SECONDS)
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on(
            "request",
            lambda request: site.url in request.url or request.url.startswith("data:") or faults.append(request.url),
        )
        page.on("dialog", lambda dialog: dialog.accept() if dialog.type != "alert" else faults.append(dialog.message))
        if not username:
            return page
        if cookies := site.resume_login(page.context, username):
            page.goto("/")
        else:
            page.goto("/accounts/login/")
            page.get_by_label("Username").fill(username)
            page.get_by_label("Password").fill(password)
            page.get_by_role("button", name="Log in").click()
        page.get_by_role("link", name="Account").wait_for()
        page.wait_for_load_state()
        logins.append((site.spare_logins[username], cookies or page.context.cookies()))
        return page

    yield opened
    for context in contexts:
        context.close()
    for spare, cookies in logins:
        spare.append(cookies)
    assert not faults
