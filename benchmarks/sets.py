"""The 125-model set on the demo study, from the click to the full table, on `owlsite serve` with two cores."""

import html
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from http.cookiejar import CookieJar
from typing import Any
from urllib.error import URLError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from .timing import use_cores, verdict

SET_SECONDS = 10
FIRST_FIT_SECONDS = 1.5
PASSWORD = "benchmark"
OWLSITE = [sys.executable, "-c", "import sys; from owlsite.cli import main; sys.exit(main())"]


class Browser:
    """Just enough of a browser to log in and send forms. `path` is where the last request ended up."""

    def __init__(self, port: int) -> None:
        self._root = f"http://127.0.0.1:{port}"
        self._opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar()))
        self.path = ""

    def get(self, path: str, form: dict[str, Any] | None = None) -> str:
        sent = urlencode(form, doseq=True).encode() if form else None
        with self._opener.open(self._root + path, sent, timeout=60) as response:
            self.path = response.url.removeprefix(self._root)
            return str(response.read().decode())

    def form(self, path: str, **fields: Any) -> Callable[[], str]:
        """Open a form, and return a function that sends it with these fields."""
        token = re.findall(r'name="csrfmiddlewaretoken" value="([^"]+)"', self.get(path))[0]
        return lambda: self.get(path, {"csrfmiddlewaretoken": token, **fields})

    def until_done(self, click: Callable[[], str]) -> tuple[float, str]:
        """Launch a run and wait for it. Return the seconds taken, and the page of its result.

        It asks for the progress twice a second, as the page does. A finished run's progress is empty.
        """
        began = time.perf_counter()
        click()
        run = self.path
        while self.get(f"{run}progress/") and time.perf_counter() - began < 120:
            time.sleep(0.5 if time.perf_counter() - began > 1 else 0.1)
        page = self.get(run)
        return time.perf_counter() - began, html.unescape(page)


def _log_in(browser: Browser) -> Browser:
    """Wait up to two minutes for the site to be healthy, then log in as the biologist."""
    for _ in range(1200):
        try:
            browser.get("/healthz")
            break
        except (URLError, OSError):
            time.sleep(0.1)
    browser.form("/accounts/login/", username="biologist", password=PASSWORD)()
    return browser


def _measure(browser: Browser) -> bool:
    listed = browser.get("/areas/demo/data-sets/?q=Detection")
    address, key = re.findall(r'href="(/areas/demo/data-sets/([0-9a-f-]{36})/)"', listed)[0]
    seconds, page = browser.until_done(browser.form(f"{address}fit/", p="initial"))
    claim = f"the first fit after the worker started, with no compiled code on disk before it, took {seconds:.2f} s"
    met = [verdict("-2 log L" in page and seconds < FIRST_FIT_SECONDS, f"{claim}, against {FIRST_FIT_SECONDS}")]
    for _ in range(3):
        launch = browser.form(f"{address}sets/occupancy-trends/", **{"occupancy-trends_data": key})
        seconds, page = browser.until_done(launch)
        is_whole = "(125 models)" in page and "could not be ranked" not in page
        met.append(verdict(is_whole and seconds < SET_SECONDS, f"125 models in {seconds:.1f} s, against {SET_SECONDS}"))
    return all(met)


def run() -> bool:
    print("Sets on the demo study")
    return on_the_demo(_measure)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def on_the_demo(measure: Callable[[Browser], bool]) -> bool:
    """Serve the demo on two cores, with no compiled code on disk, and call `measure` with its biologist's browser."""
    use_cores(slice(2))
    port = _free_port()
    with tempfile.TemporaryDirectory() as home:
        variables = {name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "REDIS_URL")}
        variables |= {"OWLSITE_HOME": home, "OWLSITE_DEMO_PASSWORD": PASSWORD}
        subprocess.run([*OWLSITE, "demo"], env=variables, check=True, capture_output=True)
        variables["NUMBA_CACHE_DIR"] = f"{home}/compiled"
        command = [*OWLSITE, "serve", "--port", str(port)]
        with subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL) as server:
            try:
                return measure(_log_in(Browser(port)))
            finally:
                server.terminate()
