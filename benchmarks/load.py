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

from .serving import SET_UPS, demo, launch_set, site_from, watching
from .timing import verdict

CREWS, BROWSERS, SECONDS, LIMIT = 50, 20, 60, 0.5
SYNC_PAUSE, READING_PAUSE, RESENT = 10, 5, 0.1
"""Mean seconds between a crew's visits and between a person's pages, and the share of visits that are sent twice."""
PEOPLE = f"""
import json
from django.test import Client
area, cookies = StudyArea.objects.get(slug="demo"), []
for number, role in enumerate(["crew"] * {CREWS} + ["biologist", "manager"] * {BROWSERS // 2}):
    user = User.objects.create_user(f"user{{number}}")
    Membership.objects.create(user=user, study_area=area, role=role)
    (client := Client()).force_login(user)
    cookies.append(client.cookies["sessionid"].value)
print(json.dumps(cookies))
"""
PAGES = [["", "board/", "visits/", "birds/", "runs/"], ["", "map/", "reports/", "territories/"]]
CSRF = "c" * 32


class Load:
    def __init__(self, site: Any) -> None:
        self.site, self.crews, self.cookies = site, Crews(site), json.loads(site.shell(PEOPLE))
        self.territories = [own["id"] for own in site.api("territories/")["results"]]
        self.times: dict[str, list[float]] = defaultdict(list)
        self.errors: Counter[str] = Counter()

    def _ask(self, number: int, what: str, path: str, body: Any = None) -> bytes:
        headers = {"Cookie": f"sessionid={self.cookies[number]}; csrftoken={CSRF}", "X-CSRFToken": CSRF}
        server, began = HTTPConnection(self.site.url.removeprefix("http://"), timeout=30), time.perf_counter()
        try:
            headers["Content-Type"] = "application/json"
            server.request("POST" if body else "GET", path, body and json.dumps(body), headers)
            status, content = (response := server.getresponse()).status, response.read()
        except (OSError, HTTPException):
            status, content = 0, b""
        server.close()
        self.times[what].append(time.perf_counter() - began)
        self.errors.update([f"{path}: {status}"] * (status != 200))
        return content if status == 200 else b""

    def sync(self, number: int, rng: random.Random) -> None:
        change = self.crews.visit() | {"author": f"user{number}"}
        change["values"]["territory"] = rng.choice(self.territories)
        self.crews.sent.append(change)
        self._ask(number, "sync", "/api/v1/sync/")
        for _ in range(1 + (rng.random() < RESENT)):
            if b'"state":"saved"' in self._ask(number, "sync", "/api/v1/sync/", {"changes": [change]}):
                self.crews.saved.add(UUID(change["record"]).hex)

    def browse(self, number: int, rng: random.Random) -> None:
        page = rng.choice(PAGES[number % 2])
        self._ask(number, page or "dashboard", f"/areas/demo/{page}")

    def repeat(self, act: Callable[[int, random.Random], None], number: int, pause: float) -> None:
        rng, end = random.Random(number), time.monotonic() + SECONDS
        while time.monotonic() + (wait := rng.uniform(0, 2 * pause)) < end:
            time.sleep(wait)
            act(number, rng)


def _measure(site: Any) -> bool:
    load = Load(site)
    runs = [launch_set(site) for _ in range(8)]
    with ThreadPoolExecutor(CREWS + BROWSERS) as pool:
        people = [pool.submit(load.repeat, load.sync, number, SYNC_PAUSE) for number in range(CREWS)]
        people += [pool.submit(load.repeat, load.browse, CREWS + number, READING_PAUSE) for number in range(BROWSERS)]
    for person in people:
        person.result()
    with watching(site) as state_of:
        states, crews = Counter(map(state_of, runs)), load.crews
    for what, own in sorted(load.times.items()):
        print(f"  {what}: {len(own)} requests, median {1000 * statistics.median(own):.0f} ms")
    every = [seconds for own in load.times.values() for seconds in own]
    slow = statistics.quantiles(every, n=20)[-1]
    met = [
        verdict(states["running"] > 0 and not states["failed"], f"sets ran throughout: {dict(states)}"),
        verdict(not load.errors, f"{load.errors.total()} errors in {len(every):,} requests {dict(load.errors) or ''}"),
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
