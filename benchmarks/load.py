"""50 crews syncing and 20 people browsing for a minute, on loopback, while model sets keep every worker busy."""

import json
import random
import statistics
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection, HTTPException
from typing import Any
from uuid import UUID

from tests.support.crews import Crews
from tests.support.site import Site

from .serving import SET_UPS, demo, launch_set, site_from, watching
from .timing import verdict

CREWS = 50
BROWSERS = 20
SECONDS = 60
LIMIT = 0.5
"""The seconds within which 95% of requests should be answered."""
SYNC_PAUSE = 10
"""The mean seconds between a crew's visits."""
READING_PAUSE = 5
"""The mean seconds between a person's pages."""
RESENT = 0.1
"""The share of visits that are sent twice."""
# Run in the site's shell, this makes the users and prints a session cookie for each.
PEOPLE = f"""
import json
from django.test import Client
area, cookies = StudyArea.objects.get(slug="demo"), []
for number, role in enumerate(["crew"] * {CREWS} + ["biologist", "manager"] * {BROWSERS // 2}):
    user = User.objects.create_user(f"user{{number}}")
    Membership.objects.create(user=user, study_area=area, role=role)
    client = Client()
    client.force_login(user)
    cookies.append(client.cookies["sessionid"].value)
print(json.dumps(cookies))
"""
BIOLOGIST_PAGES = ["", "board/", "visits/", "birds/", "runs/"]
MANAGER_PAGES = ["", "map/", "reports/", "territories/"]
CSRF = "c" * 32


class Load:
    """The simulated users, known by their numbers, and the times and errors of their requests."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.crews = Crews(site)
        self.cookies = json.loads(site.shell(PEOPLE))
        self.territories = [territory["id"] for territory in site.api("territories/")["results"]]
        self.times: dict[str, list[float]] = defaultdict(list)
        self.errors: Counter[str] = Counter()

    def _request(self, user: int, label: str, path: str, body: Any = None) -> bytes:
        """Make a request and record its time under the label. Return its content, which is empty after an error."""
        headers = {
            "Cookie": f"sessionid={self.cookies[user]}; csrftoken={CSRF}",
            "X-CSRFToken": CSRF,
            "Content-Type": "application/json",
        }
        server = HTTPConnection(self.site.url.removeprefix("http://"), timeout=30)
        began = time.perf_counter()
        try:
            server.request("POST" if body else "GET", path, body and json.dumps(body), headers)
            response = server.getresponse()
            status = response.status
            content = response.read()
        except (OSError, HTTPException):
            status = 0
        server.close()
        self.times[label].append(time.perf_counter() - began)
        if status != 200:
            self.errors[f"{path}: {status}"] += 1
            return b""
        return content

    def sync(self, number: int, rng: random.Random) -> None:
        change = self.crews.visit() | {"author": f"user{number}"}
        change["values"]["territory"] = rng.choice(self.territories)
        self.crews.sent.append(change)
        self._request(number, "sync", "/api/v1/sync/")
        sendings = 2 if rng.random() < RESENT else 1
        for _ in range(sendings):
            if b'"state":"saved"' in self._request(number, "sync", "/api/v1/sync/", {"changes": [change]}):
                self.crews.saved.add(UUID(change["record"]).hex)

    def browse(self, number: int, rng: random.Random) -> None:
        page = rng.choice(MANAGER_PAGES if number % 2 else BIOLOGIST_PAGES)
        self._request(number, page or "dashboard", f"/areas/demo/{page}")

    def repeat(self, act: Callable[[int, random.Random], None], number: int, pause: float) -> None:
        """Act as one user, with random pauses whose mean is `pause`, until the time is up."""
        rng = random.Random(number)
        end = time.monotonic() + SECONDS
        while True:
            wait = rng.uniform(0, 2 * pause)
            if time.monotonic() + wait >= end:
                return
            time.sleep(wait)
            act(number, rng)


def _measure(site: Site) -> bool:
    load = Load(site)
    runs = [launch_set(site) for _ in range(8)]
    with ThreadPoolExecutor(CREWS + BROWSERS) as pool:
        people = [pool.submit(load.repeat, load.sync, number, SYNC_PAUSE) for number in range(CREWS)]
        people += [pool.submit(load.repeat, load.browse, CREWS + number, READING_PAUSE) for number in range(BROWSERS)]
    for person in people:
        person.result()
    with watching(site) as state_of:
        states = Counter(map(state_of, runs))
    all_times = []
    for label, times in sorted(load.times.items()):
        print(f"  {label}: {len(times)} requests, median {1000 * statistics.median(times):.0f} ms")
        all_times += times
    slow = statistics.quantiles(all_times, n=20)[-1]
    crews = load.crews
    errors = f"{load.errors.total()} errors in {len(all_times):,} requests {dict(load.errors) or ''}"
    met = [
        verdict(states["running"] > 0 and not states["failed"], f"sets ran throughout: {dict(states)}"),
        verdict(not load.errors, errors),
        verdict(
            crews.stored() == crews.saved and len(crews.saved) == len(crews.sent),
            f"{len(crews.sent)} visits sent and {len(crews.stored())} stored, each whole and once",
        ),
        verdict(slow < LIMIT, f"95% of requests took under {1000 * slow:.0f} ms, against {1000 * LIMIT:.0f}"),
    ]
    return all(met)


def run() -> bool:
    met = []
    with demo() as home:
        for name, is_team in SET_UPS.items():
            print(f"{CREWS} crews and {BROWSERS} people for {SECONDS} s, {name}")
            with site_from(home, is_team) as site, site.serving():
                met.append(_measure(site))
    return all(met)
