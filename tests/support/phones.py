"""The field app in a real browser, behind a proxy."""

import io
import os
import random
import re
import shutil
import signal
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

import pytest
from PIL import Image
from playwright.sync_api import Error, expect

from . import services
from .browsing import fill, follow, press, shows, start_visit
from .proxy import proxy_before
from .site import PASSWORD, PHONE, QUIET, Site, made_once

SMALL_STUDY = f"""
from surveys.demo.study import add_simulated_study
people = {{role: User.objects.create_user(role, password={PASSWORD!r}) for role in ("crew", "biologist", "manager")}}
print(add_simulated_study("demo", people, territories=4, years=range(2023, 2025)).id)
"""
_tags = count()


def _load_small_study(site):
    (site.home / "area").write_text(site.shell(SMALL_STUDY))


@contextmanager
def small_site(tmp_path_factory, database="SQLite"):
    """Serve a simulated study of four territories and two years."""
    home = tmp_path_factory.mktemp("small") / "home"
    with ExitStack() as stack:
        if database == "PostgreSQL":
            site = Site(home, DATABASE_URL=stack.enter_context(services.postgresql()))
            site.run("migrate")
            _load_small_study(site)
        else:
            site = Site(shutil.copytree(made_once(tmp_path_factory, "small", _load_small_study), home))
        site.area = (home / "area").read_text()
        yield stack.enter_context(site.serving(healthy=False))


@pytest.fixture(scope="module")
def field_site(tmp_path_factory):
    with small_site(tmp_path_factory) as site:
        yield site


def photo(seed, side=500):
    """Make a photo for Playwright to upload. It is noise, so that it takes several pieces to send."""
    file = io.BytesIO()
    Image.frombytes("RGB", (side, side), random.Random(seed).randbytes(3 * side * side)).save(file, "PNG")
    return {"name": "image.png", "mimeType": "image/png", "buffer": file.getvalue()}


def tonight():
    """The date that a new visit should get. It turns at 05:00 in the study area, which may fall inside a test."""
    night = datetime.now(ZoneInfo("America/Los_Angeles")) - timedelta(hours=5)
    return re.compile("|".join(f"{night + timedelta(minutes=off):%Y-%m-%d}" for off in (-2, 2)))


class Phone:
    """A browser with a profile on disk, which outlasts a restart.

    Its visits carry a tag of its own as their observers, by which they are counted on the server.
    """

    def __init__(self, chromium, site, proxy, profile, options):
        self.chromium = chromium
        self.site = site
        self.proxy = proxy
        self.profile = profile
        self.options = options
        self.tag = f"Phone {next(_tags)}"
        self.faults = []
        self.dialogs = []

    def switch_on(self, offline=False, quota=None, address="/field/"):
        """Start the browser. `quota` is a function from the bytes now stored to the most that may be."""
        self.context = self.chromium.browser_type.launch_persistent_context(
            self.profile,
            executable_path=self.chromium.path,
            args=QUIET,
            base_url=self.proxy.url,
            viewport=PHONE,
            offline=offline,
            **self.options,
        )
        self.context.set_default_timeout(1000 * services.USUAL_SECONDS)
        if quota:
            tools = self.context.new_cdp_session(self.context.pages[0])
            origin = {"origin": self.proxy.url}
            used = tools.send("Storage.getUsageAndQuota", origin)["usage"]
            tools.send("Storage.overrideQuotaForOrigin", origin | {"quotaSize": quota(used)})
        self.page = self.tab(address)

    def lose_power(self):
        """Kill the browser, which is this test's own."""
        pids = [pid for pid, command in services.descendants(os.getpid()).items() if str(self.profile) in command]
        assert pids
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        with suppress(Error):
            self.context.close()

    def tab(self, address="/field/"):
        """Open another tab, and return its page."""
        page = self.context.new_page()
        page.on("pageerror", self.faults.append)
        page.on("dialog", self._accept)
        page.goto(address)
        return page

    def _accept(self, dialog):
        self.dialogs.append(dialog.message)
        dialog.accept()

    def switch_off(self):
        """Close the browser, and fail the test if a script raised an error."""
        self.context.close()
        if self.faults:
            pytest.fail(str(self.faults))

    def log_in(self, username):
        fill(self.page, Username=username, Password=PASSWORD)
        press(self.page, "Log in")

    def prepare(self, username):
        """Log in and download. Returns the login's cookies."""
        cookies = self.site.resume_login(self.context, username)
        if cookies:
            self.page.reload()
        else:
            follow(self.page, "Log in")
            self.log_in(username)
        press(self.page, "Download")
        follow(self.page, "Set-up")
        shows(self.page, "The app starts with no signal")
        shows(self.page, "is on this phone")
        return cookies or self.context.cookies()

    def lose_signal(self):
        self.proxy.cut()
        self.context.set_offline(True)

    def find_signal(self):
        self.proxy.mend()
        self.context.set_offline(False)

    def start(self, what):
        follow(self.page, "Enter")
        follow(self.page, what)

    def begin_visit(self, date, territory="T01", kind="Night survey"):
        self.start("Log a visit")
        start_visit(self.page, territory, kind, date, "2340", "0030")
        fill(self.page, Observers=self.tag)

    def attach(self, *pictures):
        self.page.get_by_label("Add photos").set_input_files(list(pictures))
        expect(self.page.get_by_role("button", name="Remove the photo")).to_have_count(len(pictures))

    def save(self, page=None):
        page = page or self.page
        press(page, "Save")
        page.get_by_role("link", name="Done").wait_for()

    def log_visits(self, *dates):
        for date in dates:
            self.begin_visit(date)
            self.save()

    def sync(self):
        follow(self.page, "Outbox")
        press(self.page, "Sync now")
        services.wait_for(
            lambda: self.page.evaluate("async () => !(await import('/static/js/field/sync.js')).link.isBusy")
        )

    def says(self, text):
        """Wait until the outbox's summary contains the text."""
        expect(self.page.locator("#summary")).to_contain_text(text)

    def visits(self):
        """Return this phone's visits as the server has them, by date."""
        visits = self.site.api("visits/?date_from=2025-01-01&page_size=2000")["results"]
        return sorted((visit for visit in visits if visit["observers"] == self.tag), key=lambda visit: visit["date"])

    def stored(self, store):
        """Return everything in one store of the phone's IndexedDB."""
        return self.page.evaluate(
            "async (name) => (await import('/static/js/field/store.js')).read((stores) => stores[name].getAll())", store
        )


@pytest.fixture
def new_phone(chromium, field_site, tmp_path):
    """A function that makes a phone which is logged in, and has downloaded the study area."""
    with ExitStack() as stack:

        def make_phone(username="crew", **options):
            profile = tmp_path / f"profile-{next(_tags)}"
            phone = Phone(chromium, field_site, stack.enter_context(proxy_before(field_site)), profile, options)
            stack.callback(shutil.rmtree, profile, ignore_errors=True)
            stack.callback(phone.switch_off)
            phone.switch_on()
            cookies = phone.prepare(username)
            stack.callback(field_site.spare_logins[username].append, cookies)
            return phone

        yield make_phone
